import type { LearntColumn } from '../database/learnt.js';
import { fold } from '../plan/matching.js';
import type { RowType } from '../plan/plan.js';
import { groupBy, partition } from '../values/group-by.js';
import { generatedNames } from '../values/names.js';
import { isScalarType, shapeOf } from '../values/sql-type.js';
import type { DraftSet, DraftType, Routine } from './model.js';
import { columnIn, givesSameRows, keyQueries } from './nodes.js';
import { isKeyQuery } from './queries.js';
import { nameTypes } from './type-names.js';

/** Equal for sets that give the same fields. Where names repeat, their order decides which is which. */
function shapeKey(columns: readonly LearntColumn[]): string {
  const names = generatedNames(columns.map(({ name }) => name));
  const parts = columns.map(({ name, type, json }, at) => {
    const { scalar, list } = shapeOf(type);
    const inner = json
      ? [json.list, json.root, shapeKey(json.columns)]
      : isScalarType(type)
        ? type.label
        : type.name;
    return JSON.stringify([names[at]!.toLowerCase(), fold(name), scalar, list, inner]);
  });
  return parts.sort().join();
}

/** A new use must keep every promise of the type, and give its keys from the same tables. */
function canJoin({ existing, uses, keyQuery }: DraftType, set: DraftSet): boolean {
  const { columns, relations, entity } = existing!;
  const keys = [...relations, ...(entity ? [entity] : [])].flatMap((relation) =>
    relation.keys.map(({ column }) => columns[column]!.source),
  );
  return (
    (!entity || givesSameRows(keyQuery ?? uses[0]!, set)) &&
    columns.every(({ source, nullable }) => nullable || columnIn(set, source)?.nullable === false) &&
    keys.every((key) => columnIn(set, key)?.from === columnIn(uses[0]!, key)?.from) &&
    (!set.primaryKey || !uses[0]!.primaryKey || set.table === uses[0]!.table)
  );
}

/** The map's own types, with the sets that they stand for. */
function existingTypes(routines: readonly Routine[]): DraftType[] {
  const types = new Map<RowType, DraftType>();
  for (const { bound, sets } of routines) {
    for (const { set: learnt, result: index } of bound?.sets ?? []) {
      const result = bound!.results[index ?? -1];
      const set = sets.find((one) => one.learnt === learnt);
      if (result?.form !== 'rows' || !set?.columns.length) continue;
      const existing = result.type;
      if (!types.has(existing))
        types.set(existing, { name: existing.name, existing, uses: [], key: undefined, relations: [] });
      set.type = types.get(existing);
      set.type!.uses.push(set);
      if (existing.entity?.query === bound && isKeyQuery(set)) set.type!.keyQuery = set;
    }
  }
  return [...types.values()];
}

/** Rows of two tables are two things, even with the same columns. */
function byEntity(sets: readonly DraftSet[]): DraftSet[][] {
  const differs = (a: DraftSet, b: DraftSet): boolean =>
    a.primaryKey?.some(({ key, from }) => (columnIn(b, key)?.from ?? from) !== from) ?? false;
  const groups: DraftSet[][] = [];
  for (const set of sets.toSorted((a, b) => Number(!a.primaryKey) - Number(!b.primaryKey))) {
    const group = groups.find(([first]) =>
      set.primaryKey
        ? !differs(first!, set) || !differs(set, first!)
        : set.columns.length > 1 || set.table === first!.table,
    );
    if (group) group.push(set);
    else groups.push([set]);
  }
  return groups;
}

/** Gives each new set of rows its type: one that the map has, or a new one that all sets of its shape share. */
export function draftTypes(
  routines: readonly Routine[],
  isListed: (name: string) => boolean,
  taken: Set<string>,
): DraftType[] {
  const existing = existingTypes(routines);
  const byShape = groupBy(
    existing.filter(({ name }) => !isListed(name)),
    ({ uses }) => shapeKey(uses[0]!.columns),
  );
  const fresh = routines.flatMap(({ bound, withheld, sets }) =>
    bound || withheld ? [] : sets.filter(({ columns }) => columns.length > 0),
  );
  const groups: DraftSet[][] = [];
  for (const [key, sets] of groupBy(fresh, ({ columns }) => shapeKey(columns))) {
    for (const set of sets) set.type = byShape.get(key)?.find((type) => canJoin(type, set));
    for (const set of sets) set.type?.uses.push(set);
    groups.push(...byEntity(sets.filter(({ type }) => !type)));
  }
  const keyed = existing.flatMap((type) => (type.existing!.entity ? type.uses[0]!.table : []));
  const keys = keyQueries(
    [...existing.flatMap(({ uses }) => uses), ...groups.flat()].filter(({ table }) => !keyed.includes(table)),
  );
  for (const key of keys) if (key.type?.uses.every((set) => givesSameRows(key, set))) key.type.keyQuery = key;
  const added = groups.flatMap((sets): DraftType[] => {
    const keyQuery = keys.find((key) => sets.includes(key));
    const [own, others] = partition(sets, (set) => !keyQuery || givesSameRows(keyQuery, set));
    const typeOf = (uses: DraftSet[]): DraftType => ({
      name: '',
      existing: undefined,
      uses,
      key: undefined,
      relations: [],
    });
    return [{ ...typeOf(own), keyQuery }, ...(others.length > 0 ? [typeOf(others)] : [])];
  });
  for (const type of added) for (const set of type.uses) set.type = type;
  nameTypes(added, taken);
  return [...existing, ...added];
}
