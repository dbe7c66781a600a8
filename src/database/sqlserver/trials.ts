import { analyze } from '../../analysis/analyze.js';
import { tsqlCatalog } from '../../analysis/tsql/body.js';
import { withSingleQuotes } from '../../analysis/tsql/lexer.js';
import { ProbeSpecs } from '../../analysis/tsql/probe-specs.js';
import { isWritable, type ScalarType, type TableType, type Value } from '../../values/sql-type.js';
import type { Parameter } from '../catalog.js';
import type { Argument, Call } from '../call.js';
import { COMMON_VALUES, type Trials } from '../trials.js';
import { type CatalogSource, listProcedures, readProcedures } from './catalog/catalog.js';
import { ownChecksOf, type TrialSource } from './own-checks.js';
import { EXECUTE_SQL } from './tds/rpc.js';
import { declarationOf, NVARCHAR_MAX, typeOf } from './types.js';

// sp_executesql takes parameters and gives outputs as any procedure does, and needs no right.

const SERVER = `
SELECT @@VERSION AS [version],
  CAST(CASE WHEN IS_MEMBER('db_owner') = 1 OR USER_NAME() = 'dbo' THEN 1 ELSE 0 END AS bit) AS [seesAll],
  (SELECT COUNT(*) FROM sys.procedures) AS [routines],
  (SELECT COUNT(*) FROM sys.sql_modules WHERE definition IS NOT NULL AND object_id IN (SELECT object_id FROM sys.procedures)) AS [readable]`;
const WITH_TABLE = `SELECT TOP 1 object_id AS [id] FROM sys.all_parameters WHERE user_type_id IN (SELECT user_type_id FROM sys.table_types) ORDER BY object_id`;
const PROBED =
  'CREATE PROC p @n int AS CREATE TABLE #t (name nvarchar(9)) SELECT @n AS id, name + "!" AS name FROM #t ORDER BY name';

function callOf(
  sql: string,
  own: readonly (readonly [Parameter, Argument])[] = [],
  leavesState = false,
): Call {
  const declarations = own.map(
    ([{ name, type, direction }]) =>
      `@${name} ${type.kind === 'table' ? `${type.name} READONLY` : declarationOf(type as ScalarType)}${direction === 'in' ? '' : ' OUTPUT'}`,
  );
  const texts = own.length > 0 ? [sql, declarations.join(', ')] : [sql];
  const parameters = [
    ...texts.map((): Parameter => ({ name: '', type: NVARCHAR_MAX, direction: 'in' })),
    ...own.map(([parameter]) => parameter),
  ];
  return {
    procedure: { schema: '', name: EXECUTE_SQL, parameters, leavesState },
    values: [...texts, ...own.map(([, value]) => value)],
  };
}

function typesOn({ collation, dialect }: CatalogSource): Trials['types'] {
  const type = (name: string, maxLength = 0, precision = 0, scale = 0): ScalarType =>
    typeOf({ name, maxLength, precision, scale }, collation)!;
  const timed = (name: string): ScalarType => type(name, 0, 0, dialect.maxTimeScale);
  const last = `23:59:59.${'9'.repeat(dialect.maxTimeScale)}`;
  return [
    [type('int'), COMMON_VALUES.int],
    [type('bit'), COMMON_VALUES.boolean],
    [type('tinyint'), [0, 255]],
    [type('smallint'), COMMON_VALUES.smallint],
    [type('bigint'), COMMON_VALUES.bigint],
    [type('decimal', 0, 38, 10), COMMON_VALUES.decimal],
    [type('money'), ['-922337203685477.5808', '922337203685477.5807', '19.9900']],
    [type('smallmoney'), ['-214748.3648', '214748.3647']],
    [type('float'), COMMON_VALUES.float],
    [type('real'), COMMON_VALUES.real],
    [type('uniqueidentifier'), COMMON_VALUES.uuid],
    [type('date'), COMMON_VALUES.date],
    [timed('time'), ['00:00:00', last]],
    [type('datetime'), ['1753-01-01T00:00:00', '9999-12-31T23:59:59.997']],
    [type('smalldatetime'), ['1900-01-01T00:00:00', '2079-06-06T23:59:00']],
    [timed('datetime2'), ['0001-01-01T00:00:00', `9999-12-31T${last}`]],
    [timed('datetimeoffset'), ['0001-01-01T00:00:00-14:00', `9999-12-31T${last}+14:00`]],
    [type('nvarchar', 8000), [...COMMON_VALUES.text, 'x'.repeat(4000)]],
    [type('nchar', 4), ['é ']],
    [type('varchar', 8000), ['', 'x'.repeat(8000)]],
    [type('char', 2), ['a ']],
    [type('varbinary', 8000), COMMON_VALUES.bytes],
    [type('binary', 4), COMMON_VALUES.bytes],
    [type('xml'), ['<a b="é">c</a>']],
    [type('sql_variant'), [7, 'é', true]],
  ];
}

