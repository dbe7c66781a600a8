import type { Dialect, Query } from '../dialect.js';
import { readDefinitions } from './definitions.js';

// Each query reads one view, and the joins are made in memory: joined views are slow on Babelfish.

export interface Listed {
  readonly id: number;
  readonly schema: string;
  readonly name: string;
  readonly isDefault: boolean;
  readonly isFunction: boolean;
  /** Where a synonym leads, if not here. */
  readonly database: string | null;
  /** A synonym's own id. `id` is then its target's. */
  readonly synonym?: number;
}

export interface TypeUse {
  readonly owner: number;
  readonly userType: number;
  readonly systemType: number;
  readonly maxLength: number;
  readonly precision: number;
  readonly scale: number;
}

type Flags<Name extends string> = Readonly<Record<Name, boolean>>;
type Texts = readonly { readonly owner: number; readonly text: string | null }[];

type Described = TypeUse & { name: string | null; nullable: boolean; error: number | null };

export interface CatalogRows {
  readonly types: readonly ({ id: number; schema: string; name: string } & Flags<
    'isAlias' | 'isClr' | 'isTable'
  >)[];
  /** A scalar function's result is among them, without a name. */
  readonly parameters: readonly (TypeUse & { name: string } & Flags<
      'isOutput' | 'isCursor' | 'isReadOnly' | 'hasDefault'
    >)[];
  readonly tableColumns: readonly (TypeUse & {
    name: string;
    collation: string | null;
    codePage: number | null;
  } & Flags<'nullable' | 'isIdentity' | 'countsDown' | 'isComputed' | 'hasDefault'>)[];
  readonly definitions: ReadonlyMap<number, string>;
  readonly descriptions: Texts;
  /** Absent where the server cannot describe results. */
  readonly described?: readonly Described[];
}

const PLACE = `SCHEMA_NAME(o.schema_id) AS [schema],
  CAST(CASE WHEN SCHEMA_NAME(o.schema_id) = SCHEMA_NAME() THEN 1 ELSE 0 END AS bit) AS [isDefault]`;

const ROUTINES = `
SELECT o.object_id AS [id], o.name AS [name], ${PLACE}, CAST(NULL AS sysname) AS [database],
  CAST(CASE WHEN o.type IN ('P', 'PC') THEN 0 ELSE 1 END AS bit) AS [isFunction]
FROM sys.objects o WHERE o.type IN ('P', 'PC', 'FN', 'IF', 'TF', 'FS', 'FT') AND o.is_ms_shipped = 0`;

// Looking into a database that the login cannot open, or into another server, would fail the whole query.
const targetOf = (type: string): string =>
  `CASE WHEN o.reachable = 1 THEN OBJECT_ID(o.base_object_name, '${type}') END`;
const firstTarget = (...types: string[]): string => `COALESCE(${types.map(targetOf).join(', ')})`;

const SYNONYMS = `
SELECT * FROM (
  SELECT ${firstTarget('P', 'PC', 'FN', 'IF', 'TF', 'FS', 'FT')} AS [id], o.name AS [name], ${PLACE},
    o.object_id AS [synonym], NULLIF(PARSENAME(o.base_object_name, 3), DB_NAME()) AS [database],
    CAST(CASE WHEN ${firstTarget('P', 'PC')} IS NULL THEN 1 ELSE 0 END AS bit) AS [isFunction]
  FROM (
    SELECT object_id, name, schema_id, base_object_name, CASE WHEN PARSENAME(base_object_name, 4) IS NOT NULL THEN 0
      WHEN ISNULL(PARSENAME(base_object_name, 3), DB_NAME()) = DB_NAME() THEN 1
      ELSE HAS_DBACCESS(PARSENAME(base_object_name, 3)) END AS reachable
    FROM sys.synonyms) o) s
WHERE s.[id] IS NOT NULL`;

const TYPES = `
SELECT user_type_id AS [id], SCHEMA_NAME(schema_id) AS [schema], name AS [name], is_user_defined AS [isAlias],
  is_assembly_type AS [isClr], is_table_type AS [isTable]
FROM sys.types`;

const TYPE_USE = `c.system_type_id AS [systemType], c.max_length AS [maxLength], c.precision AS [precision],
  c.scale AS [scale]`;

