import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import {
  change,
  mapFor,
  original,
  questionsFor,
  scripts,
  tradesColumns,
} from '../support/changing-routines.ts';
import { project } from '../support/cli.ts';
import { SECOND, skipTime } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';
import { metric, METRICS, poolState } from '../support/metrics.ts';
import { closeLatch, naps, untilHeld } from '../support/naps.ts';

const ROUNDS = Number(process.env.PROCQL_TEST_DRIFT_ROUNDS ?? 25);
const only = ['postgres', 'tsql'];

/** Changes the database, and lets the two seconds pass. */
async function migrate(on, script) {
  await on.database.sql(script);
  skipTime(2 * SECOND);
}

const asText = (value) =>
  JSON.parse(JSON.stringify(value, (_, one) => (typeof one === 'number' ? `${one}` : one)));

onEngines(
  { tsql: scripts.tsql(original()), postgres: scripts.postgres(original()), map: mapFor, pull: true, only },
  (on) => {
    /** The codes of the fields that were refused. Each other field must be right. */
    async function refusalsOf(routine, story) {
      const codes: string[] = [];
      for (const [field, [selection, right]] of Object.entries<any>(questionsFor(routine, on.dialect))) {
        const answer = await on.ask(`{ ${field} ${selection} }`);
        codes.push(...answer.codes);
        for (const code of answer.codes)
          expect(code, JSON.stringify([story, on.logs.slice(-2)])).toMatch(
            /^(?:SCHEMA_DRIFT|RESULT_MISMATCH)$/,
          );
        if (answer.codes.length === 0)
          expect(asText(answer.data[field]), `${field} after ${story}`).toStrictEqual(right);
      }
      return codes;
    }

    it(
      'answers rightly or says why not, whatever changes under it',
      { timeout: ROUNDS * 10_000 },
      async () => {
        const changes = fc.array(fc.array(fc.nat(839), { minLength: 4, maxLength: 4 }), {
          minLength: 1,
          maxLength: 2,
        });
        const seen = new Set();
        for (const round of fc.sample(fc.noBias(changes), { seed: 20, numRuns: ROUNDS })) {
          const routine = original();
          const made = round.map((numbers) => change(routine, numbers as any));
          if (tradesColumns(routine)) continue;
          const story = `${made.map(({ what }) => what).join(', ')}: ${JSON.stringify(routine)}`;
          await migrate(on, scripts[on.dialect](routine));
          const codes = await refusalsOf(routine, story);
          if (made.every(({ isHarmless }) => isHarmless)) expect(codes, story).toEqual([]);
          for (const code of codes.length > 0 ? codes : ['right']) seen.add(code);
        }
        expect(seen).toEqual(new Set(['right', 'SCHEMA_DRIFT', 'RESULT_MISMATCH']));
        await migrate(on, scripts[on.dialect](original()));
        expect(await refusalsOf(original(), 'undoing all')).toEqual([]);
      },
    );
  },
);

const define = {
  tsql: (name, parameters, body = 'SELECT @A AS a') =>
    `DROP PROCEDURE IF EXISTS ${name}\nGO\nCREATE PROCEDURE ${name} ${parameters.replace(/(^|, )/g, '$1@')} AS ${body}\nGO\n`,
  postgres: (name, parameters, body = 'SELECT a::int') =>
    `DROP FUNCTION IF EXISTS ${name}; CREATE FUNCTION ${name}(${parameters}) RETURNS TABLE (a_ int) LANGUAGE sql AS '${body}';`,
};
const MAP = `${HEAD_2}telemetry: { ${METRICS} }${naps.map.replace(
  'queries:',
  `queries:
  echo: { procedure: echo, results: { value: Int } }
  cached: { procedure: echo, results: { value: Int }, cache: 1h }`,
)}  write: { procedure: echo, results: { value: Int } }`;
const ECHO = '{ echo(a: 1) { value } }';

