import { type DatabaseObject, type ForeignKey, Library } from '../../analysis/tsql/library.js';
import { groupBy } from '../../values/group-by.js';
import type { Query } from './types.js';

export interface TableColumnRow {
  readonly table: number;
  readonly position: number;
  readonly schema: string;
  readonly relation: string;
  readonly name: string;
  readonly type: string;
  readonly notNull: boolean;
  readonly isTable: boolean;
}

export const COLUMNS = `
SELECT c.oid::int8 AS "table", a.attnum AS position, n.nspname AS schema, c.relname AS relation, a.attname AS name,
  format_type(a.atttypid, a.atttypmod) AS type, a.attnotnull AS "notNull", c.relkind IN ('r', 'p') AS "isTable"
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f', 'c') AND n.nspname !~ '^pg_|^information_schema$' AND NOT c.relispartition`;

interface KeyRow {
  readonly table: number;
  /** p for primary, u unique, f foreign. */
  readonly kind: string;
  readonly columns: number[];
  readonly target: number;
  readonly references: number[] | null;
}

// A key does not cover the rows that a table inherits.
const KEYS = `
SELECT k.conrelid::int8 AS "table", k.contype AS kind, k.conkey AS columns, k.confrelid::int8 AS target, k.confkey AS "references"
FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
WHERE k.contype IN ('p', 'u', 'f') AND (c.relkind = 'p' OR NOT c.relhassubclass) ORDER BY k.oid`;

export async function readTables(query: Query, all: readonly TableColumnRow[]): Promise<Library> {
  const columns = groupBy(
    all.filter(({ isTable }) => isTable),
    ({ table }) => table,
  );
  const keys = groupBy(await query<KeyRow>(KEYS), ({ table }) => table);
  const namesOf = (table: number, positions: readonly number[]): string[] =>
    positions.map(
      (position) => columns.get(table)?.find((column) => column.position === position)?.name ?? '',
    );
  const tables = new Map<number, DatabaseObject & { foreignKeys: ForeignKey[] }>();
  for (const [id, rows] of columns) {
    tables.set(id, {
      schema: rows[0]!.schema,
      name: rows[0]!.relation,
      kind: 'table',
      definition: undefined,
      columns: rows
        .toSorted((a, b) => a.position - b.position)
        .map(({ name, type, notNull }) => ({ name, type, nullable: !notNull, isIdentity: false })),
      keys: (keys.get(id) ?? []).flatMap(({ kind, columns: own }) =>
        kind === 'f' ? [] : [{ columns: namesOf(id, own), isPrimary: kind === 'p' }],
      ),
      foreignKeys: [],
    });
  }
  for (const { table, columns: own, target, references } of [...keys.values()].flat()) {
    if (references && tables.has(target))
      tables.get(table)?.foreignKeys.push({
        columns: namesOf(table, own),
        table: tables.get(target)!,
        references: namesOf(target, references),
      });
  }
  return new Library([...tables.values()]);
}
