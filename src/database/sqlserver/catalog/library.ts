import type { DatabaseObject, ForeignKey, SchemaCatalog } from '../../../analysis/catalog.js';
import { tsqlCatalog } from '../../../analysis/tsql/body.js';
import { groupBy } from '../../../values/group-by.js';
import type { Dialect, Query } from '../dialect.js';
import { readDefinitions } from './definitions.js';

const KINDS = new Map<string, DatabaseObject['kind']>([
  ['U', 'table'],
  ['V', 'view'],
  ['P', 'procedure'],
  ['PC', 'procedure'],
  ['SN', 'synonym'],
  ['TT', 'type'],
]);

const OBJECTS = `
SELECT object_id AS [id], SCHEMA_NAME(schema_id) AS [schema], name AS [name], RTRIM(type) AS [type], DB_NAME() AS [database]
FROM sys.objects WHERE is_ms_shipped = 0 AND type IN ('U', 'V', 'P', 'PC', 'SN', 'FN', 'IF', 'TF', 'FS', 'FT')`;

const TABLE_TYPES = `
SELECT type_table_object_id AS [id], SCHEMA_NAME(schema_id) AS [schema], name AS [name], 'TT' AS [type] FROM sys.table_types`;

const columnsQuery = ({ columnName }: Dialect): string => `
SELECT c.object_id AS [id], c.column_id AS [position], ${columnName} AS [name], TYPE_NAME(c.system_type_id) AS [type],
  c.max_length AS [maxLength], c.precision AS [precision], c.scale AS [scale], c.is_nullable AS [nullable],
  c.is_identity AS [isIdentity]
FROM sys.columns c ORDER BY c.object_id, c.column_id`;

const keysQuery = ({ isUnfiltered }: Dialect): string => `
SELECT object_id AS [id], index_id AS [index], is_primary_key AS [isPrimary] FROM sys.indexes i
WHERE is_unique = 1 AND ${isUnfiltered} AND is_disabled = 0 ORDER BY object_id, index_id`;

const KEY_COLUMNS = `
SELECT object_id AS [id], index_id AS [index], column_id AS [position] FROM sys.index_columns
WHERE key_ordinal > 0 ORDER BY object_id, index_id, key_ordinal`;

const FOREIGN_KEYS = `
SELECT constraint_object_id AS [key], parent_object_id AS [id], parent_column_id AS [position],
  referenced_object_id AS [target], referenced_column_id AS [targetPosition]
FROM sys.foreign_key_columns ORDER BY constraint_object_id, constraint_column_id`;

type Numbers<Name extends string> = Readonly<Record<Name, number>>;
type ObjectRow = Numbers<'id'> & Readonly<Record<'schema' | 'name' | 'type' | 'database', string>>;
type ColumnRow = Numbers<'id' | 'position' | 'maxLength' | 'precision' | 'scale'> & {
  readonly name: string;
  readonly type: string | null;
  readonly nullable: boolean;
  readonly isIdentity: boolean;
};

/** Only the routines and views, with their text. */
export async function readRoutines(query: Query): Promise<ReadLibrary> {
  const listed = await query<ObjectRow>(OBJECTS);
  const definitions = await readDefinitions(query);
  const empty = { columns: [], keys: [], foreignKeys: [] };
  const byId = new Map(
    listed.map(({ id, schema, name, type }) => [
      id,
      { ...empty, kind: KINDS.get(type) ?? 'function', schema, name, definition: definitions.get(id) },
    ]),
  );
  return { catalog: tsqlCatalog([...byId.values()], listed[0]?.database), byId };
}

export interface ReadLibrary {
  readonly catalog: SchemaCatalog;
  readonly byId: ReadonlyMap<number, DatabaseObject>;
}

/** Reads all that this login can see of one database's tables, views and routines. */
export async function readLibrary(query: Query, dialect: Dialect): Promise<ReadLibrary> {
  const listed = await query<ObjectRow>(OBJECTS);
  const names = await dialect.originalNames(query, true);
  const definitions = await readDefinitions(query);
  const columns = groupBy(await query<ColumnRow>(columnsQuery(dialect)), ({ id }) => id);
  const keys = groupBy(
    await query<Numbers<'id' | 'index'> & { isPrimary: boolean }>(keysQuery(dialect)),
    ({ id }) => id,
  );
  const keyColumns = groupBy(
    await query<Numbers<'id' | 'index' | 'position'>>(KEY_COLUMNS),
    ({ id, index }) => `${id} ${index}`,
  );
  const links = await query<Numbers<'key' | 'id' | 'position' | 'target' | 'targetPosition'>>(FOREIGN_KEYS);

  const columnAt = (id: number, position: number): string =>
    columns.get(id)?.find((column) => column.position === position)?.name ?? '';
  const byId = new Map<number, DatabaseObject & { foreignKeys: ForeignKey[] }>();
  // A table comes before a type of its name.
  for (const { id, schema, name, type } of [...listed, ...(await query<ObjectRow>(TABLE_TYPES))]) {
    byId.set(id, {
      schema,
      name: names.get(id) ?? name,
      kind: KINDS.get(type) ?? 'function',
      definition: definitions.get(id),
      columns: (columns.get(id) ?? []).map(
        ({ name: own, type: base, maxLength, precision, scale, nullable, isIdentity }) => ({
          name: own,
          type: `${base}(${maxLength},${precision},${scale})`,
          nullable,
          isIdentity,
        }),
      ),
      keys: (keys.get(id) ?? []).flatMap(({ index, isPrimary }) => {
        const parts = keyColumns.get(`${id} ${index}`)?.map(({ position }) => columnAt(id, position));
        return parts ? [{ columns: parts, isPrimary }] : [];
      }),
      foreignKeys: [],
    });
  }
  for (const parts of groupBy(links, ({ key }) => key).values()) {
    const { id, target } = parts[0]!;
    const table = byId.get(target);
    if (!table) continue;
    byId.get(id)?.foreignKeys.push({
      columns: parts.map(({ position }) => columnAt(id, position)),
      table,
      references: parts.map(({ targetPosition }) => columnAt(target, targetPosition)),
    });
  }
  return { catalog: tsqlCatalog([...byId.values()], listed[0]?.database), byId };
}