const parameters = (ids: string): string => `
SELECT c.object_id AS [owner], c.name AS [name], c.user_type_id AS [userType], ${TYPE_USE},
  c.is_output AS [isOutput], c.is_cursor_ref AS [isCursor], c.is_readonly AS [isReadOnly],
  c.has_default_value AS [hasDefault]
FROM sys.all_parameters c WHERE c.object_id IN (${ids}) ORDER BY c.object_id, c.parameter_id`;

const tableColumns = (ids: string, name: string): string => `
SELECT t.user_type_id AS [owner], ${name} AS [name], c.user_type_id AS [userType], ${TYPE_USE},
  c.is_nullable AS [nullable], c.is_identity AS [isIdentity], c.is_computed AS [isComputed],
  CAST(c.default_object_id AS bit) AS [hasDefault], c.collation_name AS [collation],
  CAST(COLLATIONPROPERTY(c.collation_name, 'CodePage') AS int) AS [codePage],
  CAST(CASE WHEN c.is_identity = 0 THEN 0 ELSE (SELECT COUNT(*) FROM sys.identity_columns i
    WHERE i.object_id = c.object_id AND CAST(i.increment_value AS bigint) < 0) END AS bit) AS [countsDown]
FROM sys.table_types t JOIN sys.columns c ON c.object_id = t.type_table_object_id
WHERE t.user_type_id IN (${ids}) ORDER BY t.user_type_id, c.column_id`;

const functionColumns = (ids: string): string => `
SELECT c.object_id AS [owner], c.name AS [name], c.user_type_id AS [userType], ${TYPE_USE},
  c.is_nullable AS [nullable], CAST(NULL AS int) AS [error]
FROM sys.columns c WHERE c.object_id IN (${ids}) ORDER BY c.object_id, c.column_id`;

const DESCRIPTIONS = `
SELECT major_id AS [owner], CAST(value AS nvarchar(4000)) AS [text] FROM sys.extended_properties
WHERE class = 1 AND minor_id = 0 AND name = 'MS_Description'`;

// This function only compiles the procedure. SET FMTONLY, the older way, can run its body.
const described = (ids: string): string => `
SELECT p.object_id AS [owner], c.name AS [name], COALESCE(c.user_type_id, c.system_type_id) AS [userType],
  ${TYPE_USE}, c.is_nullable AS [nullable], c.error_number AS [error]
FROM sys.procedures p CROSS APPLY sys.dm_exec_describe_first_result_set_for_object(p.object_id, 0) c
WHERE p.object_id IN (${ids}) ORDER BY p.object_id, c.column_ordinal`;

export async function listing(query: Query, dialect: Dialect): Promise<Listed[]> {
  const routines = await query<Listed>(ROUTINES);
  const synonyms = dialect.hasSynonyms ? await query<Listed>(SYNONYMS) : [];
  const names = await dialect.originalNames(query, false);
  return [
    ...routines.map((listed) => ({ ...listed, name: names.get(listed.id) ?? listed.name })),
    ...synonyms,
  ];
}

export function idList(ids: readonly number[]): string {
  return [...new Set(ids)].map(Number).join(',');
}

export async function readRows(
  query: Query,
  dialect: Dialect,
  routines: readonly Listed[],
  signaturesOnly: boolean,
): Promise<CatalogRows> {
  const ids = idList(routines.map(({ id }) => id));
  const functions = idList(routines.filter(({ isFunction }) => isFunction).map(({ id }) => id));
  const types = await query<CatalogRows['types'][number]>(TYPES);
  const rows = await query<CatalogRows['parameters'][number]>(parameters(ids));
  const used = new Set(rows.map(({ userType }) => userType));
  const tables = idList(types.filter(({ id, isTable }) => isTable && used.has(id)).map(({ id }) => id));
  return {
    types,
    parameters: rows,
    tableColumns: tables ? await query(tableColumns(tables, dialect.columnName)) : [],
    definitions: await readDefinitions(query, ids),
    descriptions: signaturesOnly ? [] : await query(DESCRIPTIONS),
    described:
      dialect.hasFullCatalog && !signaturesOnly
        ? [
            ...(await query<Described>(described(ids))),
            ...(functions ? await query<Described>(functionColumns(functions)) : []),
          ]
        : undefined,
  };
}
