import type { LearntColumn } from '../database/learnt.js';
import { fold } from '../plan/matching.js';
import type { RowType } from '../plan/plan.js';
import { RESERVED } from '../plan/planner.js';
import { groupBy } from '../values/group-by.js';
import { claimName, generatedNames, upperFirst, wordsOf } from '../values/names.js';
import { isScalarType, shapeOf } from '../values/sql-type.js';
import type { DraftColumn, DraftSet, DraftType, Routine } from './model.js';
import { singular, subjectOf, typeOfTable } from './nouns.js';
import { isKeyQuery } from './queries.js';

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

export function columnIn({ columns }: DraftSet, key: string): DraftColumn | undefined {
  return columns.find((column) => fold(column.key) === fold(key));
}

/** A new use must keep every promise of the type, and give its keys from the same tables. */
function canJoin({ existing, uses }: DraftType, set: DraftSet): boolean {
  const { columns, relations, entity } = existing!;
  const keys = [...relations, ...(entity ? [entity] : [])].flatMap((relation) =>
    relation.keys.map(({ column }) => columns[column]!.source),
  );
  return (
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
    const group = groups.find(([first]) => !set.primaryKey || !differs(first!, set) || !differs(set, first!));
    if (group) group.push(set);
    else groups.push([set]);
  }
  return groups;
}

/** The name of the table or view that the rows are of. A few of its columns, without its key, are not that. */
function tableName({ uses }: DraftType): string | undefined {
  const set = uses.find(isKeyQuery) ?? uses.find(({ primaryKey }) => primaryKey) ?? uses[0]!;
  const { table, primaryKey, columns, facts } = set;
  const own = columns.filter(({ origin }) => origin?.use.table === table).length;
  const isWhole =
    table !== undefined &&
    ((primaryKey !== undefined && (own * 2 >= columns.length || isKeyQuery(set))) ||
      (own === columns.length && own * 2 >= table.columns.length));
  const name = isKeyQuery(set) || !facts.view ? (isWhole ? table.name : undefined) : facts.view;
  return (name && typeOfTable(name)) || undefined;
}

function rank({ uses }: DraftType): number {
  const [{ columns, table }] = uses as [DraftSet];
  const share =
    columns.filter(({ origin }) => origin?.use.table === table).length / (table?.columns.length ?? 1);
  return (
    (uses.some(isKeyQuery) ? 1000 : 0) +
    (uses.some((use) => use.facts.isPlain && isKeyQuery(use)) ? 1000 : 0) +
    100 * Math.min(1, share) +
    Math.min(uses.length, 50)
  );
}

function nameTypes(types: readonly DraftType[], taken: Set<string>): void {
  const take = (type: DraftType, name: string | undefined): boolean => {
    if (!name || taken.has(name)) return false;
    type.name = claimName(name, taken);
    return true;
  };
  const unnamed = types
    .toSorted((a, b) => rank(b) - rank(a))
    .filter((type) => {
      const name = tableName(type);
      return !take(type, name && RESERVED.includes(name) ? `${name}Record` : name);
    });
  for (const type of unnamed) {
    const names = type.uses
      .map(({ routine }) => upperFirst(singular(subjectOf(routine.name))))
      .sort((a, b) => a.length - b.length);
    const [{ routine, table, primaryKey }] = type.uses as [DraftSet];
    const noun = table && upperFirst(wordsOf(typeOfTable(table.name)).at(-1) ?? '');
    // One of several sets is not what its procedure is named after.
    const part = routine.sets.length > 1 && noun && !names[0]!.includes(noun) ? [names[0]! + noun] : [];
    const wanted = [...part, ...names, `${names[0]}${primaryKey ? 'Detail' : 'Item'}`];
    if (!wanted.some((name) => take(type, name))) type.name = claimName(wanted.at(-1)!, taken);
  }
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
  const added: DraftType[] = [];
  for (const [key, sets] of groupBy(fresh, ({ columns }) => shapeKey(columns))) {
    for (const set of sets) set.type = byShape.get(key)?.find((type) => canJoin(type, set));
    for (const set of sets) set.type?.uses.push(set);
    for (const uses of byEntity(sets.filter(({ type }) => !type))) {
      added.push({ name: '', existing: undefined, uses, key: undefined, relations: [] });
      for (const set of uses) set.type = added.at(-1);
    }
  }
  nameTypes(added, taken);
  return [...existing, ...added];
}
