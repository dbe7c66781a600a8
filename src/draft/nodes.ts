import type { DatabaseObject } from '../analysis/catalog.js';
import type { Origin } from '../analysis/set-facts.js';
import type { Parameter } from '../database/catalog.js';
import { fold } from '../plan/matching.js';
import { groupBy } from '../values/group-by.js';
import { type DraftSet, type DraftType, type Routine, usageOfParameter } from './model.js';
import { isKeyQuery, lookupOf } from './queries.js';
import { primaryKeyOf, referencesAmong } from './references.js';

// A client's cache keeps one row for each id. So a table has one type with ids, and only its own rows have that type.

export function columnIn({ columns }: DraftSet, key: string): DraftSet['columns'][number] | undefined {
  return columns.find((column) => fold(column.key) === fold(key));
}

/** True where a set gives each row just as the key's query does. */
export function givesSameRows(key: DraftSet, set: DraftSet): boolean {
  const isOwn = (own: DraftSet, column: DraftSet['columns'][number]): boolean =>
    column.origin?.use === own.primaryKey?.[0]?.origin?.use;
  const isSame = (column: DraftSet['columns'][number]): boolean => {
    const twin = columnIn(set, column.key);
    if (column.from !== undefined)
      return twin?.from === column.from && isOwn(key, column) === isOwn(set, twin);
    const formula = key.facts.formulas.get(column.name.toLowerCase());
    return formula !== undefined && formula === set.facts.formulas.get(column.name.toLowerCase());
  };
  return set === key || (!set.facts.isStale && key.columns.every(isSame));
}

/** For each table, the query by key that gives most of it and least besides. */
export function keyQueries(sets: readonly DraftSet[]): DraftSet[] {
  const merits = (set: DraftSet): number[] => [
    -lookupOf(set)!.callers.length,
    Number(set.facts.isPlain),
    set.columns.filter(({ origin }) => origin?.use === set.primaryKey![0]!.origin!.use).length,
    Number(set.type?.existing !== undefined),
    -set.columns.length,
    -set.routine.sets.length,
    -set.routine.name.length,
  ];
  const isBetter = (a: DraftSet, b: DraftSet): boolean => {
    const theirs = merits(b);
    return (
      (merits(a)
        .map((merit, at) => merit - theirs[at]!)
        .find(Boolean) ?? 0) > 0
    );
  };
  return [...groupBy(sets.filter(isKeyQuery), ({ table }) => table).values()].map((all) =>
    all.reduce((best, set) => (isBetter(set, best) ? set : best)),
  );
}

/** The names of the types whose id holds a key of one column, by their table. */
export function nodesByTable(types: readonly DraftType[]): Map<DatabaseObject, string> {
  return new Map(
    types.flatMap(({ name, existing, key, keyQuery }) =>
      keyQuery?.primaryKey?.length === 1 && (existing?.entity ?? (key && !key.isOff))
        ? [[keyQuery.table!, name] as const]
        : [],
    ),
  );
}

/** The one type whose key a parameter is compared with, or is stored as a reference to. */
export function nodeOf(
  routine: Routine,
  parameter: Parameter,
  nodes: ReadonlyMap<DatabaseObject, string>,
): string | undefined {
  const { filters = [], checks = [], stores = [] } = usageOfParameter(routine, parameter) ?? {};
  const isKey = (table: DatabaseObject, columns: readonly string[]): boolean =>
    primaryKeyOf(table)?.join() === columns.join();
  const targetOf = ({ use: { table }, column }: Origin): DatabaseObject | undefined =>
    referencesAmong(routine.hints.tables)
      .of(table)
      .find((one) => one.columns.join() === column && isKey(one.table, one.references))?.table;
  const ownerOf = (origin: Origin): DatabaseObject | undefined =>
    isKey(origin.use.table, [origin.column]) ? origin.use.table : undefined;
  // The key of a new row is no id yet.
  const tables = new Set([
    ...[...filters, ...checks].map((one) => ownerOf(one) ?? targetOf(one)),
    ...stores.map(targetOf),
  ]);
  const known = [...tables].filter((table) => table !== undefined);
  // A table that extends another has that one's keys.
  const rootOf = (table: DatabaseObject): DatabaseObject =>
    targetOf({ use: { table }, column: primaryKeyOf(table)![0]! }) ?? table;
  const [only, ...others] = known.length === 1 && nodes.has(known[0]!) ? known : new Set(known.map(rootOf));
  return only && others.length === 0 ? nodes.get(only) : undefined;
}
