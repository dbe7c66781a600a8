import type * as Pg from 'libpg-query';
import { type ColumnDefinition, MAX_DEPTH, type Statement, type Target, TOO_DEEP } from '../tree.js';
import { argumentsOf, expressionOf, NULL } from './expressions.js';
import { queryOf, writeOf } from './queries.js';
import {
  type Library,
  partsOf,
  type Reader,
  spanOf,
  stringsOf,
  typeTextOf,
  unknownOf,
  unknownText,
} from './reader.js';

// The statements of SQL, as a body in SQL, PL/pgSQL and dynamic SQL all hold them.

const NOT_READ = 'it has a statement that could not be read';
const STAYS_IN_SESSION = /^(?:VariableSet|Listen|Prepare|Load|Discard)Stmt$/;
const HARMLESS = /^(?:VariableSet|Listen|Unlisten|Prepare|Deallocate|Load|ConstraintsSet|ClosePortal)Stmt$/;
/** What they run is not in the statement. */
const OPAQUE = /^(?:Do|Execute|Explain|Fetch|Copy|DeclareCursor|VariableShow|Rename)Stmt$/;

export function readerOf(library: Library, variableFor: Reader['variableFor']): Reader {
  let depth = 0;
  const nested = <T>(node: Pg.Node, read: () => T): T | ReturnType<typeof unknownOf> => {
    if (depth >= MAX_DEPTH) return unknownOf(reader, node, TOO_DEEP);
    depth++;
    const result = read();
    depth--;
    return result;
  };
  const reader: Reader = {
    library,
    variableFor,
    expression: (node) => (node ? nested(node, () => expressionOf(reader, node)) : NULL),
    statement: (node = { List: {} }) =>
      nested(node, () => {
        if ('SelectStmt' in node) return queryOf(reader, node.SelectStmt);
        if ('InsertStmt' in node) return writeOf(reader, 'insert', node.InsertStmt);
        if ('UpdateStmt' in node) return writeOf(reader, 'update', node.UpdateStmt);
        if ('DeleteStmt' in node) return writeOf(reader, 'delete', node.DeleteStmt);
        return 'MergeStmt' in node
          ? writeOf(reader, 'merge', node.MergeStmt)
          : unknownOf(reader, node, NOT_READ);
      }),
  };
  return reader;
}

function isTemporary({ relpersistence, schemaname }: Pg.RangeVar): boolean {
  return relpersistence === 't' || schemaname === 'pg_temp';
}

function columnsOf(nodes: readonly (Pg.Node | undefined)[]): ColumnDefinition[] {
  return nodes.flatMap((node) =>
    node && 'ColumnDef' in node
      ? {
          name: node.ColumnDef.colname!,
          type: typeTextOf(node.ColumnDef.typeName),
          notNull: false,
          isIdentity: false,
          span: spanOf(),
        }
      : [],
  );
}

