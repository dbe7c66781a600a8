import type { Entry } from '../map/entries.js';
import { fold } from '../plan/matching.js';
import { mayConvert } from '../plan/shapes.js';
import type { DatabaseObject, ForeignKey } from '../analysis/catalog.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, generatedNames } from '../values/names.js';
import { shapeOf } from '../values/sql-type.js';
import type { DraftColumn, DraftType, Routine } from './model.js';
import { fieldOfReference, fieldsOfQuery, plural, singular, typeOfTable, withoutPrefixOf } from './nouns.js';
import { columnIn, hasKeyOf } from './nodes.js';
import { givesAll, givesOne, hasKeyColumns, type Lookup, lookupOf } from './queries.js';
import { primaryKeyOf, type References, referencesAmong } from './references.js';
import { isSecret } from './secrets.js';

const UNSURE = 'not every procedure of this type shows where it takes the column from';

/** The plainest query first: that of a type with ids, no other condition or set, the most columns, the shortest name. */
function byMerit({ set: a, callers }: Lookup, { set: b, callers: others }: Lookup): number {
  return (
    callers.length - others.length ||
    Number(b.type!.keyQuery === b) - Number(a.type!.keyQuery === a) ||
    Number(b.type!.keyQuery !== undefined) - Number(a.type!.keyQuery !== undefined) ||
    Number(b.facts.isPlain) - Number(a.facts.isPlain) ||
    a.routine.sets.length - b.routine.sets.length ||
    b.columns.length - a.columns.length ||
    a.routine.name.length - b.routine.name.length
  );
}

/** The use of a type that says most of where its columns are from. */
function clearestUse({ uses }: DraftType): DraftType['uses'][number] {
  const traced = ({ columns }: (typeof uses)[number]): number =>
    columns.filter(({ origin }) => origin).length;
  return uses.reduce((best, use) => (traced(use) > traced(best) ? use : best));
}

/** Undefined unless the type shows each column, and the query can take it. `columns` are in the order of its keys. */
function linkOf(
  type: DraftType,
  { set, keys, callers }: Lookup,
  columns: readonly (DraftColumn | undefined)[],
): Omit<Entry, 'key'> | undefined {
  const isShown = (column: DraftColumn): boolean =>
    !isSecret(column) &&
    (type.existing?.columns.some(({ source }) => fold(source) === fold(column.key)) ?? true);
  const fits = columns.every(
    (column, at) =>
      column && isShown(column) && mayConvert(shapeOf(column.type), shapeOf(keys[at]!.parameter.type)),
  );
  // What the map already has is left as it is, even where a relation is missing.
  const isNew = !type.existing || !set.routine.bound;
  if (!fits || !isNew || set.routine.bound?.results[0]?.form === 'values') return undefined;
  const others = columns.flatMap((column) =>
    type.uses.map((use) => columnIn(use, column!.key)?.from).filter((from) => from !== column!.from),
  );
  if (others.some((from) => from !== undefined)) return undefined;
  const value = {
    query: set.routine.name,
    with: Object.fromEntries(keys.map(({ parameter }, at) => [parameter.name, columns[at]!.key])),
  };
  if (callers.length > 0)
    return {
      value,
      isOff: true,
      note: `once a claim fills ${callers.map(({ name }) => name).join(' and ')}`,
    };
  return others.length > 0 ? { value, isOff: true, note: UNSURE } : { value };
}

class Linker {
  readonly #tables: readonly DatabaseObject[];
  readonly #references: References;
  /** The queries for one row, by its table. */
  readonly #ones: ReadonlyMap<DatabaseObject, readonly Lookup[]>;
  readonly #lookups: readonly Lookup[];
  readonly #fields = new Map<DraftType, Set<string>>();

  constructor(routines: readonly Routine[]) {
    this.#tables = routines[0]?.hints.tables ?? [];
    this.#references = referencesAmong(this.#tables);
    this.#lookups = routines
      .flatMap(({ sets: [first] }) => (first?.type && lookupOf(first)) || [])
      .sort(byMerit);
    this.#ones = groupBy(this.#lookups.filter(givesOne), ({ set }) => set.table!);
  }

