import { execSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFailed, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';
import { createPostgresDatabase, createTsqlDatabase } from '../support/databases.ts';
import { servers } from '../support/engines.ts';
import { AUTH, bearer, HEAD } from '../support/gateway.ts';
import { metric, METRICS, poolState } from '../support/metrics.ts';
import { busySessions, naps, warmUp } from '../support/naps.ts';
import { startProxy } from '../support/network.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { askAndStall } from '../support/stalled-client.ts';

const REQUESTS = Number(process.env.PROCQL_TEST_FAULT_REQUESTS ?? 4000);
const [WARM_UP, CLIENTS, POOL] = [2000, 50, 10];

const MORE_QUERIES = `
  who: { procedure: Who, results: { rows: [Who] } }
  bulk: { procedure: Bulk_Text, results: { rows: [String] } }`;

const MAP = `${HEAD}${AUTH.replace(' }', ', sessionContext: { tenant: sub } }')}
telemetry: { log: silent, ${METRICS} }
limits: { timeout: 3s, stall: 1s }
server: { idempotency: 1h }
types:
  Who: { columns: { Tenant: String, N: Int }, relations: { again: { query: who, with: { N: N } } } }
${naps.map.replace('queries:', `queries:${MORE_QUERIES}`).replaceAll('timeout: 1h', 'timeout: 300ms').replace('{ value: Int } }', '{ value: Int }, timeout: 1m }')}  pay: { procedure: Pay, results: {} }`;

// Each migration swaps the parameters of Pay. Every other one also narrows the payer, which is drift.
const PAY = {
  postgres: (parameters) => `DROP PROCEDURE IF EXISTS pay;
    CREATE PROCEDURE pay(${parameters}) LANGUAGE sql AS 'INSERT INTO notes SELECT id WHERE payer = 7'`,
  tsql: (parameters, verb = 'ALTER') =>
    `${verb} PROCEDURE Pay ${parameters.replace(/(^|, )/g, '$1@')} AS INSERT Notes SELECT @id WHERE @payer = 7`,
};
const SIGNATURES = [
  'id int, payer int',
  'payer smallint, id int',
  'payer int, id int',
  'id int, payer smallint',
];

const ENGINES = {
  async postgres() {
    // A server of its own, since it is restarted.
    const server = await startPostgres();
    onTestFinished(() => server.close());
    const database = await createPostgresDatabase(
      server.url,
      `${naps.postgres}
      CREATE FUNCTION who(n int) RETURNS TABLE (tenant text, n int) LANGUAGE sql AS $$ SELECT current_setting('procql.tenant'), generate_series($1, $1 + 1) $$;
      CREATE FUNCTION bulk_text() RETURNS SETOF text LANGUAGE sql AS $$ SELECT repeat('x', 40000) FROM generate_series(1, 256) $$;
      ${PAY.postgres(SIGNATURES[0])}`,
    );
    return {
      dialect: 'postgres',
      database,
      restart: async (crash) => (await server.stop(crash ? 'immediate' : 'fast'), server.start()),
    };
  },
  async tsql() {
    const babelfish = servers.tsql.name.startsWith('Babelfish');
    const database = await createTsqlDatabase(
      servers.tsql.url,
      `${naps.tsql({ babelfish })}
      CREATE PROCEDURE Who @N int AS SELECT CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(20)) AS Tenant, @N + K AS N FROM (VALUES (0), (1)) v (K) ORDER BY K
      GO
      CREATE PROCEDURE Bulk_Text AS
      WITH four (K) AS (SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT 3 UNION ALL SELECT 4)
      SELECT REPLICATE(CAST('x' AS varchar(max)), 40000) FROM four a, four b, four c, four d
      GO
      ${PAY.tsql(SIGNATURES[0], 'CREATE')}`,
    );
    onTestFinished(() => database.drop());
    // Without a command that restarts the server, the outage is one of the network only.
    const command = process.env.PROCQL_TEST_MSSQL_RESTART;
    return {
      dialect: 'tsql',
      babelfish,
      database,
      restart: () => (command ? execSync(command, { stdio: 'ignore' }) : sleep(1000)),
    };
  },
};

const note = (alias, id, ms = 0, field = 'note') =>
  `${alias}: ${field}(id: ${id}, ms: ${ms}) { returnValue }`;

/** What request `n` is, from a roll of 0 to 999. */
function requestFor(n, roll) {
  if (roll < 4) return { query: `mutation { ${note('a', n, 2000, 'timedNote')} }`, ids: [n] };
  if (roll < 8) return { query: '{ timedNap(ms: 2000) { value } }' };
  if (roll < 28)
    return {
      query: `mutation @transaction { ${note('a', n)} ${note('b', -n, 20)} }`,
      ids: [n, -n],
      hangUpAfter: roll * 2,
    };
  if (roll < 48)
    return { query: `{ who(n: ${n}) { rows { tenant n again { tenant n } } } }`, hangUpAfter: roll };
  if (roll < 150)
    return { query: `mutation @transaction { ${note('a', n)} ${note('b', -n)} }`, ids: [n, -n] };
  if (roll < 200)
    return { query: `mutation { ${note('a', n, 20)} }`, ids: [n], hangUpAfter: roll - 149, key: `${n}` };
  if (roll < 275) return { query: `mutation { pay(id: ${n}, payer: 7) { returnValue } }`, ids: [n] };
  if (roll < 350) return { query: `mutation { ${note('a', n)} }`, ids: [n] };
  return { query: `{ who(n: ${n}) { rows { tenant n ${roll < 550 ? 'again { tenant n }' : ''} } } }` };
}

function foreignRows(rows, tenant, n) {
  return (rows ?? []).flatMap((row, at) => [
    ...(row.tenant === tenant && row.n === n + at ? [] : [row]),
    ...foreignRows(row.again, tenant, row.n),
  ]);
}

for (const kind of ['postgres', 'tsql']) {
  describe(`on ${servers[kind]?.name ?? kind}`, () => {
    it(
      'loses no write and mixes no callers through cuts, freezes, timeouts, hang-ups, retries, stalls, migrations and restarts',
      { timeout: 90 * REQUESTS },
      async ({ skip }) => {
        skip(
          !servers[kind],
          kind === 'tsql'
            ? 'needs a live T-SQL server (PROCQL_TEST_MSSQL_URL or Docker)'
            : 'needs a PostgreSQL server',
        );
        const engine = await ENGINES[kind]();
        const proxy = await startProxy(engine.database.host, engine.database.port);
        onTestFinished(() => proxy.close());
        // Collecting garbage first makes the heap's size that of what is really held.
        const collect =
          'process.stdin.unref().on("data", () => (gc(), console.log("heap", process.memoryUsage().heapUsed)))';
        const nodeOptions = ['--expose-gc', '--import', `data:text/javascript,${collect}`];
        const served = await project(
          { 'procql.yaml': MAP },
          { DATABASE_URL: engine.database.through(proxy.port) },
        ).serve(['serve'], { nodeOptions });
        onTestFailed(() => console.log(served.output));
        const stalled: any[] = [];
        const rolls = fc.sample(fc.noBias(fc.nat(999)), { seed: 6, numRuns: REQUESTS + 1 });
        const writes: { ids: number[]; fate: string }[] = [];
        const foreign: unknown[] = [];
        const tally = {};
        let next = 1;
        let replays = 0;
        let migrations = 0;
        const migrate = (step) =>
          engine.database.sql(PAY[kind](SIGNATURES[step % 4])).then(() => migrations++);
        async function one(n, tenant) {
          if (n % 400 === 0) proxy.cut(0.5, () => rolls[(n + proxy.roundTrips) % REQUESTS] / 1000);
          if (n % 2500 === 300) proxy.freeze();
          // A restart may be under way.
          if (n % 700 === 0 && n !== 0.35 * REQUESTS && n !== 0.7 * REQUESTS)
            await migrate(n / 700).catch(() => undefined);
          if (n % 1000 === 100) {
            const streams = n % 2000 === 100;
            const headers = {
              authorization: await bearer({ sub: tenant }),
              ...(streams && { accept: 'multipart/mixed' }),
            };
            stalled.push(
              await askAndStall(served.endpoint, `{ bulk { rows ${streams ? '@stream' : ''} } }`, headers),
            );
          }
          if (n === 0.35 * REQUESTS || n === 0.7 * REQUESTS) {
            proxy.refusing = kind === 'tsql';
            if (proxy.refusing) proxy.cut();
            await engine.restart(n > REQUESTS / 2);
            proxy.refusing = false;
          }
          const { query, ids, hangUpAfter, key } = requestFor(n, rolls[n]);
          const signal = hangUpAfter && AbortSignal.timeout(hangUpAfter);
          const options = { claims: { sub: tenant }, headers: key && { 'idempotency-key': key } };
          let answer = await served.ask(query, {}, { ...options, signal }).catch((error) => {
            if (!signal?.aborted) throw error;
          });
          if (key) {
            // Whatever became of the first, two more race each other, and must agree.
            const repeats = await Promise.all([
              served.ask(query, {}, options),
              served.ask(query, {}, options),
            ]);
            const ran = repeats.filter(({ errors }) => errors[0]?.extensions.outcome !== 'not_run');
            if (new Set(ran.map(({ text }) => text)).size > 1) foreign.push(ran);
            replays += repeats.filter(({ headers }) => headers.has('idempotent-replayed')).length;
            // A request that hung up may arrive after both.
            answer = ran[0];
          }
          const outcome = answer
            ? (answer.codes.find((code) => code !== 'ROLLED_BACK') ?? answer.codes[0] ?? 'answered')
            : 'hung up';
          tally[outcome] = (tally[outcome] ?? 0) + 1;
          foreign.push(...foreignRows(answer?.data?.who?.rows, tenant, n));
          const denied = answer?.errors.some(
            ({ extensions }) => extensions.code === 'ROLLED_BACK' || extensions.outcome === 'not_run',
          );
          if (ids)
            writes.push({ ids, fate: outcome === 'answered' ? 'acknowledged' : denied ? 'denied' : 'open' });
        }
        async function heapAfter(last) {
          await Promise.all(
            Array.from({ length: CLIENTS }, async (_, client) => {
              while (next <= last) await one(next++, `tenant ${client}`);
            }),
          );
          await expect.poll(() => poolState(served, 'used')).toBe(0);
          // The stalled clients are still there, so only their deadline can have given this back.
          await expect.poll(() => metric(served, 'procql_memory_bytes')).toBe(0);
          served.stdout = '';
          served.child.stdin.write('\n');
          await expect.poll(() => served.stdout).toMatch(/heap \d+\n/);
          return Math.round(Number(/heap (\d+)/.exec(served.stdout)![1]) / 1e5) / 10;
        }
        const heapMb = [await heapAfter(WARM_UP), await heapAfter(REQUESTS)];
        for (const client of stalled) client.hangUp();
        // How many requests met drift depends on the machine's speed, so the run ends with some for certain.
        const probe = () =>
          served.ask('mutation { pay(id: 0, payer: 0) { returnValue } }', {}, { claims: {} });
        for (const [step, codes] of [
          [1, ['SCHEMA_DRIFT']],
          [2, []],
        ] as const) {
          await migrate(step);
          await expect.poll(async () => (await probe()).codes).toEqual(codes);
        }

        await expect.poll(() => busySessions(engine)).toBe(0);
        const stored = new Map(
          (await engine.database.sql('SELECT id, COUNT(*) AS n FROM notes GROUP BY id')).map(({ id, n }) => [
            id,
            Number(n),
          ]),
        );
        const allowed = { acknowledged: /^1(,1)?$/, denied: /^0(,0)?$/, open: /^(?:1(,1)?|0(,0)?)$/ };
        expect(
          writes.filter(({ ids, fate }) => !allowed[fate].test(ids.map((id) => stored.get(id) ?? 0).join())),
        ).toEqual([]);
        expect(foreign).toEqual([]);
        expect(replays).toBeGreaterThan(REQUESTS / 40);
        expect(
          Object.keys(tally)
            .filter((one) => one !== 'SCHEMA_DRIFT')
            .sort(),
        ).toEqual(['TIMEOUT', 'UNAVAILABLE', 'answered', 'hung up']);
        expect(tally['answered']).toBeGreaterThan(REQUESTS / 2);
        expect(heapMb[1] - heapMb[0]).toBeLessThan(Math.min(8, (REQUESTS - WARM_UP) / 1000));

        // The pool is whole where it can again run as many calls at once as it has connections.
        await warmUp(engine, served, POOL, { claims: {} });
        const count = (fate) => writes.filter((write) => write.fate === fate).length;
        console.log(
          `Fault run on ${servers[kind].name}: ${JSON.stringify({ ...tally, acknowledged: count('acknowledged'), denied: count('denied'), open: count('open'), replays, migrations, stalled: stalled.length, heapMb })}`,
        );
      },
    );
  });
}
