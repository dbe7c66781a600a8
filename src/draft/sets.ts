import { chunkedDocument } from '../database/catalog.js';
import type { LearntColumn, LearntSet } from '../database/learnt.js';
import { rowColumnsOf } from '../plan/pairing.js';
import { setsOf } from '../plan/results.js';
import type { DatabaseObject } from '../analysis/catalog.js';
import { pathOf } from '../analysis/pass/value.js';
import { NO_FACTS, type Origin, type SetFacts } from '../analysis/set-facts.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, generatedNames } from '../values/names.js';
import { inUtc, isScalarType, type Scalar, shapeOf } from '../values/sql-type.js';
import type { DraftColumn, DraftSet, Routine } from './model.js';
import { primaryKeyOf } from './references.js';

const IDENTITIES = new Map<string | undefined, Scalar>([
  ['int', 'Int'],
  ['bigint', 'BigInt'],
]);
const tablesByName = new WeakMap<object, ReadonlyMap<string, Origin['use']>>();

/** The reader also knows which use of a table a column is from. Where only the server named the table, there is one. */
function originOf(
  { name, from }: LearntColumn,
  { origins }: SetFacts,
  tables: readonly DatabaseObject[],
): Origin | undefined {
  if (from === undefined) return undefined;
  const traced = [origins.get(name.toLowerCase()), ...origins.values()].find(
    (one) => one && pathOf(one) === from,
  );
  if (traced) return traced;
  if (!tablesByName.has(tables))
    tablesByName.set(tables, new Map(tables.map((table) => [`${table.schema}.${table.name}`, { table }])));
  const dot = from.lastIndexOf('.');
  const use = tablesByName.get(tables)!.get(from.slice(0, dot));
  return use && { use, column: from.slice(dot + 1) };
}

function scalarOf(
  { procedure }: Routine,
  learnt: LearntSet,
  facts: SetFacts,
  utc: boolean,
): Scalar | undefined {
  const [column, ...others] = learnt.columns ?? [];
  if (!column || others.length > 0 || column.json) return undefined;
  if (learnt.format) return learnt.format === 'json' ? 'JSON' : 'String';
  const { type, name, from } = column;
  if (!isScalarType(type) || type.label !== undefined) return undefined;
  // PostgreSQL names a plain value after its function.
  const isUnnamed = camelCase(name) === '' || name === '?column?' || name === procedure.name;
  const { scalar } = shapeOf(utc ? inUtc(type) : type);
  if (facts.isSingle ? !isUnnamed && from !== undefined : !isUnnamed || scalar === 'JSON')
    return chunkedDocument([column]);
  return (
    chunkedDocument([column]) ?? (scalar === 'Decimal' ? IDENTITIES.get(facts.identity) : undefined) ?? scalar
  );
}

function mainTableOf(columns: readonly DraftColumn[]): Pick<DraftSet, 'table' | 'primaryKey'> {
  const uses = [
    ...groupBy(
      columns.filter(({ origin }) => origin),
      ({ origin }) => origin!.use,
    ),
  ].map(([{ table }, own]) => {
    const key = primaryKeyOf(table)?.map((name) => own.find(({ origin }) => origin!.column === name));
    const primaryKey = key?.every((column) => column !== undefined) ? key : undefined;
    // A table on the outer side of a join is never what the rows are of.
    const weight =
      own.length * (primaryKey ? 2 : 1) * (own.some(({ nullable }) => nullable === false) ? 2 : 1);
    return { table, primaryKey, weight };
  });
  const [main] = uses.sort((a, b) => b.weight - a.weight);
  return { table: main?.table, primaryKey: main?.primaryKey };
}

export function draftSets(routine: Routine, utc: boolean): DraftSet[] {
  const { procedure, hints } = routine;
  const all = setsOf(procedure);
  return all.flatMap((learnt, at): DraftSet[] => {
    if (learnt.failure || learnt.neverFor?.values.some((value) => value === routine.mode?.value)) return [];
    const facts =
      procedure.returns === 'value'
        ? { ...NO_FACTS, isSingle: true }
        : (hints.sets.length === all.length && hints.sets[at]) || NO_FACTS;
    const scalar = scalarOf(routine, learnt, facts, utc);
    const known = (scalar ? undefined : rowColumnsOf(learnt)) ?? [];
    const generated = generatedNames(known.map(({ name }) => name));
    const columns = known.map((column, position) => ({
      ...column,
      key: camelCase(column.name) === generated[position] ? column.name : generated[position]!,
      origin: originOf(column, facts, hints.tables),
    }));
    const isDocument = learnt.format !== undefined || chunkedDocument(learnt.columns ?? []) !== undefined;
    const many = !facts.isSingle && !(scalar && isDocument);
    return [{ routine, learnt, facts, columns, scalar, many, ...mainTableOf(columns), type: undefined }];
  });
}