  #fieldsOf(type: DraftType): Set<string> {
    if (!this.#fields.has(type)) {
      const { existing, uses } = type;
      const names = existing
        ? [...existing.columns, ...existing.relations].map(({ name }) => name)
        : generatedNames(uses[0]!.columns.map(({ name }) => name));
      this.#fields.set(type, new Set(['id', 'databaseId', ...names]));
    }
    return this.#fields.get(type)!;
  }

  #add(type: DraftType, names: readonly string[], link: Omit<Entry, 'key'> | undefined): void {
    const key = link && names.find((name) => name !== '' && !this.#fieldsOf(type).has(name));
    if (!key) return;
    this.#fieldsOf(type).add(key);
    type.relations.push({ key, ...link });
  }

  key(type: DraftType): void {
    const lookup = type.keyQuery && lookupOf(type.keyQuery);
    // With an id, a column named id would change its name.
    if (!lookup || type.existing?.entity || type.existing?.columns.some(({ name }) => name === 'id')) return;
    const columns = lookup.keys.map(({ origin }) =>
      lookup.set.primaryKey!.find((column) => column.origin!.column === origin.column),
    );
    const link = linkOf(type, lookup, columns);
    const isNeverNull = type.uses.every((use) => hasKeyOf(lookup.set, use));
    type.key = link && {
      key: 'key',
      ...link,
      ...(!isNeverNull && !link.isOff && { isOff: true, note: 'its key may come as NULL' }),
    };
  }

  /** `customer`, on each type that holds a customer's key. */
  toParents(type: DraftType): void {
    const { columns } = clearestUse(type);
    const linked = new Set<string>(
      type.existing?.relations.map(({ keys }) =>
        keys.map(({ column }) => fold(type.existing!.columns[column]!.source)).join(),
      ),
    );
    for (const [{ table }, own] of groupBy(
      columns.filter(({ origin }) => origin),
      ({ origin }) => origin!.use,
    )) {
      const key = primaryKeyOf(table);
      const itself: ForeignKey[] = key ? [{ columns: key, table, references: key }] : [];
      for (const reference of [...this.#references.of(table), ...itself]) {
        const lookup = this.#ones
          .get(reference.table)
          ?.find((one) => hasKeyColumns(one, reference.references));
        const isItself = reference === itself[0];
        if (!lookup || (isItself && (lookup.set.type === type || type.key))) continue;
        const held = lookup.keys.map(({ origin }) =>
          own.find(
            (column) =>
              column.origin!.column === reference.columns[reference.references.indexOf(origin.column)],
          ),
        );
        // A column that a join repeats has no name to call a field after.
        if (held.some((column) => column?.key !== column?.name)) continue;
        const mark = held.map((column) => fold(column?.key ?? '')).join();
        if (linked.has(mark) && !isItself) continue;
        const noun = typeOfTable(reference.table.name, this.#tables);
        const name =
          held.length === 1 && held[0] && !/^id$/i.test(held[0].key)
            ? fieldOfReference(held[0].key, noun)
            : camelCase(noun);
        const link = linked.has(mark) ? undefined : linkOf(type, lookup, held);
        if (link) linked.add(mark);
        this.#add(
          type,
          [name, `${name}${name.toLowerCase().endsWith(noun.toLowerCase()) ? 'Record' : noun}`],
          link,
        );
      }
    }
  }

  /** `orders`, on the one type that is a customer. */
  toChildren(types: readonly DraftType[]): void {
    const isPlainName = (type: DraftType): boolean =>
      type.name === typeOfTable(clearestUse(type).table!.name, this.#tables);
    const whole = types.filter((type) => clearestUse(type).primaryKey);
    const owners = groupBy(
      [...whole.filter(({ keyQuery }) => keyQuery), ...whole.filter(isPlainName)],
      (type) => clearestUse(type).table,
    );
    for (const lookup of this.#lookups) {
      const { set, keys } = lookup;
      const { use } = keys[0]!.origin;
      const reference = this.#references.of(use.table).find(({ columns }) => hasKeyColumns(lookup, columns));
      const owner = reference && owners.get(reference.table)?.[0];
      if (!owner) continue;
      const { columns, primaryKey } = clearestUse(owner);
      const held = keys.map(({ origin }) => {
        const name = reference.references[reference.columns.indexOf(origin.column)];
        return columns.find(
          (column) => column.origin?.use === primaryKey![0]!.origin!.use && column.origin.column === name,
        );
      });
      // The table's own name promises all of its rows, by the reference that one would expect.
      const isAll =
        set.facts.isPlain &&
        set.columns.length > 1 &&
        givesAll(lookup) &&
        reference.columns.every(
          (name) =>
            fold(name).startsWith(fold(owner.name)) ||
            reference.references.some((other) => fold(other) === fold(name)),
        );
      const noun = camelCase(
        typeOfTable(withoutPrefixOf(reference.table.name, use.table.name), this.#tables),
      );
      const own = fieldsOfQuery(set.routine.name, owner.name, set.type!.name, set.many);
      const isTablesName = (name: string): boolean => singular(name) === noun;
      const names = isAll
        ? [set.many ? plural(noun) : noun, ...own]
        : own.filter((name) => !isTablesName(name) || set.table !== use.table);
      this.#add(owner, names, linkOf(owner, lookup, held));
    }
  }
}

export function draftRelations(routines: readonly Routine[], types: readonly DraftType[]): void {
  const linker = new Linker(routines);
  for (const type of types) linker.key(type);
  for (const type of types) linker.toParents(type);
  linker.toChildren(types);
}
