import { checkValue, variantType } from '../../values/check.js';
import { stringifyJson } from '../../values/json.js';
import type { ScalarType, Value } from '../../values/sql-type.js';
import type { TableRow } from '../call.js';
import type { Dialect, Query } from './dialect.js';
import { declarationOf } from './types.js';

// What differs on Babelfish 4.2, above all the ways around the values that it would change on the wire.

const SHORT_TEXT: ScalarType = { kind: 'text', name: 'nvarchar', encoding: 'utf-16', length: 40 };
const VARIANT_BASES: Readonly<Record<string, string>> = {
  t: 'nvarchar(4000)',
  b: 'bit',
  i: 'int',
  f: 'float',
};

/** Another type and value in which a parameter must travel, to be cast on the server. */
function detourOf(type: ScalarType, value: Value): readonly [ScalarType, Value] | undefined {
  // It misreads a sql_variant's length.
  if (type.kind === 'variant')
    return value === null ? [SHORT_TEXT, null] : [variantType(value), checkValue(variantType(value), value)];
  if (typeof value !== 'string') return undefined;
  // It reads fractions of a second through a float, and smallmoney without its sign.
  const changed =
    type.kind === 'smallmoney'
      ? value.startsWith('-')
      : (type.kind === 'time' || type.kind === 'datetime') && value.includes('.');
  return changed ? [SHORT_TEXT, value] : undefined;
}

/** These OUTPUT parameters fail over RPC. */
function needsVariable({ kind, name }: ScalarType): boolean {
  return kind === 'bytes' || name === 'xml';
}

function cellText(type: ScalarType, cell: Value): string {
  const text = typeof cell === 'string' ? cell : stringifyJson(cell);
  // A sql_variant's cell starts with a letter for its base type.
  return type.kind === 'variant' ? variantType(cell).kind.charAt(0) + text : text;
}

function cellSql(type: ScalarType, position: number): string {
  const cell = `jsonb_array_element_text(cells, ${position})`;
  const text = `CAST(${cell} AS nvarchar(max))`;
  if (type.kind === 'int' || type.kind === 'bigint') return `CAST(${cell} AS ${type.name})`;
  if (type.kind === 'bytes')
    return `CAST(CAST(decode(${cell}, 'base64') AS varbinary(max)) AS ${declarationOf(type)})`;
  if (type.kind !== 'variant')
    return type.kind === 'text' && type.name !== 'xml' ? text : `CAST(${text} AS ${declarationOf(type)})`;
  const as = (base: string): string => `CAST(CAST(SUBSTRING(${text}, 2, 4000) AS ${base}) AS sql_variant)`;
  const branches = Object.entries(VARIANT_BASES).map(([letter, base]) => `WHEN '${letter}' THEN ${as(base)}`);
  return `CASE LEFT(${text}, 1) ${branches.join(' ')} WHEN 'd' THEN ${as('nvarchar(50)')} END`;
}

/**
 * Rows as one JSON text, and the SELECT that gives them back. A table on the wire loses cells there, and
 * OPENJSON keeps escapes and cuts long text, so this uses PostgreSQL's own JSON functions.
 */
function rowsAsJson(
  columns: readonly (readonly [index: number, type: ScalarType])[],
  rows: readonly TableRow[],
): { json: string; select: (parameter: string) => string } {
  return {
    json: JSON.stringify(
      rows.map((row) =>
        columns.map(([index, type]) => ((row[index] ?? null) === null ? null : cellText(type, row[index]!))),
      ),
    ),
    select: (parameter) =>
      `SELECT ${columns.map(([, type], at) => cellSql(type, at)).join(', ')} FROM jsonb_array_elements(CAST(CAST(${parameter} AS text) AS jsonb)) AS cells`,
  };
}

// It keeps names in lower case and cuts long ones, and holds the originals aside.
const ROUTINE_NAMES = `
SELECT CAST(p.oid AS int) AS [id], CAST(f.orig_name AS nvarchar(128)) AS [name]
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_namespace n ON n.oid = p.pronamespace
JOIN sys.babelfish_function_ext f ON f.funcname = p.proname AND f.nspname = n.nspname
WHERE f.orig_name IS NOT NULL`;

const TABLE_NAMES = `
SELECT CAST(c.oid AS int) AS [id], CAST(SUBSTRING(CAST(o AS nvarchar(200)), 23, 128) AS nvarchar(128)) AS [name]
FROM pg_catalog.pg_class c, unnest(c.reloptions) o WHERE CAST(o AS nvarchar(200)) LIKE 'bbf_original_rel_name=%'`;

const COLUMN_NAME = `COALESCE((
  SELECT SUBSTRING(CAST(array_to_string(a.attoptions, '') AS nvarchar(200)), 19, 128) FROM pg_catalog.pg_attribute a
  WHERE a.attrelid = c.object_id AND a.attnum = c.column_id), c.name)`;

// Its has_filter is always 0.
const IS_UNFILTERED = `NOT EXISTS (
  SELECT 1 FROM pg_catalog.pg_index x JOIN pg_catalog.pg_class c ON c.oid = x.indexrelid
  WHERE x.indpred IS NOT NULL AND CAST(x.indrelid AS int) = i.object_id AND CAST(c.relname AS sysname) = i.name)`;

// Its objects have no date of change, but each row of the catalog beneath has the transaction that wrote it.
const STAMP = `SELECT ${['pg_catalog.pg_proc', 'pg_catalog.pg_attribute']
  .map(
    (table, at) =>
      `(SELECT SUM(CAST(CAST(CAST(xmin AS text) AS varchar(20)) AS decimal(28, 0))) FROM ${table}) AS [changes${at}]`,
  )
  .join(', ')}`;

async function originalNames(query: Query, withTables: boolean): Promise<Map<number, string>> {
  const rows = await query<{ id: number; name: string }>(
    withTables ? `${ROUTINE_NAMES} UNION ALL ${TABLE_NAMES}` : ROUTINE_NAMES,
  );
  return new Map(rows.map(({ id, name }) => [id, name]));
}

export const BABELFISH: Dialect = {
  hasFullCatalog: false,
  // Its view of them is always empty, and takes over a second to say so.
  hasSynonyms: false,
  originalNames,
  columnName: COLUMN_NAME,
  isUnfiltered: IS_UNFILTERED,
  stamp: STAMP,
  versions: (ids) =>
    `SELECT CAST(oid AS int) AS [id], CAST(CAST(xmin AS text) AS varchar(20)) AS [change] FROM pg_catalog.pg_proc WHERE oid IN (${ids})`,
  maxTimeScale: 6,
  // The first probes of each connection are slow, so more connections cost more than they gain.
  probesAtOnce: 2,
  xml: (text) => text,
  sendsDefaults: false,
  guardsContext: false,
  needsScript: (type, value, isOutput) =>
    (isOutput && needsVariable(type)) || detourOf(type, value) !== undefined,
  detourOf,
  rowsAsJson,
  announcesTransactions: false,
  resetsWholly: false,
  stopsOnClose: false,
  // A cancel interrupts nothing there, so waiting longer only delays the KILL.
  cancelGrace: 1000,
  sessions: `SELECT pid AS [id], CASE WHEN CAST(state AS varchar(40)) LIKE 'idle%' THEN 1 ELSE 0 END AS [isIdle] FROM pg_catalog.pg_stat_activity`,
  sleep: 'EXEC pg_sleep 5',
};