function statementOf(reader: Reader, node: Pg.Node, text: string, into: Target, line: number): Statement[] {
  const at = { line, ...spanOf() };
  const tag = Object.keys(node)[0]!;
  const nameOf = (table: Pg.RangeVar): { parts: string[]; from: number; to: number } => ({
    parts: partsOf(table),
    ...spanOf(table),
  });
  const command = (writes: boolean, what?: string): Statement => ({
    kind: 'command',
    writes,
    values: [],
    session: what === undefined ? undefined : { what },
    ...at,
  });
  if ('CallStmt' in node) {
    const { funcname, args } = node.CallStmt.funccall!;
    return [
      {
        kind: 'procedure',
        name: { parts: stringsOf(funcname), ...spanOf() },
        args: argumentsOf(reader, args),
        into,
        ...at,
      },
    ];
  }
  if ('ViewStmt' in node && isTemporary(node.ViewStmt.view!)) {
    const { view: rel, aliases: colNames, query } = node.ViewStmt;
    return statementOf(reader, { CreateTableAsStmt: { into: { rel, colNames }, query } }, text, into, line);
  }
  const made =
    'CreateTableAsStmt' in node
      ? node.CreateTableAsStmt.into
      : 'SelectStmt' in node
        ? node.SelectStmt.intoClause
        : undefined;
  if (made || /^(?:Select|Insert|Update|Delete|Merge)Stmt$/.test(tag)) {
    const source = reader.statement('CreateTableAsStmt' in node ? node.CreateTableAsStmt.query : node);
    if (source.kind === 'unknown') return [{ ...source, ...at }];
    if (!made)
      return [{ kind: 'rows', source: source.kind === 'query' ? { ...source, text } : source, into, ...at }];
    const table = {
      to: 'new table',
      name: nameOf(made.rel!),
      isTemporary: isTemporary(made.rel!),
      columns: made.colNames && stringsOf(made.colNames),
    } as const;
    // The text from the query's first word on, for a probe's stand-in.
    const own =
      source.kind === 'query' && !made.colNames
        ? { ...source, text: /\bas\s+((?:select|with|values|\()[^]*)$/i.exec(text)?.[1] }
        : source;
    return [
      { kind: 'rows', source: own, into: table, ...at },
      command(true, table.isTemporary ? 'temp table' : undefined),
    ];
  }
  if ('CreateStmt' in node && isTemporary(node.CreateStmt.relation!)) {
    const { relation, tableElts = [] } = node.CreateStmt;
    // With LIKE, its columns are not known.
    const columns = tableElts.some((one) => 'TableLikeClause' in one) ? [] : columnsOf(tableElts);
    return [
      { kind: 'temp table', action: 'create', name: nameOf(relation!), columns, ...at },
      command(true, 'temp table'),
    ];
  }
  if ('AlterTableStmt' in node) {
    const added = (node.AlterTableStmt.cmds ?? []).map((one) =>
      'AlterTableCmd' in one && one.AlterTableCmd.subtype === 'AT_AddColumn'
        ? one.AlterTableCmd.def
        : undefined,
    );
    return [
      {
        kind: 'temp table',
        action: 'add',
        name: nameOf(node.AlterTableStmt.relation!),
        columns: columnsOf(added),
        ...at,
      },
      command(true),
    ];
  }
  if (OPAQUE.test(tag)) return [{ ...unknownText(text, NOT_READ), ...at }];
  const staysInSession =
    STAYS_IN_SESSION.test(tag) || /"relpersistence":"t"|pg_temp/.test(JSON.stringify(node));
  return [command(!HARMLESS.test(tag), staysInSession ? tag : undefined)];
}

/** The statements of a text, with the text of each. Undefined where the parser refuses it. */
export function parseSql(
  { library }: Reader,
  sql: string,
): { node: Pg.Node; text: string; line: number }[] | undefined {
  let parsed: Pg.RawStmt[];
  try {
    parsed = sql.trim() ? (library.parseSync(sql).stmts ?? []) : [];
  } catch {
    return undefined;
  }
  const bytes = Buffer.from(sql);
  let [line, counted] = [1, 0];
  return parsed.map(({ stmt, stmt_location: start = 0, stmt_len: length }) => {
    for (; counted < start; counted++) if (bytes[counted] === 10) line++;
    return { node: stmt!, text: bytes.subarray(start, length ? start + length : undefined).toString(), line };
  });
}

/** The rows of the last statement go `into` a target, and those of the others nowhere. */
export function readSql(reader: Reader, sql: string, into: Target, firstLine = 1): Statement[] {
  const parsed = parseSql(reader, sql);
  if (!parsed) return [{ ...unknownText(sql, NOT_READ), sendsRows: into.to !== 'nothing', line: firstLine }];
  return parsed.flatMap(({ node, text, line }, at) =>
    statementOf(
      reader,
      node,
      text,
      at === parsed.length - 1 ? into : { to: 'nothing' },
      firstLine + line - 1,
    ),
  );
}
