import { fold } from '../plan/matching.js';
import type { DatabaseObject, ForeignKey } from '../analysis/catalog.js';
import { groupBy } from '../values/group-by.js';
import { wordsOf } from '../values/names.js';
import { typeOfTable } from './nouns.js';

// These are the key of one table by chance, unless that is named after them.
const GENERIC =
  /^(?:(?:item|object|entry|record|row|entity|parent|type|status|group|category) )?(?:id|key|code|no|number|guid|uuid|n|k)$|(?:^| )(?:name|date|day|year|type|status|value|version|title|path|url|email)$/;

const known = new WeakMap<object, References>();

export function primaryKeyOf(table: DatabaseObject): readonly string[] | undefined {
  return table.keys.find(({ isPrimary }) => isPrimary)?.columns;
}

export function referencesAmong(tables: readonly DatabaseObject[]): References {
  if (!known.has(tables)) known.set(tables, new References(tables));
  return known.get(tables)!;
}

/** What each table refers to: by a foreign key, or else by a column with the name and type of a primary key. */
export class References {
  readonly #byKeyName: ReadonlyMap<string, readonly DatabaseObject[]>;
  readonly #known = new Map<DatabaseObject, readonly ForeignKey[]>();

  constructor(private readonly tables: readonly DatabaseObject[]) {
    // A key that is itself a reference says nothing of whose it is.
    const owners = tables.filter((table) => {
      const [column, ...others] = primaryKeyOf(table) ?? [];
      return (
        column !== undefined &&
        others.length === 0 &&
        !table.foreignKeys.some(({ columns }) => columns.includes(column))
      );
    });
    this.#byKeyName = groupBy(owners, (table) => fold(primaryKeyOf(table)![0]!));
  }

  #ownerOf(from: DatabaseObject, name: string, type: string): DatabaseObject | undefined {
    const all = this.#byKeyName.get(fold(name)) ?? [];
    const words = wordsOf(name);
    const named = all.filter(
      (table) => typeOfTable(table.name, this.tables).toLowerCase() === words.slice(0, -1).join(''),
    );
    const owners = named.length > 0 ? named : all.length === 1 && !GENERIC.test(words.join(' ')) ? all : [];
    const [owner, ...others] =
      owners.length > 1 ? owners.filter(({ schema }) => schema === from.schema) : owners;
    const key = owner?.columns.find((column) => column.name === primaryKeyOf(owner)![0]);
    return others.length === 0 && key?.type === type && !all.includes(from) ? owner : undefined;
  }

  /** True where joining these tables loses no row of `start`: each is reached by references that are never NULL. */
  keepsAll(start: DatabaseObject, required: readonly (DatabaseObject | undefined)[]): boolean {
    const reached = new Set<DatabaseObject | undefined>([start]);
    for (const table of reached) {
      const isSure = (name: string): boolean =>
        table!.columns.some((column) => column.name === name && !column.nullable);
      for (const { columns, table: target } of this.of(table!))
        if (required.includes(target) && columns.every(isSure)) reached.add(target);
    }
    return required.every((table) => reached.has(table));
  }

  of(table: DatabaseObject): readonly ForeignKey[] {
    if (!this.#known.has(table)) {
      const free = table.columns.filter(
        ({ name }) => !table.foreignKeys.some(({ columns }) => columns.includes(name)),
      );
      const implied = free.flatMap(({ name, type }) => {
        const owner = this.#ownerOf(table, name, type);
        return owner ? [{ columns: [name], table: owner, references: primaryKeyOf(owner)! }] : [];
      });
      this.#known.set(table, [...table.foreignKeys, ...implied]);
    }
    return this.#known.get(table)!;
  }
}
