import { execSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';
import { createPostgresDatabase, createTsqlDatabase } from '../support/databases.ts';
import { servers } from '../support/engines.ts';
import { AUTH, HEAD } from '../support/gateway.ts';
import { busySessions, naps } from '../support/naps.ts';
import { startProxy } from '../support/network.ts';
import { startPostgres } from '../support/postgres-server.ts';

const [REQUESTS, CLIENTS, POOL] = [10_000, 50, 10];
const TOKEN = 'the-token-for-the-metrics';

const MAP = `${HEAD}${AUTH.replace(' }', ', sessionContext: { tenant: sub } }')}
telemetry: { log: silent, metrics: { token: ${TOKEN} } }
types:
  Who: { columns: { Tenant: String, N: Int }, relations: { again: { query: who, with: { N: N } } } }
${naps.map.replace('queries:', 'queries:\n  who: { procedure: Who, results: { rows: [Who] } }').replaceAll('timeout: 1s', 'timeout: 300ms')}`;

const ENGINES = {
  async postgres() {
    // A server of its own, since it is restarted.
    const server = await startPostgres();
    onTestFinished(() => server.close());
    const database = await createPostgresDatabase(
      server.url,
      `${naps.postgres}
      CREATE FUNCTION who(n int) RETURNS TABLE (tenant text, n int) LANGUAGE sql AS $$ SELECT current_setting('procql.tenant'), generate_series($1, $1 + 1) $$`,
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
      CREATE PROCEDURE Who @N int AS SELECT CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(20)) AS Tenant, @N + K AS N FROM (VALUES (0), (1)) v (K) ORDER BY K`,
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
  if (roll < 4) return { query: `mutation { ${note('a', n, 2000, 'quickNote')} }`, ids: [n] };
  if (roll < 8) return { query: '{ shortNap(ms: 2000) { value } }' };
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
      'loses no write and mixes no callers through cuts, timeouts, hang-ups and restarts',
      { timeout: 900_000 },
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
        // Collecting garbage on a timer makes the heap's size that of what is really held.
        const nodeOptions = ['--expose-gc', '--import', 'data:text/javascript,setInterval(gc, 1000).unref()'];
        const served = await project(
          { 'procql.yaml': MAP },
          { DATABASE_URL: engine.database.through(proxy.port) },
        ).serve(['serve'], { nodeOptions });
        async function metric(name) {
          const text = await (
            await served.get('/metrics', { headers: { authorization: `Bearer ${TOKEN}` } })
          ).text();
          return Number(
            text
              .split('\n')
              .find((line) => line.startsWith(name))
              ?.split(' ')
              .at(-1),
          );
        }

        const rolls = fc.sample(fc.noBias(fc.nat(999)), { seed: 6, numRuns: REQUESTS + 1 });
        const writes: { ids: number[]; fate: string }[] = [];
        const foreign: unknown[] = [];
        const tally = {};
        let next = 1;
        async function one(n, tenant) {
          if (n % 400 === 0) proxy.cut(0.5, () => rolls[(n + proxy.roundTrips) % REQUESTS] / 1000);
          if (n === 3500 || n === 7000) {
            proxy.refusing = kind === 'tsql';
            if (proxy.refusing) proxy.cut();
            await engine.restart(n === 7000);
            proxy.refusing = false;
          }
          const { query, ids, hangUpAfter } = requestFor(n, rolls[n]);
          const signal = hangUpAfter && AbortSignal.timeout(hangUpAfter);
          const answer = await served.ask(query, {}, { claims: { sub: tenant }, signal }).catch((error) => {
            if (!signal?.aborted) throw error;
          });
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
          await expect
            .poll(() => metric('procql_pool_connections{pool="primary",state="used"}'), { timeout: 20_000 })
            .toBe(0);
          await sleep(2100);
          return Math.round((await metric('nodejs_heap_size_used_bytes')) / 1e5) / 10;
        }
        const heapMb = [await heapAfter(2000), await heapAfter(REQUESTS)];

        await expect.poll(() => busySessions(engine), { timeout: 20_000 }).toBe(0);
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
        expect(Object.keys(tally).sort()).toEqual(['TIMEOUT', 'UNAVAILABLE', 'answered', 'hung up']);
        expect(tally['answered']).toBeGreaterThan(REQUESTS / 2);
        expect(heapMb[1] - heapMb[0]).toBeLessThan(8);

        // The pool is whole where it can again run as many calls at once as it has connections.
        const held = Promise.all(
          Array.from({ length: POOL }, () => served.data('{ nap(ms: 5000) { value } }', {}, { claims: {} })),
        );
        await expect.poll(() => busySessions(engine), { timeout: 20_000 }).toBe(POOL);
        await held;
        const count = (fate) => writes.filter((write) => write.fate === fate).length;
        console.log(
          `Fault run on ${servers[kind].name}: ${JSON.stringify({ ...tally, acknowledged: count('acknowledged'), denied: count('denied'), open: count('open'), heapMb })}`,
        );
      },
    );
  });
}
