import type { ScalarType, Value } from '../../values/sql-type.js';
import type { TableRow } from '../call.js';
import { markedXml } from './tds/encode.js';
import { NVARCHAR_MAX } from './types.js';

/** Runs a statement, in another database where one is named, and gives its rows by column name. */
export type Query = <Row>(sql: string, database?: string | null) => Promise<Row[]>;

/** Rows as one JSON text, and the SELECT that gives them back from a parameter. */
export type RowsAsJson = (
  columns: readonly (readonly [index: number, type: ScalarType])[],
  rows: readonly TableRow[],
) => { json: string; select: (parameter: string) => string };

/** All that differs between the servers that speak T-SQL. */
export interface Dialect {
  /** The catalog can describe a procedure's first result. */
  readonly hasFullCatalog: boolean;
  readonly hasSynonyms: boolean;
  /** The names as they were written, by id, where the catalog has changed them. */
  originalNames(query: Query, withTables: boolean): Promise<ReadonlyMap<number, string>>;
  /** The name of the column `c` of sys.columns. */
  readonly columnName: string;
  /** A condition that the index `i` of sys.indexes covers every row of its table. */
  readonly isUnfiltered: string;
  /** A query whose one row changes with any definition or description. */
  readonly stamp: string;
  /** A query with a row for each of these objects: its `[id]`, and columns that change when it does. */
  versions(ids: string): string;
  /** The digits of a second that a time keeps. */
  readonly maxTimeScale: number;
  readonly probesAtOnce: number;

  /** An xml argument as the server must get it. */
  xml(text: string): string;
  /** An RPC can ask for the default of an OUTPUT parameter. */
  readonly sendsDefaults: boolean;
  /** True where a parameter cannot travel in a plain RPC. */
  needsScript(type: ScalarType, value: Value, isOutput: boolean): boolean;
  /**
   * Any call can go into a script that checks its session context. Otherwise, setting a key must fail only
   * where it always does, or where clearing it has failed before.
   */
  readonly guardsContext: boolean;
  /** Another type and value in which a script's parameter must travel, to be cast on the server. */
  detourOf(type: ScalarType, value: Value): readonly [ScalarType, Value] | undefined;
  /** Absent where a table can travel on the wire. */
  readonly rowsAsJson?: RowsAsJson;

  /** The server announces the end of a transaction. Otherwise it is asked. */
  readonly announcesTransactions: boolean;
  /** A reset clears all of a session's state. Otherwise only a new connection is clean. */
  readonly resetsWholly: boolean;
  /** A call stops when its connection closes. Otherwise it must be killed. */
  readonly stopsOnClose: boolean;
  /** How many milliseconds the server has to confirm a cancel. */
  readonly cancelGrace: number;
  /** The sessions that this login can see, as `[id]` and `[isIdle]`. */
  readonly sessions: string;
  /** A statement that takes five seconds. */
  readonly sleep: string;
}

export const SQL_SERVER: Dialect = {
  hasFullCatalog: true,
  hasSynonyms: true,
  originalNames: () => Promise.resolve(new Map()),
  columnName: 'c.name',
  isUnfiltered: 'i.has_filter = 0',
  stamp: `SELECT COUNT(*) AS [objects], CHECKSUM_AGG(CHECKSUM(object_id, name, modify_date)) AS [changes],
  (SELECT CHECKSUM_AGG(BINARY_CHECKSUM(major_id, CAST(value AS nvarchar(4000)))) FROM sys.extended_properties) AS [texts]
FROM sys.objects`,
  // Without NOLOCK, a migration's open transaction would hold up the calls of every routine.
  versions: (ids) =>
    `SELECT object_id AS [id], schema_id, name, modify_date FROM sys.objects WITH (NOLOCK) WHERE object_id IN (${ids})`,
  maxTimeScale: 7,
  probesAtOnce: 4,
  xml: markedXml,
  sendsDefaults: true,
  guardsContext: true,
  needsScript: ({ kind }, _value, isOutput) => isOutput && kind === 'json',
  detourOf: ({ kind }, value) => (kind === 'json' ? [NVARCHAR_MAX, value] : undefined),
  announcesTransactions: true,
  resetsWholly: true,
  stopsOnClose: true,
  // As long as SqlClient waits.
  cancelGrace: 5000,
  sessions: `SELECT session_id AS [id], CASE WHEN status = 'sleeping' THEN 1 ELSE 0 END AS [isIdle] FROM sys.dm_exec_sessions`,
  sleep: "WAITFOR DELAY '00:00:05'",
};
