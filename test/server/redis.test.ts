import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { redisGroupOf } from '../../src/runtime/cache/redis-address.ts';
import { holdTimers, SECOND } from '../support/clock.ts';
import { counter, look, put } from '../support/counter.ts';
import { onEngines } from '../support/engines.ts';
import { closeLatch, untilHeld } from '../support/naps.ts';
import { startProxy } from '../support/network.ts';
import { hasRedis, redisOnPath, startCluster, startRedis } from '../support/redis.ts';

const ROOMY = 'limits: { rate: { requests: 100000, per: 1h } }';

onEngines({ ...counter, map: undefined }, (on) => {
  beforeEach(({ skip }) => skip(!hasRedis, 'needs redis-server on the PATH, or Docker'));

  /** Two gateways that share a Redis, and wait for its answers however long they take. */
  async function replicas(url, limits = ROOMY) {
    holdTimers(SECOND / 2, SECOND);
    const serve = () => on.serve(`redis: { url: "${url}" }\n${limits}\n${counter.map}`);
    return [await serve(), await serve()];
  }
  const untilShared = (a, b, args = '') =>
    expect.poll(async () => (await look(a, args)).run === (await look(b, args)).run).toBe(true);
  const warnings = ({ logs }) => logs.filter(({ level }) => level === 'warn');

  async function expectInvalidation(a, b, value) {
    await untilShared(a, b);
    await put(a, value);
    expect((await look(b)).value).toBe(value);
  }

  it('follows a failover that leaves the old primary up and read-only', async () => {
    const [old, next] = [await startRedis(), await startRedis()];
    const proxy = await startProxy(old.host, old.port);
    onTestFinished(() => proxy.close());
    const [a] = await replicas(`redis://127.0.0.1:${proxy.port}`);
    await untilShared(a, a);
    // As a managed service does: new connections reach the new primary, and the old ones stay.
    proxy.target = next;
    await old.client.replicaof(next.host, next.port);
    await expect
      .poll(async () => (await put(a, 1), await look(a), next.client.keys('procql:call:*')))
      .not.toEqual([]);
  });

  it('shares the cache, its invalidation and the rate limit, under keys that all expire', async () => {
    const { host, port, client: redis } = await startRedis();
    const [a, b] = await replicas(`redis://${host}:${port}`, 'limits: { rate: { requests: 8, per: 1h } }');
    const first = await look(a);
    await expect.poll(() => redis.keys('procql:call:*')).toHaveLength(1);
    expect(await look(b)).toEqual(first);
    const open = await closeLatch(on);
    const early = look(a, '(hold: true)');
    await untilHeld(on);
    await put(b, 5);
    await open();
    expect([(await look(a)).value, (await early).value, (await look(b, '(hold: true)')).value]).toEqual([
      5,
      first.value,
      5,
    ]);

    const ask = (client, sub) => client.ask('{ __typename }', {}, { claims: { sub } });
    expect([(await ask(a, 'a')).status, (await ask(b, 'a')).status]).toEqual([200, 200]);
    const refused = await ask(a, 'a');
    expect(refused).toMatchObject({ status: 429, codes: ['RATE_LIMITED'] });
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(3000);
    expect((await ask(a, 'another')).status).toBe(200);

    const keys = await redis.keys('*');
    expect(new Set(keys.map((key) => key.split(':')[1]))).toEqual(new Set(['version', 'call', 'rate']));
    for (const key of keys) expect(await redis.pttl(key), key).toBeGreaterThan(0);
  });

  it('answers from the database while Redis is down, and shows no old rows when it is back', async () => {
    const server = await startRedis();
    const proxy = await startProxy(server.host, server.port);
    onTestFinished(() => proxy.close());
    const serve = () =>
      on.serve(`redis: { url: "redis://127.0.0.1:${proxy.port}" }\n${ROOMY}\n${counter.map}`);
    const [a, b] = [await serve(), await serve()];
    await untilShared(a, b);
    proxy.refusing = true;
    proxy.cut();
    await put(a, 6);
    expect([(await look(a)).value, (await look(b)).value]).toEqual([6, 6]);
    proxy.refusing = false;
    await expect.poll(() => b.logs.map(({ msg }) => msg)).toContain('Redis is back');
    expect([(await look(b)).value, (await look(b)).value]).toEqual([6, 6]);
    await untilShared(a, b);
  });

  it('logs once that Redis refuses its commands, and still answers', async () => {
    const { host, port, client } = await startRedis();
    await client.config('SET', 'maxmemory', '1');
    const [a] = await replicas(`redis://${host}:${port}`);
    expect((await look(a)).run).not.toBe((await look(a)).run);
    expect(warnings(a)).toMatchObject([
      { cause: 'OOM', msg: 'Redis failed a command of the rate limit' },
      { cause: 'OOM', msg: 'Redis failed a command of the cache' },
    ]);
  });

  it('shares a Cluster, and says so where its address is written as a single server', async ({ skip }) => {
    skip(!redisOnPath, 'needs redis-server on the PATH');
    const nodes = await startCluster();
    const hosts = nodes.map(({ port }) => `127.0.0.1:${port}`);
    const [a, b] = await replicas(`redis+cluster://${hosts}`);
    await expectInvalidation(a, b, 7);
    for (let ms = 1; ms < 6; ms++) await untilShared(a, b, `(ms: ${ms})`);
    expect([...warnings(a), ...warnings(b)].filter(({ msg }) => msg.includes('failed a command'))).toEqual(
      [],
    );

    const sizes = await Promise.all(nodes.map(({ client }) => client.keys('procql:call:*')));
    const other = hosts[sizes.findIndex((keys) => keys.length === 0)];
    const single = await on.serve(`redis: { url: "redis://${other}" }\n${counter.map}`);
    await expect
      .poll(async () => (await look(single), warnings(single).at(-1)?.cause))
      .toContain('redis+cluster://');
  });

  it('finds the primary through a Sentinel, and follows a failover', async ({ skip }) => {
    skip(!redisOnPath, 'needs redis-server on the PATH');
    const primary = await startRedis('repl-diskless-sync-delay 0');
    const standby = await startRedis(`replicaof 127.0.0.1 ${primary.port}`);
    await expect.poll(() => standby.client.info('replication')).toContain('master_link_status:up');
    const sentinel = await startRedis(`sentinel monitor shop 127.0.0.1 ${primary.port} 1`, ['--sentinel']);
    const serve = () =>
      on.serve(`redis: { url: "redis+sentinel://127.0.0.1:${sentinel.port}/shop/2" }\n${counter.map}`);
    const [a, b] = [await serve(), await serve()];
    await untilShared(a, b);

    await expect.poll(() => sentinel.client.call('SENTINEL', 'FAILOVER', 'shop')).toBe('OK');
    await expect.poll(() => standby.client.info('replication')).toContain('role:master');
    await primary.stop();
    await untilShared(a, b, '(ms: 1)');
    await expectInvalidation(a, b, 8);
    expect(await standby.client.info('keyspace')).toContain('db2:');
  });
});

it('reads the addresses of a Cluster and of Sentinels', () => {
  expect(redisGroupOf('redis://app:a,b@cache:6380/1')).toBeUndefined();
  expect(redisGroupOf('rediss+cluster://app:p%40ss@a:7000,[::1]')).toMatchObject({
    kind: 'cluster',
    tls: true,
    username: 'app',
    password: 'p@ss',
    nodes: [
      { host: 'a', port: 7000 },
      { host: '::1', port: 6379 },
    ],
  });
  expect(redisGroupOf('redis+sentinel://:pw@a/shop?sentinelPassword=other')).toMatchObject({
    nodes: [{ host: 'a', port: 26_379 }],
    name: 'shop',
    password: 'pw',
    sentinelPassword: 'other',
  });
  for (const url of [
    'redis+sentinel://:hunter@a',
    'redis://:hunter@a:1,b:2',
    'redis+cluster://:hunter@a:x',
  ]) {
    expect(() => redisGroupOf(url)).toThrow('redis.url: expected');
    expect(() => redisGroupOf(url)).not.toThrow('hunter');
  }
});
