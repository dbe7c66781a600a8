import { get } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { closeLatch, naps, untilHeld } from '../support/naps.ts';
import { freePort } from '../support/network.ts';

it.each([
  (port) => `Server=127.0.0.1,${port};Database=shop;User Id=sa;Password=hunter-2`,
  (port) => `postgres://app:hunter-2@127.0.0.1:${port}/shop`,
])('names an unreachable database without its password', async (url) => {
  const port = await freePort();
  const { code, output } = await project({ 'procql.yaml': HEAD }, { DATABASE_URL: url(port) }).run(['serve']);
  expect([code, output]).toEqual([
    1,
    expect.stringContaining(`Cannot connect to the database at 127.0.0.1:${port}/shop`),
  ]);
  expect(output).not.toContain('hunter');
});

it('refuses to listen beyond loopback without an auth section', async () => {
  const { code, output } = await project({ 'procql.yaml': HEAD }, { DATABASE_URL: 'embedded' }).run([
    'serve',
    '--host',
    '0.0.0.0',
  ]);
  expect([code, output]).toEqual([1, expect.stringContaining('"auth: none"')]);
});

it('answers no other host name without an auth section, has no metrics, and says that embedded keeps nothing', async () => {
  const served = await project(
    { 'procql.yaml': HEAD, 'setup.sql': '' },
    { DATABASE_URL: 'embedded' },
  ).serve();
  const statusAs = (host) =>
    new Promise((resolve) =>
      get(new URL('/healthz', served.endpoint), { headers: { host } }, (response) =>
        resolve(response.resume().statusCode),
      ),
    );
  expect([
    await statusAs('localhost:4000'),
    await statusAs('rebound.example.com'),
    (await served.get('/metrics')).status,
  ]).toEqual([200, 403, 404]);
  await expect.poll(() => served.output).toContain('keeps nothing');
});

it("names the line at which the embedded database's script fails", async () => {
  const { output } = await project(
    { 'procql.yaml': HEAD, 'setup.sql': 'SELECT 1;\nSELEKT 2;' },
    { DATABASE_URL: 'embedded' },
  ).run(['serve']);
  expect(output).toContain('database.setup failed at line 2');
});

onEngines({ ...naps, map: undefined, only: ['tsql', 'postgres'] }, (on) => {
  it('drains the requests in flight on SIGTERM', async ({ skip }) => {
    skip(process.platform === 'win32', 'Windows has no SIGTERM');
    const served = await project({ 'procql.yaml': HEAD + naps.map }, { DATABASE_URL: on.url }).serve();
    const open = await closeLatch(on);
    const asked = served.data('mutation { note(id: 1, hold: true) { returnValue } }');
    await untilHeld(on);
    served.child.kill('SIGTERM');
    await expect
      .poll(() =>
        served.get('/healthz').then(
          () => 'open',
          () => 'closed',
        ),
      )
      .toBe('closed');
    await open();
    expect([await asked, await served.exited]).toEqual([{ note: { returnValue: 0 } }, 0]);
  });

  it('ends on SIGTERM while its connections, and a login, get no answer', async ({ skip }) => {
    skip(process.platform === 'win32', 'Windows has no SIGTERM');
    const map = `${HEAD}queries: { nap: { procedure: Nap, results: { value: Int }, timeout: 200ms } }\nlimits: { timeout: 200ms }`;
    const url = on.dialect === 'tsql' ? `${on.url};Connect Timeout=3600` : on.url;
    const served = await project({ 'procql.yaml': map }, { DATABASE_URL: url }).serve();
    on.proxy.freeze();
    on.proxy.freezing = true;
    onTestFinished(() => void (on.proxy.freezing = false));
    for (let asked = 0; asked < 2; asked++)
      expect((await served.ask('{ nap { value } }')).codes).toEqual(['TIMEOUT']);
    served.child.kill('SIGTERM');
    expect(await served.exited).toBe(0);
  });

  it('loads the example store once, and serves it', async () => {
    const here = project({}, { DATABASE_URL: on.url });
    expect((await here.run(['demo'])).output).toContain('procql demo --load');
    expect((await here.run(['demo', '--load'])).output).toContain('is loaded');
    expect((await here.run(['demo', '--load'])).output).toContain('nothing was changed');
    expect(await (await here.serve(['demo'])).data('{ averagePrice { value } }')).toEqual({
      averagePrice: { value: '32.0000' },
    });
  });
});

const many = (count, define) => Array.from({ length: count }, (_, n) => define(n)).join('\n');

onEngines(
  {
    tsql: many(300, (n) => `CREATE PROCEDURE ${n < 3 ? 'Few' : 'Many'}${n} @Id int AS SELECT @Id AS Id\nGO`),
    postgres: many(
      300,
      (n) => `CREATE FUNCTION ${n < 3 ? 'few' : 'many'}${n}(id int) RETURNS int LANGUAGE sql AS 'SELECT id';`,
    ),
    only: ['tsql', 'postgres'],
  },
  (on) => {
    it('reads the catalog in as many round trips for 300 procedures as for 3', async () => {
      const trips = (glob) =>
        on.proxy.count(async () =>
          expect(
            (await project({ 'procql.yaml': HEAD }).run(['init', '--url', on.url, '--include', glob])).code,
          ).toBe(0),
        );
      expect(await trips('*')).toBe(await trips('few*'));
    });
  },
);

it("loads PostgreSQL's parser only where the lock file does not have a body", async () => {
  const hook = `export const resolve = (name, context, next) => name === 'libpg-query' ? Promise.reject(new Error('parser loaded')) : next(name, context);`;
  const asUrl = (code) => `data:text/javascript,${encodeURIComponent(code)}`;
  const nodeOptions = [
    '--import',
    asUrl(`import { register } from 'node:module'; register(${JSON.stringify(asUrl(hook))});`),
  ];
  const here = project(
    {
      'procql.yaml': `${HEAD}queries: { one: { procedure: one, results: { value: Int } } }`,
      'setup.sql': "CREATE FUNCTION one() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';",
    },
    { DATABASE_URL: 'embedded' },
  );
  await expect(here.serve(['serve'], { nodeOptions })).rejects.toThrow('parser loaded');
  await here.run(['pull']);
  const served = await here.serve(['serve'], { nodeOptions });
  expect(await served.data('{ one { value } }')).toEqual({ one: { value: 1 } });
});