onEngines(
  {
    tsql: (engine) => naps.tsql(engine) + define.tsql('echo', 'A int'),
    postgres: naps.postgres + define.postgres('echo', 'a int'),
    map: MAP,
    pull: true,
    only,
  },
  (on) => {
    function redefine(parameters, body?) {
      onTestFinished(() => migrate(on, define[on.dialect]('echo', 'a int')));
      return migrate(on, define[on.dialect]('echo', parameters, body));
    }

    it('refuses that routine alone, shows it in the log and as a metric, and ends when it is undone', async () => {
      const served = await on.serve(MAP);
      const drifted = () => metric(served, 'procql_schema_drift{pool="primary",procedure=');
      await served.data(ECHO);
      await redefine('a smallint');
      expect(await served.ask('{ echo(a: 1) { value } nap(ms: 1) { value } }')).toMatchObject({
        data: { echo: null, nap: { value: 1 } },
        codes: ['SCHEMA_DRIFT'],
      });
      for (const directive of ['', '@transaction'])
        expect((await served.ask(`mutation ${directive} { write(a: 1) { value } }`)).codes).toEqual([
          'SCHEMA_DRIFT',
        ]);
      expect((await served.ask('mutation { write(a: 1) { value } }')).errors[0].extensions.outcome).toBe(
        'not_run',
      );
      expect(served.logs.filter(({ changes }) => changes)).toMatchObject([
        {
          procedure: expect.stringMatching(/\.echo$/),
          changes: [expect.stringMatching(/parameter a was int\w*, and is now smallint/i)],
          msg: expect.stringContaining('procql pull'),
        },
      ]);
      expect(await drifted()).toBe(1);

      await migrate(on, define[on.dialect]('echo', 'a int'));
      await expect.poll(drifted).toBeNaN();
      expect(await served.data(ECHO)).toEqual({ echo: { value: 1 } });
    });

    it.each(['a int, more int = 0', 'a bigint'])('serves on after a change to (%s)', async (parameters) => {
      await redefine(parameters);
      expect(await on.data(ECHO)).toEqual({ echo: { value: 1 } });
    });

    it('refuses the very first call after a start with an old lock file', async () => {
      await redefine('a smallint');
      expect((await (await on.serve(MAP)).ask(ECHO)).codes).toEqual(['SCHEMA_DRIFT']);
    });

    it('refuses a routine that is gone, until it is back', async () => {
      await migrate(on, `DROP ${on.dialect === 'tsql' ? 'PROCEDURE' : 'FUNCTION'} echo`);
      expect((await on.ask(ECHO)).codes).toEqual(['SCHEMA_DRIFT']);
      await redefine('a int');
      expect(await on.data(ECHO)).toEqual({ echo: { value: 1 } });
    });

    it('gives no answer that was cached before the change', async () => {
      const cached = async () => (await on.data('{ cached(a: 1) { value } }')).cached.value;
      expect(await cached()).toBe(1);
      await redefine('a int', 'SELECT 2 AS a');
      expect(await cached()).toBe(2);
    });

    it('checks a call again that has waited for a connection', async () => {
      const served = await on.serve(MAP, { env: { POOL: '1' } });
      const open = await closeLatch(on);
      const held = served.data('{ nap(hold: true) { value } }');
      await untilHeld(on);
      const waiting = served.ask(ECHO);
      await expect.poll(() => poolState(served, 'waiting')).toBe(1);
      await redefine('a smallint');
      await open();
      await held;
      expect((await waiting).codes).toEqual(['SCHEMA_DRIFT']);
    });

    it('watches a gateway that has no lock file', async () => {
      const served = await on.serve(MAP, { files: { 'procql.lock.json': undefined } });
      await served.data(ECHO);
      await redefine('a smallint');
      expect((await served.ask(ECHO)).codes).toEqual(['SCHEMA_DRIFT']);
    });
  },
);

const CHECKED = {
  tsql: [
    [
      'CREATE PROCEDURE p @A int, @B int AS SELECT 1 AS x',
      '@A int, @B int',
      '@B int, @A int',
      'order of the parameters',
    ],
    [
      'CREATE PROCEDURE p AS SELECT 1 AS x, 2 AS y',
      '1 AS x, 2 AS y',
      '2 AS y, 1 AS x',
      'order of the columns',
    ],
    ['CREATE PROCEDURE p @A int = 5 OUTPUT AS RETURN', '5', '50', 'another default'],
  ],
  postgres: [
    [
      "CREATE FUNCTION p(a int, b int) RETURNS int LANGUAGE sql AS 'SELECT 1'",
      'a int, b int',
      'b int, a int',
      'order of the parameters',
    ],
    [
      "CREATE TYPE t AS (a int, b int); CREATE FUNCTION p(OUT o t, OUT n int) LANGUAGE sql AS 'SELECT NULL::t, 1'",
      'b int',
      'c int',
      't(a integer, c integer)',
    ],
    [
      "CREATE TYPE t AS ENUM ('a'); CREATE FUNCTION p() RETURNS t LANGUAGE sql AS 'SELECT NULL::t'",
      "'a'",
      "'a', 'b'",
      'labels a, b',
    ],
  ],
};

onEngines({ tsql: '', postgres: '', only }, (on) => {
  it.each(CHECKED[on.dialect])('check names a change to %s', async (script, from, to, named) => {
    const drop =
      on.dialect === 'tsql'
        ? 'DROP PROCEDURE IF EXISTS p\nGO\n'
        : 'DROP FUNCTION IF EXISTS p; DROP TYPE IF EXISTS t;';
    const here = project({ 'procql.yaml': `${HEAD_2}queries: { p: p }` }, { DATABASE_URL: on.url });
    await on.database.sql(drop + script);
    await here.run(['pull']);
    expect((await here.run(['check'])).code).toBe(0);
    await on.database.sql(drop + script.replace(from, to));
    expect(await here.run(['check'])).toMatchObject({ code: 1, output: expect.stringContaining(named) });
  });
});

const optional = (first, second) =>
  `DROP PROCEDURE IF EXISTS p\nGO\nCREATE PROCEDURE p @K int AS IF @K > ${first} SELECT 1 AS x IF @K > ${second} SELECT 2 AS x\nGO\n`;
const BOTH = '{ p(k: 3) { recordset { x } recordset2 { x } } }';

onEngines({ tsql: optional(5, 1), map: `${HEAD_2}queries: { p: p }`, pull: true }, (on) => {
  it('refuses a routine whose conditions, which tell its sets apart, are no longer those of the lock file', async () => {
    expect(await on.data(BOTH)).toEqual({ p: { recordset: [], recordset2: [{ x: 2 }] } });
    onTestFinished(() => migrate(on, optional(5, 1)));
    await migrate(on, optional(1, 5));
    expect((await on.ask(BOTH)).codes).toEqual(['SCHEMA_DRIFT']);
  });

  it('warns that only their order tells the sets apart, where an older lock file has no conditions', async () => {
    const procedures = on.lock.procedures.map(({ flow: _flow, ...rest }) => rest);
    const here = project({
      'procql.yaml': `${HEAD_2}queries: { p: p }`,
      'procql.lock.json': JSON.stringify({ ...on.lock, version: 2, procedures }),
    });
    expect((await here.run(['check', '--offline'])).output).toMatch(
      /only their order tells them apart[^]*procql pull/,
    );
  });
});
