import { groupBy } from '../../values/group-by.js';
import {
  isWritable,
  type ScalarType,
  type TableColumn,
  type TableType,
  type Value,
} from '../../values/sql-type.js';
import type { Call, TableRow } from '../call.js';
import type { ResultSet } from '../database.js';
import { bracket } from '../quoted-name.js';
import { type Context, contextGuard } from './context.js';
import type { Dialect } from './dialect.js';
import { EXECUTE_SQL, type Rpc, type RpcParameter } from './tds/rpc.js';
import { declarationOf, NVARCHAR_MAX } from './types.js';

// The few calls that an RPC cannot express go through sp_executesql. The text holds only names from the
// catalog; every value is still a parameter.

const TRAILER = 'procql:return';
const INT: ScalarType = { kind: 'int', name: 'int' };
const POSITION_WIDTH = 8;
const STOP_ON_ERROR = 'IF @@ERROR <> 0 RETURN;';

/** The set by which a script hands back the return value and the outputs. */
export function isTrailer(set: ResultSet): boolean {
  return set.columns[0]?.name === TRAILER;
}

/** Rows by which of their cells they leave to the server, with their positions. */
function patternsOf(type: TableType, rows: readonly TableRow[]): [number, TableRow][][] {
  const defaulted = type.columns.flatMap((column, index) => (column.filled === 'default' ? [index] : []));
  return [
    ...groupBy(rows.entries(), ([, row]) => defaulted.filter((at) => row[at] === undefined).join()).values(),
  ];
}

export function needsScript({ parameters }: Rpc, dialect: Dialect): boolean {
  return parameters.some(({ type, value, output = false }) => {
    if (type.kind !== 'table') return dialect.needsScript(type, (value ?? null) as Value, output);
    // On the wire, a default holds for a whole column.
    return dialect.rowsAsJson !== undefined || patternsOf(type, value as TableRow[]).length > 1;
  });
}

class Script {
  readonly statements: string[] = [];
  readonly parameters: RpcParameter[] = [];
  #variables = 0;

  constructor(
    private readonly dialect: Dialect,
    context: Context,
  ) {
    this.statements.push(...contextGuard(context, (type, value) => this.pass(type, value)));
  }

  pass(type: RpcParameter['type'], value: RpcParameter['value']): string {
    const name = `p${this.parameters.length + 1}`;
    this.parameters.push({ name, type, value });
    return `@${name}`;
  }

  declare(type: string, start?: string): string {
    const name = `@v${++this.#variables}`;
    this.statements.push(`DECLARE ${name} ${type}${start ? ` = ${start}` : ''};`);
    return name;
  }

