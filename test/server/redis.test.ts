import { Redis } from 'ioredis';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';
import { counter, look, put } from '../support/counter.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { busySessions } from '../support/naps.ts';
import { startProxy } from '../support/network.ts';
import { hasRedis, startRedis } from '../support/redis.ts';

onEngines({ ...counter, map: undefined }, (on) => {
  beforeEach(({ skip }) => skip(!hasRedis, 'needs redis-server on the PATH, or Docker'));

  /** Two gateway processes that share a Redis, through a proxy that can take it away. */
  async function replicas(limits = '') {
    const server = await startRedis();
    const proxy = await startProxy(server.host, server.port);
    const redis = new Redis(server.port, server.host);
    onTestFinished(async () => {
      redis.disconnect();
      await proxy.close();
      await server.stop();
    });
    const folder = project(
      {
        'procql.yaml': `${HEAD}redis: { url: "redis://127.0.0.1:${proxy.port}" }\n${limits}\n${counter.map}`,
      },
      { DATABASE_URL: on.url },
    );
    const [a, b] = await Promise.all([folder.serve(), folder.serve()]);
    return { a, b, proxy, redis };
  }

  it('shares the cache, its invalidation and the rate limit, under keys that all expire', async () => {
    const { a, b, redis } = await replicas('limits: { rate: { requests: 8, per: 1h } }');
    const first = await look(a);
    expect(await look(b)).toEqual(first);
    const early = look(a, '(ms: 500)');
    await expect.poll(() => busySessions(on), { interval: 10 }).toBe(1);
    await put(b, 5);
    expect([(await look(a)).value, (await early).value, (await look(b, '(ms: 500)')).value]).toEqual([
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
    const { a, b, proxy } = await replicas('limits: { rate: { requests: 1000, per: 1h } }');
    await look(a);
    proxy.refusing = true;
    proxy.cut();
    await put(a, 6);
    expect([(await look(a)).value, (await look(b)).value]).toEqual([6, 6]);
    proxy.refusing = false;
    await expect.poll(() => b.output, { timeout: 10_000 }).toContain('Redis is back');
    const fresh = await look(b);
    expect([fresh.value, await look(b)]).toEqual([6, expect.objectContaining({ value: 6 })]);
    await expect
      .poll(async () => (await look(a)).run === (await look(b)).run, { timeout: 10_000 })
      .toBe(true);
  });
});
