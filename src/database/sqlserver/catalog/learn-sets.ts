import { contradict } from '../../../analysis/tsql/guards.js';
import { alignColumns } from '../../../analysis/tsql/lineage.js';
import type { Asked, JsonQuestion, Question, SetQuestion } from '../../../analysis/tsql/questions.js';
import type { Send } from '../../../analysis/tsql/sends.js';
import { groupBy } from '../../../values/group-by.js';
import type { Procedure } from '../../catalog.js';
import type { Column } from '../../column.js';
import {
  type JsonShape,
  type LearntColumn,
  type LearntSet,
  mergeAlternatives,
  setOf,
  signatureOf,
  type StatementColumn,
} from '../../learnt.js';

/** Runs a probe, and gives its columns or the reason why there are none. */
export type Probe = (sql: string) => Promise<readonly Column[] | string>;

/** A statement that sends rows, with what was asked about it and what the server said. */
export interface Answered {
  readonly send: Pick<Send, 'line' | 'along' | 'guards' | 'isSure' | 'repeats' | 'followsWrites' | 'inCatch'>;
  readonly question: SetQuestion | undefined;
  readonly columns: readonly StatementColumn[] | undefined;
  readonly reason: string | undefined;
  /** No probe could be made, so it may send no set at all. */
  readonly isOpaque?: boolean;
}

/** Statements of which one call runs at most one, and which make one result. */
export interface Alternatives {
  readonly members: Answered[];
  columns: readonly StatementColumn[] | undefined;
  /** One bit for each member. */
  mask: bigint;
}

const JSON_TYPE = { kind: 'json', name: 'json' } as const;

/** Turns the columns `a.b` and `a.c` into one column `a` that holds an object. */
function nestDotted(columns: readonly LearntColumn[]): LearntColumn[] {
  return [...groupBy(columns, ({ name }) => name.split('.')[0]!)].map(([name, members]) => {
    if (members[0]!.name === name) return members[0]!;
    const inner = members.map((member) => ({ ...member, name: member.name.slice(name.length + 1) }));
    return { name, type: JSON_TYPE, json: { list: false, columns: nestDotted(inner) } };
  });
}

async function shapeOf(question: JsonQuestion | undefined, probe: Probe): Promise<JsonShape | undefined> {
  const columns = question && (await columnsOf(question, probe, true));
  if (!question || typeof columns !== 'object' || columns.some(({ name }) => name === '')) return undefined;
  const plain = columns.map(({ isNull: _isNull, ...column }) => column);
  return { list: question.isList, root: question.root, columns: nestDotted(plain) };
}

/** Babelfish gives the columns of a view or a subquery in lower case. The text has their spelling. */
function isLowered(name: string, all: readonly Column[]): boolean {
  return (
    /^[a-z]{4}[a-z\d]*$/.test(name) && all.filter((column) => column.name.toLowerCase() === name).length === 1
  );
}

async function columnsOf(
  question: Question,
  probe: Probe,
  inDocument: boolean,
): Promise<StatementColumn[] | string> {
  const described = await probe(question.probe);
  if (typeof described === 'string') return described;
  const traced = alignColumns(
    question.traced,
    described.map(({ name }) => name),
  );
  const columns: StatementColumn[] = [];
  for (const [at, { name, type }] of described.entries()) {
    const { origin, notNull, isNull } = traced[at] ?? {};
    const holdsJson = question.json.has(name.toLowerCase());
    columns.push({
      name: isLowered(name, described) ? (traced[at]?.name ?? name) : name,
      type: holdsJson && inDocument ? JSON_TYPE : type,
      nullable: notNull ? false : undefined,
      from: origin && `${origin.use.table.schema}.${origin.use.table.name}.${origin.column}`,
      json: await shapeOf(question.json.get(name.toLowerCase()), probe),
      isNull,
    });
  }
  return columns;
}

export async function answer(send: Answered['send'], asked: Asked, probe: Probe): Promise<Answered> {
  if ('reason' in asked)
    return { send, question: undefined, columns: undefined, reason: asked.reason, isOpaque: true };
  const columns = await columnsOf(asked, probe, false);
  if (typeof columns === 'string') return { send, question: undefined, columns: undefined, reason: columns };
  const json = await shapeOf(asked.document, probe);
  return { send, question: asked, columns: json ? [{ ...columns[0]!, json }] : columns, reason: undefined };
}

function excludes({ members, mask }: Alternatives, { send }: Answered, all: readonly Answered[]): boolean {
  if ((send.along & mask) === 0n) return true;
  return members.every(
    (member) =>
      contradict(member.send.guards, send.guards) ||
      (send.along & (1n << BigInt(all.indexOf(member)))) === 0n,
  );
}

function hasSameColumns({ members }: Alternatives, { columns }: Answered): boolean {
  return members.some(
    (member) => (member.columns && signatureOf(member.columns)) === (columns && signatureOf(columns)),
  );
}

/** A row that tells of an error is only one result with a row of just the same columns. */
function mayMerge({ members: [first] }: Alternatives, { question }: Answered): boolean {
  const own = first!.question;
  return (
    own !== undefined &&
    question !== undefined &&
    !own.failure &&
    !question.failure &&
    own.format === question.format
  );
}

export function groupAlternatives(all: readonly Answered[]): Alternatives[] {
  const groups: Alternatives[] = [];
  all.forEach((one, position) => {
    const merged = (group: Alternatives): StatementColumn[] | undefined =>
      group.columns && one.columns && mergeAlternatives(group.columns, one.columns);
    const group =
      groups.find((other) => hasSameColumns(other, one) && excludes(other, one, all)) ??
      groups.find((other) => mayMerge(other, one) && merged(other) && excludes(other, one, all));
    const bit = 1n << BigInt(position);
    if (!group) return groups.push({ members: [one], columns: one.columns, mask: bit });
    group.columns = merged(group) ?? group.columns;
    group.mask |= bit;
    return group.members.push(one);
  });
  return groups;
}

export function learntSetOf({ members, columns }: Alternatives): LearntSet {
  const { send, question, reason } = members[0]!;
  if (!columns) return { unknown: `line ${send.line}: ${reason}` };
  const isFailure = members.every((member) => member.question!.failure);
  // A trigger's rows come before those that follow the last write, and a failed SELECT's before its CATCH's.
  const isLast =
    members.every((member) => !member.send.repeats) &&
    members.some((member) => member.send.followsWrites || member.send.inCatch);
  return {
    ...setOf(
      columns,
      members.map((member) => member.columns!),
    ),
    format: question!.format,
    failure: isFailure ? question!.failure : undefined,
    sure: members.some((member) => member.send.isSure) || undefined,
    last: (isLast && !isFailure) || undefined,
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
      : learnt.toSpliced(Math.max(0, start), start < 0 ? 0 : 1, { columns: first });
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