  #insert(table: string, columns: readonly TableColumn[], select: string): void {
    this.statements.push(
      `INSERT ${table} (${columns.map(({ name }) => bracket(name)).join(', ')}) ${select};`,
      STOP_ON_ERROR,
    );
  }

  /** A table whose rows all leave out the same cells. */
  #uniformTable(type: TableType, rows: readonly TableRow[]): string {
    const { rowsAsJson } = this.dialect;
    if (!rowsAsJson) return this.pass(type, rows);
    const table = this.declare(type.name);
    const [first] = rows;
    if (!first) return table;
    const given = [...type.columns.entries()].filter(
      ([at, column]) => isWritable(column) && first[at] !== undefined,
    );
    if (given.length === 0) {
      const count = this.pass(INT, rows.length);
      this.statements.push(
        `WHILE ${count} > 0 BEGIN INSERT ${table} DEFAULT VALUES; SET ${count} -= 1; END;`,
      );
      return table;
    }
    const { json, select } = rowsAsJson(
      given.map(([at, column]) => [at, column.type as ScalarType]),
      rows,
    );
    this.#insert(
      table,
      given.map(([, column]) => column),
      select(this.pass(NVARCHAR_MAX, json)),
    );
    return table;
  }

  /** Sends a table for each pattern, so that the server fills the defaults, and merges them in order. */
  table(type: TableType, rows: readonly TableRow[]): string {
    const patterns = patternsOf(type, rows);
    if (patterns.length <= 1) return this.#uniformTable(type, rows);
    const writable = type.columns.filter(isWritable);
    const names = writable.map(({ name }) => bracket(name)).join(', ');
    // Only an identity column lets a procedure see the order of its rows.
    const identity = type.columns.find(({ filled }) => filled?.endsWith('identity'));
    const parts = patterns.map((pattern) => {
      const part = this.#uniformTable(
        type,
        pattern.map(([, row]) => row),
      );
      if (!identity) return `SELECT ${names} FROM ${part}`;
      const positions = pattern.map(([position]) => String(position).padStart(POSITION_WIDTH, '0'));
      const order = this.pass(NVARCHAR_MAX, positions.join(''));
      const number = `CAST(ROW_NUMBER() OVER (ORDER BY ${bracket(identity.name)}${identity.filled === 'identity' ? '' : ' DESC'}) AS int)`;
      return `SELECT ${names}, CAST(SUBSTRING(${order}, (${number} - 1) * ${POSITION_WIDTH} + 1, ${POSITION_WIDTH}) AS int) AS [procql:position] FROM ${part}`;
    });
    const table = this.declare(type.name);
    this.#insert(
      table,
      writable,
      `SELECT ${names} FROM (${parts.join(' UNION ALL ')}) AS parts${identity ? ' ORDER BY [procql:position]' : ''}`,
    );
    return table;
  }

  /** A derived table of the calls' positions, in `n`, and of their values, in `v0` and so on. */
  keys(types: readonly ScalarType[], rows: readonly (readonly Value[])[]): string {
    const columns = `[procql:keys] (${['n', ...types.map((_, at) => `v${at}`)].join(', ')})`;
    const { rowsAsJson } = this.dialect;
    if (!rowsAsJson) {
      const values = rows.map(
        (row, n) => `(${[n, ...row.map((cell, at) => this.pass(types[at]!, cell))].join(', ')})`,
      );
      return `(VALUES ${values.join(', ')}) AS ${columns}`;
    }
    const { json, select } = rowsAsJson(
      [...[INT, ...types].entries()],
      rows.map((row, n) => [n, ...row]),
    );
    return `(${select(this.pass(NVARCHAR_MAX, json))}) AS ${columns}`;
  }

  /** The variable or parameter that holds a call's argument. */
  argument({ type, value, output }: RpcParameter): string {
    if (type.kind === 'table') return this.table(type, value as TableRow[]);
    const given = (value ?? null) as Value;
    const detour = this.dialect.detourOf(type, given);
    const passed = this.pass(...(detour ?? ([type, given] as const)));
    if (!output && !detour) return passed;
    return this.declare(declarationOf(type), detour ? `CAST(${passed} AS ${declarationOf(type)})` : passed);
  }

  rpc(lines: readonly string[]): Rpc {
    const declarations = this.parameters.map(
      ({ name, type }) => `@${name} ${type.kind === 'table' ? `${type.name} READONLY` : declarationOf(type)}`,
    );
    const text = lines.join('\n');
    const header = declarations.length > 0 ? [text, declarations.join(', ')] : [text];
    return {
      procedure: EXECUTE_SQL,
      parameters: [...header.map((value) => ({ name: '', type: NVARCHAR_MAX, value })), ...this.parameters],
    };
  }
}

export function scriptRpc({ procedure, parameters }: Rpc, dialect: Dialect, context: Context): Rpc {
  const script = new Script(dialect, context);
  const returned = script.declare('int');
  const outputs: string[] = [];
  const assignments = parameters.map((parameter) => {
    const argument = script.argument(parameter);
    if (parameter.output) outputs.push(argument);
    return `${parameter.name && `@${parameter.name} = `}${argument}${parameter.output ? ' OUTPUT' : ''}`;
  });
  return script.rpc([
    'SET NOCOUNT ON;',
    ...script.statements,
    'SET NOCOUNT OFF;',
    `EXEC ${returned} = ${procedure} ${assignments.join(', ')};`,
    'SET NOCOUNT ON;',
    `SELECT ${[`${returned} AS [${TRAILER}]`, ...outputs].join(', ')};`,
    'SET NOCOUNT OFF;',
  ]);
}

/** A function takes all of its arguments, by position. */
export function functionRpc(
  { procedure: name, parameters }: Rpc,
  { procedure, joint }: Call,
  dialect: Dialect,
  context: Context,
): Rpc {
  const script = new Script(dialect, context);
  const varying = joint?.varying ?? [];
  const values = parameters.map((parameter, index) => {
    if (varying.includes(index))
      return `CAST([procql:keys].v${varying.indexOf(index)} AS ${declarationOf(parameter.type as ScalarType)})`;
    return parameter.value === undefined ? 'DEFAULT' : script.argument(parameter);
  });
  const call = `${name}(${values.join(', ')})`;
  const isScalar = procedure.returns === 'value';
  if (!joint)
    return script.rpc([
      ...script.statements,
      isScalar ? `SELECT ${call} AS [value];` : `SELECT * FROM ${call};`,
    ]);

  const keys = script.keys(
    varying.map((index) => parameters[index]!.type as ScalarType),
    joint.rows.map((row) => varying.map((index) => row[index] as Value)),
  );
  const select = isScalar
    ? `SELECT ${call} AS [value], [procql:keys].n AS [procql:call] FROM ${keys};`
    : `SELECT own.*, [procql:keys].n AS [procql:call] FROM ${keys} CROSS APPLY ${call} AS own;`;
  return script.rpc([...script.statements, select]);
}
