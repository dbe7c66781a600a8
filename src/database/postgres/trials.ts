import { analyze } from '../../analysis/analyze.js';
import { postgresCatalog } from '../../analysis/postgres/body.js';
import { probeOf } from '../../analysis/postgres/probe.js';
import type { ScalarType, SqlType, Value } from '../../values/sql-type.js';
import type { Parameter, Procedure } from '../catalog.js';
import type { Argument, Call } from '../call.js';
import { COMMON_VALUES, type Trials } from '../trials.js';
import type { StudySource } from './study.js';
import type { Query, TypeRegistry } from './types.js';

// These routines are made in the session's temporary schema, and end with it.

interface TrialSource extends StudySource {
  read<T>(work: (query: Query) => Promise<T>): Promise<T>;
  runScript(script: string): Promise<void>;
  types(): TypeRegistry;
  readonly canCancel: boolean;
  readonly seesIdleSession: Trials['seesIdleSession'];
}

const SERVER = `
SELECT 'PostgreSQL ' || current_setting('server_version') AS version,
  COALESCE((SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()), false) AS "isEncrypted",
  has_database_privilege(current_database(), 'TEMP') AND NOT current_setting('transaction_read_only')::boolean AS "hasTemp",
  count(*) FILTER (WHERE has_schema_privilege(n.oid, 'USAGE') AND has_function_privilege(p.oid, 'EXECUTE')) AS routines,
  count(*) AS total
FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE n.nspname !~ '^pg_|^information_schema$'`;

const PROBED = `CREATE FUNCTION p(n int, c refcursor) RETURNS void LANGUAGE plpgsql AS $$
BEGIN OPEN c FOR SELECT n AS id, 'a' AS name; END $$`;

const SET_UP = `
CREATE TYPE pg_temp.pair AS (n int, t text);
CREATE FUNCTION pg_temp.pairs(pg_temp.pair[]) RETURNS int LANGUAGE sql AS 'SELECT cardinality($1)';
CREATE FUNCTION pg_temp.fail() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RAISE 'meant to fail'; END $$;
CREATE FUNCTION pg_temp.depth() RETURNS int LANGUAGE sql AS
  $$ SELECT length(set_config('doctor.depth', COALESCE(current_setting('doctor.depth', true), '') || 'x', true)) - 1 $$;`;

/** By the type's id, which is the same on every server. */
const VALUES: ReadonlyArray<readonly [id: number, values: readonly Value[]]> = [
  [23, COMMON_VALUES.int],
  [16, COMMON_VALUES.boolean],
  [21, COMMON_VALUES.smallint],
  [20, COMMON_VALUES.bigint],
  [1700, COMMON_VALUES.decimal],
  [701, COMMON_VALUES.float],
  [700, COMMON_VALUES.real],
  [2950, COMMON_VALUES.uuid],
  [1082, [...COMMON_VALUES.date, 'infinity']],
  [1083, ['00:00:00', '23:59:59.999999']],
  [1114, ['0001-01-01T00:00:00', '9999-12-31T23:59:59.999999']],
  [1184, ['0001-01-02T00:00:00Z', '9999-12-31T23:59:59.999999Z']],
  [25, COMMON_VALUES.text],
  [17, COMMON_VALUES.bytes],
  [3802, [{ a: [1, 'é', null] }]],
];

function callOf(
  schema: string,
  name: string,
  own: readonly (readonly [SqlType, Argument])[],
  more?: Partial<Procedure>,
): Call {
  const parameters = own.map(([type]): Parameter => ({ name: '', type, direction: 'in' }));
  return {
    procedure: { schema, name, returns: 'rows', parameters, ...more },
    values: own.map(([, value]) => value),
  };
}

export async function trialsFor(source: TrialSource): Promise<Trials> {
  const [server] = await source.read((query) =>
    query<{ version: string; isEncrypted: boolean; hasTemp: boolean; routines: number; total: number }>(
      SERVER,
    ),
  );
  const { version, isEncrypted, hasTemp, routines, total } = server!;
  if (hasTemp) await source.runScript(SET_UP);
  const typeOf = (id: number): ScalarType => source.types().typeOf(id) as ScalarType;
  const [text, flag, int] = [typeOf(25), typeOf(16), typeOf(23)];
  const setting = (name: string): Call =>
    callOf('pg_catalog', 'current_setting', [
      [text, name],
      [flag, true],
    ]);
  const pair = {
    kind: 'table',
    name: 'pg_temp.pair[]',
    label: 'pair',
    columns: [int, text].map((type) => ({ name: type.name, type, nullable: true })),
  } as const;
  return {
    version,
    isEncrypted,
    rights: { routines, readable: routines, seesAll: routines === total },
    types: VALUES.map(([id, values]) => [typeOf(id), values]),
    text,
    obstacle: hasTemp ? undefined : 'this login may not make temporary functions here',
    async echo(type, value) {
      await source.runScript(`
        CREATE OR REPLACE FUNCTION pg_temp.cell(${type.name}) RETURNS ${type.name} LANGUAGE sql AS 'SELECT $1';
        CREATE OR REPLACE PROCEDURE pg_temp.output(INOUT ${type.name}) LANGUAGE sql AS 'SELECT $1';`);
      const output = { returns: undefined, parameters: [{ name: '', type, direction: 'inout' }] } as const;
      return [
        callOf('pg_temp', 'cell', [[type, value]]),
        callOf('pg_temp', 'output', [[type, value]], output),
      ];
    },
    calls: {
      fail: callOf('pg_temp', 'fail', []),
      sleep: source.canCancel ? callOf('pg_catalog', 'pg_sleep', [[typeOf(701), 5]]) : undefined,
      context: setting('procql.doctor'),
      depth: callOf('pg_temp', 'depth', []),
      mark: callOf(
        'pg_catalog',
        'set_config',
        [
          [text, 'doctor.mark'],
          [text, 'left'],
          [flag, false],
        ],
        { leavesState: true },
      ),
      marked: setting('doctor.mark'),
    },
    absolute: (value) => callOf('pg_catalog', 'abs', [[int, value]]),
    seesIdleSession: source.seesIdleSession,
    table: () =>
      Promise.resolve(
        callOf('pg_temp', 'pairs', [
          [
            pair,
            [
              [1, 'a'],
              [2, null],
            ],
          ],
        ]),
      ),
    async probe() {
      const object = {
        schema: '',
        name: 'p',
        kind: 'function',
        definition: PROBED,
        columns: [],
        keys: [],
        foreignKeys: [],
      } as const;
      const analysis = analyze(object, await postgresCatalog([], []))!;
      const spec = probeOf(analysis, analysis.results[0]!);
      return 'probe' in spec ? source.probe(spec.probe, undefined) : spec.reason;
    },
  };
}