/** A value for a column of a user's table type. Rows differ, since the type may have a key. */
function cellFor({ kind, length }: ScalarType, row: number): Value {
  if (/^(?:tinyint|smallint|int|real|float|variant)$/.test(kind)) return row;
  if (kind === 'boolean') return row === 1;
  if (kind === 'uuid') return `00000000-0000-0000-0000-00000000000${row}`;
  if (kind === 'bytes') return Buffer.alloc(Math.min(length ?? 1, 1), row).toString('base64');
  if (kind === 'time') return `0${row}:00:00`;
  if (!kind.includes('date')) return String(row);
  return `2020-01-0${row}${kind === 'date' ? '' : 'T00:00:00'}${kind === 'datetimeoffset' ? 'Z' : ''}`;
}

async function tableCall(source: CatalogSource): Promise<Call | undefined> {
  const [user] = await source.query<{ id: number }>(WITH_TABLE);
  const names = user
    ? (await listProcedures(source)).filter(
        (one) => 'listed' in one && (one.listed as typeof user).id === user.id,
      )
    : [];
  const [found] = names.length > 0 ? await readProcedures(source, names) : [];
  const type = found?.procedure.parameters
    .map((one) => one.type)
    .find((one): one is TableType => one.kind === 'table');
  const rows = [1, 2].map(
    (row) =>
      type?.columns.map((column) =>
        isWritable(column) ? (column.nullable ? null : cellFor(column.type as ScalarType, row)) : undefined,
      ) ?? [],
  );
  return type && callOf('SELECT COUNT(*) FROM @t', [[{ name: 't', type, direction: 'in' }, rows]]);
}

export async function trialsFor(source: CatalogSource, prober: TrialSource): Promise<Trials> {
  const [server] = await source.query<Trials['rights'] & { version: string }>(SERVER);
  const table = await tableCall(source);
  const read = (key: string): Call =>
    callOf('SELECT CAST(SESSION_CONTEXT(@key) AS nvarchar(20))', [
      [{ name: 'key', type: { ...NVARCHAR_MAX, length: 128 }, direction: 'in' }, key],
    ]);
  return {
    version: /Babelfish [\d.]+/.exec(server!.version)?.[0] ?? server!.version.split('\n')[0]!.trim(),
    isEncrypted: source.isEncrypted,
    rights: server!,
    types: typesOn(source),
    text: NVARCHAR_MAX,
    echo: (type, value) =>
      Promise.resolve([
        callOf(`SET @o = @v; SELECT CAST(@v AS ${declarationOf(type)});`, [
          [{ name: 'v', type, direction: 'in' }, value],
          [{ name: 'o', type, direction: 'inout' }, null],
        ]),
      ]),
    calls: {
      fail: callOf("THROW 50001, 'meant to fail', 1;"),
      sleep: callOf(source.dialect.sleep),
      context: read('doctor'),
      depth: callOf('SELECT @@TRANCOUNT'),
      mark: callOf("EXEC sp_set_session_context N'doctor.mark', N'left';", [], true),
      marked: read('doctor.mark'),
    },
    absolute: (value) => ({
      procedure: {
        schema: '',
        name: 'ABS',
        returns: 'value',
        parameters: [{ name: '', type: { kind: 'int', name: 'int' }, direction: 'in' }],
      },
      values: [value],
    }),
    seesIdleSession: prober.seesIdleSession,
    ownChecks: ownChecksOf(prober, source.dialect),
    table: () => Promise.resolve(table),
    probe() {
      const definition = withSingleQuotes(PROBED);
      const object = {
        schema: 'dbo',
        name: 'p',
        kind: 'procedure',
        definition,
        columns: [],
        keys: [],
        foreignKeys: [],
      } as const;
      const catalog = tsqlCatalog([object]);
      const analysis = analyze(object, catalog)!;
      const spec = new ProbeSpecs(catalog, analysis).ofRows(analysis.results[0]!);
      return 'probe' in spec ? prober.probe(spec.probe, null) : Promise.resolve(spec.reason);
    },
  };
}
