import type { AnalyzedResult } from '../../../analysis/analyze.js';
import { failureOf, lineageOf } from '../../../analysis/lineage.js';
import { alignColumns, documentOf } from '../../../analysis/pass/columns.js';
import type { Column as Traced } from '../../../analysis/pass/context.js';
import { derived } from '../../../analysis/pass/value.js';
import type { DocumentSpec, ProbeSpec, SetSpec } from '../../../analysis/tsql/probe-specs.js';
import { groupBy } from '../../../values/group-by.js';
import type { Procedure } from '../../catalog.js';
import type { Column } from '../../column.js';
import type { Answered } from '../../inference/alternatives.js';
import {
  type JsonShape,
  type LearntColumn,
  type LearntSet,
  signatureOf,
  type StatementColumn,
} from '../../learnt.js';

/** Runs a probe, and gives its columns or the reason why there are none. */
export type Probe = (sql: string) => Promise<readonly Column[] | string>;

const JSON_TYPE = { kind: 'json', name: 'json' } as const;

/** Turns the columns `a.b` and `a.c` into one column `a` that holds an object. */
function nestDotted(columns: readonly LearntColumn[]): LearntColumn[] {
  return [...groupBy(columns, ({ name }) => name.split('.')[0]!)].map(([name, members]) => {
    if (members[0]!.name === name) return members[0]!;
    const inner = members.map((member) => ({ ...member, name: member.name.slice(name.length + 1) }));
    return { name, type: JSON_TYPE, derivedFrom: [], json: { list: false, columns: nestDotted(inner) } };
  });
}

async function shapeOf(spec: DocumentSpec | undefined, probe: Probe): Promise<JsonShape | undefined> {
  const found = spec && (await columnsOf(spec, probe, true));
  if (!spec || typeof found !== 'object' || found.columns.some(({ name }) => name === '')) return undefined;
  const plain = found.columns.map(({ isNull: _isNull, ...column }) => column);
  return { list: spec.isList, root: spec.root, columns: nestDotted(plain) };
}

/** Babelfish gives the columns of a view or a subquery in lower case. The text has their spelling. */
function isLowered(name: string, all: readonly Column[]): boolean {
  return (
    /^[a-z]{4}[a-z\d]*$/.test(name) && all.filter((column) => column.name.toLowerCase() === name).length === 1
  );
}

export async function columnsOf(
  spec: ProbeSpec,
  probe: Probe,
  inDocument = false,
): Promise<{ columns: StatementColumn[]; traced: Traced[] } | string> {
  const described = await probe(spec.probe);
  if (typeof described === 'string') return described;
  const traced = alignColumns(
    spec.columns,
    described.map(({ name }) => name),
  );
  const columns: StatementColumn[] = [];
  for (const [at, { name, type }] of described.entries()) {
    const { name: spelling = name, value, notNull, isNull, isUnconfirmed } = traced[at]!;
    columns.push({
      name: isLowered(name, described) && !isUnconfirmed ? spelling : name,
      type: spec.json.has(name.toLowerCase()) && inDocument ? JSON_TYPE : type,
      nullable: notNull ? false : undefined,
      ...lineageOf(value),
      json: await shapeOf(spec.json.get(name.toLowerCase()), probe),
      isNull: isUnconfirmed ? undefined : isNull,
    });
  }
  return { columns, traced };
}

export async function answer(result: AnalyzedResult, spec: SetSpec, probe: Probe): Promise<Answered> {
  if ('reason' in spec) return { result, reason: spec.reason, isOpaque: true };
  const found = await columnsOf(spec.format ? { ...spec, columns: [] } : spec, probe);
  if (typeof found === 'string') return { result, reason: found };
  const { format, document, columns } = spec;
  if (!format) return { result, ...found, failure: failureOf(result, found.traced) };
  const value = format === 'json' ? documentOf(columns) : derived(columns.map((column) => column.value));
  return {
    result,
    format,
    columns: [{ ...found.columns[0]!, ...lineageOf(value), json: await shapeOf(document, probe) }],
  };
}

/** The server leaves a column without a name where branches name it differently. */
function isDescribedBy({ columns }: LearntSet, described: readonly Column[]): boolean {
  return (
    columns?.length === described.length &&
    described.every(({ name }, at) => name === '' || name.toLowerCase() === columns[at]!.name.toLowerCase())
  );
}

/**
 * SQL Server describes the first set that any path could send, a CATCH block's included. A probe's answer wins:
 * the description only adds which columns are never NULL, or stands in for a set that no probe could tell.
 */
export function withDescription(
  learnt: readonly LearntSet[],
  described: readonly (readonly Column[])[] | undefined,
): readonly LearntSet[] {
  const [first] = described ?? [];
  if (!first) return described && learnt.every(({ columns }) => !columns) ? [] : learnt;
  const start = learnt.findIndex(({ failure }) => !failure);
  const at = learnt.findIndex((set) => isDescribedBy(set, first));
  const own = learnt[at];
  if (!own)
    return learnt[start]?.columns
      ? learnt
      : learnt.toSpliced(Math.max(0, start), start < 0 ? 0 : 1, {
          columns: first,
          keys: learnt[start]?.keys,
          repeats: learnt[start]?.repeats,
        });
  if (at !== start || own.format) return learnt;
  const columns = own.columns!.map((column, position) =>
    first[position]!.nullable === false ? { ...column, nullable: false } : column,
  );
  return learnt.with(at, { ...own, columns });
}

/** Where the described set follows only routines that cannot be read, it comes first: they send nothing, or rows like it. */
export function describedFirst<T>(
  items: readonly T[],
  learntOf: (item: T) => LearntSet,
  described: readonly (readonly Column[])[] | undefined,
): readonly T[] {
  const at = items.findIndex((item) => learntOf(item).columns);
  const set = at > 0 ? learntOf(items[at]!) : undefined;
  const moves = set && !set.failure && described?.[0] && isDescribedBy(set, described[0]);
  return moves ? [items[at]!, ...items.toSpliced(at, 1)] : items;
}

/** The catalog keeps the columns of an inline function's `SELECT *` as they were when it was made. */
export function withProbedColumns(procedure: Procedure): Procedure {
  const [stored, probed] = [procedure.resultSets?.[0], procedure.learnt?.[0]?.columns];
  if (!procedure.returns || !stored || !probed || signatureOf(stored) === signatureOf(probed))
    return procedure;
  return { ...procedure, resultSets: [probed.map(({ name, type, nullable }) => ({ name, type, nullable }))] };
}
