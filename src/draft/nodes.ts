import type { DatabaseObject } from '../analysis/catalog.js';
import type { Origin } from '../analysis/set-facts.js';
import type { Parameter } from '../database/catalog.js';
import { fold } from '../plan/matching.js';
import { groupBy } from '../values/group-by.js';
import { wordsOf } from '../values/names.js';
import { type Scalar, shapeOf } from '../values/sql-type.js';
import { type DraftSet, type DraftType, type Routine, usageOfParameter } from './model.js';
import { isKeyQuery, lookupOf } from './queries.js';
import { primaryKeyOf, referencesAmong } from './references.js';

// A client's cache keeps one row for each id. So a table has one type with ids, and only its own rows have that type.

export function columnIn({ columns }: DraftSet, key: string): DraftSet['columns'][number] | undefined {
  return columns.find((column) => fold(column.key) === fold(key));
}

/** True where no row of a set has NULL for the key of another. */
export function hasKeyOf({ primaryKey = [] }: DraftSet, set: DraftSet): boolean {
  return primaryKey.every(
    ({ key, from }) => columnIn(set, key)?.nullable === false || set.facts.neverNull.has(from!),
  );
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
  return (
    set === key ||
    (!set.facts.isStale && (hasKeyOf(key, set) || !hasKeyOf(key, key)) && key.columns.every(isSame))
  );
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

/** The types whose id holds a key of one column, by their table. */
export type Nodes = ReadonlyMap<DatabaseObject, { readonly name: string; readonly scalar: Scalar }>;

export function nodesByTable(types: readonly DraftType[]): Nodes {
  return new Map(
    types.flatMap(({ name, existing, key, keyQuery }) => {
      const [column, ...others] = keyQuery?.primaryKey ?? [];
      const isNode = column && others.length === 0 && (existing?.entity ?? (key && !key.isOff));
      return isNode ? [[keyQuery!.table!, { name, scalar: shapeOf(column.type).scalar }] as const] : [];
    }),
  );
}

/** `sponsorUserIds` says User, and so does `revokedBy`. A plain key still passes, so this can refuse no right call. */
function namedNode(name: string, scalar: Scalar, nodes: Nodes): string | undefined {
  const words = ` ${wordsOf(name).join(' ')}`
    .replace(/ed by$|(?:requester|actor|author|creator|approver|assignee) id$/, ' user id')
    .replace(/ ?ids?$/, ' id');
  const alike = [...nodes.values()].filter((node) => node.scalar === scalar);
  const ending = (nounOf: (all: string[]) => string[]): string[] =>
    alike.flatMap((node) => (words.endsWith(` ${nounOf(wordsOf(node.name)).join(' ')} id`) ? node.name : []));
  // `leaseId` says AccessLease, unless another type ends so too.
  const [only, ...others] = / (?:item|type|entry|record|status|state|action|definition) id$/.test(words)
    ? []
    : ending((all) => all.slice(-1));
  return (
    ending((all) => all).sort((a, b) => b.length - a.length)[0] ?? (others.length === 0 ? only : undefined)
  );
}

/** A parameter, or one field of its items, by the name in lower case under which the body reads that. */
export interface KeyHolder {
  readonly name: string;
  readonly scalar: Scalar;
  readonly field?: string;
}

/** The one type whose key something is compared with, or is stored as a reference to. */
export function nodeOf(
  routine: Routine,
  parameter: Parameter,
  { name: own, scalar, field }: KeyHolder,
  nodes: Nodes,
): string | undefined {
  const usage = usageOfParameter(routine, parameter);
  const [filters, checks, stores] = [usage?.filters, usage?.checks, usage?.stores].map((all = []) =>
    all.filter((one) => field === undefined || one.field === field),
  ) as [Origin[], Origin[], Origin[]];
  const isKey = (table: DatabaseObject, columns: readonly string[]): boolean =>
    primaryKeyOf(table)?.join() === columns.join();
  const targetOf = ({ use: { table }, column }: Origin): DatabaseObject | undefined =>
    referencesAmong(routine.hints.tables)
      .of(table)
      .find((one) => one.columns.join() === column && isKey(one.table, one.references))?.table;
  const ownerOf = (origin: Origin): DatabaseObject | undefined =>
    isKey(origin.use.table, [origin.column]) ? origin.use.table : undefined;
  const { update = [], merge = [] } = routine.hints.usage?.tables ?? {};
  // The key of a new row is no id yet, unless the call may update that row instead.
  const isNewKey = stores.some(
    (one) => ownerOf(one) && !targetOf(one) && ![...update, ...merge].includes(one.use.table),
  );
  if (!/^(?:Int|BigInt|Decimal|UUID|String)$/.test(scalar) || isNewKey) return undefined;
  const tables = new Set([
    ...[...filters, ...checks].map((one) => ownerOf(one) ?? targetOf(one)),
    ...stores.map(targetOf),
  ]);
  const known = [...tables].filter((table) => table !== undefined);
  if (known.length === 0) return namedNode(own, scalar, nodes);
  // A table that extends another has that one's keys.
  const rootOf = (table: DatabaseObject): DatabaseObject =>
    targetOf({ use: { table }, column: primaryKeyOf(table)![0]! }) ?? table;
  const roots = known.length === 1 && nodes.has(known[0]!) ? known : [...new Set(known.map(rootOf))];
  const names = roots.map((table) => nodes.get(table)?.name);
  return names.length === 1 ? names[0] : names.find((name) => name === namedNode(own, scalar, nodes));
}
