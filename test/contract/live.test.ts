import { once } from 'node:events';
import { request } from 'node:http';
import { printSchema } from 'graphql';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { holdTimers, HOUR } from '../support/clock.ts';
import { ANY, onEngines } from '../support/engines.ts';
import { bearer } from '../support/gateway.ts';
import { metric, poolState } from '../support/metrics.ts';
import { startProxy } from '../support/network.ts';
import { EVENTS, openParts } from '../support/parts.ts';
import { hasRedis, startRedis } from '../support/redis.ts';
import { callsOf, put, ticker, VALUE, valueOf } from '../support/ticker.ts';

/** A subscriber that costs less than fetch. It reads nothing until `until` is called. */
async function listenTo({ endpoint }, query, headers = {}) {
  const sent = request(endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...EVENTS, ...headers },
    agent: false,
  });
  onTestFinished(() => void sent.destroy());
  const [response] = await once(sent.on('error', () => {}).end(JSON.stringify({ query })), 'response');
  const chunks = response.on('error', () => {})[Symbol.asyncIterator]();
  let text = '';
  return async function until(wanted) {
    while (!text.includes(wanted)) text += (await chunks.next()).value.toString().replaceAll(/x+/g, 'x');
    return text;
  };
}

onEngines(ticker, (on) => {
  beforeEach(() => on.data && put(on, 0));

  it('answers at once, and again after a mutation or an interval that changed what was selected', async () => {
    const timers = holdTimers(HOUR);
    const live = await openParts(on, VALUE);
    expect(await live.next()).toEqual({ data: { peek: { it: { value: 0 } } } });
    await put(on, 1);
    expect(valueOf(await live.next())).toBe(1);
    await put(on, 1, 'putQuietly', 'not selected');
    await timers.fire(HOUR);
    await timers.waitFor(HOUR);
    await put(on, 2, 'putQuietly');
    await timers.fire(HOUR);
    expect(valueOf(await live.next())).toBe(2);
    await on.data('mutation @transaction { a: put(n: 3) { returnValue } b: put(n: 4) { returnValue } }');
    expect(valueOf(await live.next())).toBe(4);
    await timers.waitFor(HOUR);
    live.hangUp();
    await expect.poll(() => timers.count(HOUR)).toBe(0);
  });

  it('keeps apart the answers of other arguments, tenants, claims and roles', async () => {
    const query = (above) => `subscription { peek(above: ${above}) { it { above tenant who note } } }`;
    const first = async (above, claims) =>
      (await (await openParts(on, query(above), { claims })).next()).data.peek.it;
    const base = { above: '1', tenant: 't', who: 'a', note: null };
    expect([
      await first(1, { sub: 'a', tenant: 't' }),
      await first(2, { sub: 'a', tenant: 't' }),
      await first(1, { sub: 'a', tenant: 'u' }),
      await first(1, { sub: 'b', tenant: 't' }),
      await first(1, { sub: 'a', tenant: 't', roles: ['clerk'] }),
    ]).toEqual([
      base,
      { ...base, above: '2' },
      { ...base, tenant: 'u' },
      { ...base, who: 'b' },
      { ...base, note: '' },
    ]);
  });

  if (on.kind === 'embedded') return;

  it('outlives an outage, and tells only those of it who have no answer yet', async () => {
    const timers = holdTimers(HOUR);
    const early = await openParts(on, VALUE);
    await early.next();
    onTestFinished(() => void (on.proxy.refusing = false));
    on.proxy.refusing = true;
    on.proxy.cut();
    const lines = on.logs.length;
    await timers.fire(HOUR);
    await expect.poll(() => on.logs.length).toBeGreaterThan(lines);
    const late = await openParts(on, VALUE);
    expect((await late.next()).errors[0].extensions.code).toBe('UNAVAILABLE');
    await on.database.sql('UPDATE state SET value = 7');
    on.proxy.refusing = false;
    expect([valueOf(await early.next()), valueOf(await late.next())]).toEqual([7, 7]);
  });
});

onEngines({ ...ticker, map: undefined, only: [ANY] }, (on) => {
  async function serve(settings = '', options?) {
    const client = await on.serve(`${settings}\n${ticker.map}`, options);
    await put(client, 0);
    return client;
  }

  it('gives a subscription the arguments and payload of its query', async () => {
    const sdl = printSchema((await serve()).gateway.schema);
    expect(sdl).toContain(
      'type Subscription {\n  peek(above: BigInt, width: Int): PeekPayload\n  who: WhoPayload\n}',
    );
    await expect(on.serve(ticker.map.replace('live: 2h', 'live: 2h, internal: true'))).rejects.toThrow(
      /who.live: an internal query/,
    );
  });

  it('makes one call in each interval for 1,000 subscribers, and holds no connection between', async () => {
    const client = await serve();
    const timers = holdTimers(HOUR);
    const other = 'subscription { peek { it { above value } } }';
    const all: any[] = [];
    for (let n = 0; n < 1000; n++)
      all.push(
        await listenTo(client, n % 2 ? VALUE : other, { authorization: await bearer({ sub: n % 50 }) }),
      );
    await Promise.all(all.map((until) => until('"value":0')));
    // Each of the two selections may have needed a call of its own to begin with.
    const calls = await callsOf(client, on);
    expect(calls).toBeLessThanOrEqual(2);
    await put(client, 1, 'putQuietly');
    await timers.fire(HOUR);
    await Promise.all(all.map((until) => until('"value":1')));
    expect([await callsOf(client, on), await poolState(client, 'used')]).toEqual([calls + 1, 0]);
  });

  it('refuses as the query does, and a client that takes no events', async () => {
    const client = await serve('limits: { bytes: 1KB }');
    const codesOf = async (query, options?) =>
      (await (await openParts(client, query, options)).next()).errors.map(
        ({ extensions }) => extensions.code,
      );
    expect([
      await codesOf('subscription { who { value } }'),
      await codesOf('subscription { who { value } }', { claims: {} }),
      await codesOf('subscription { peek(above: "1e99") { returnValue } }'),
      await codesOf('subscription { peek(width: 2000) { it { pad } } }'),
      await codesOf(VALUE, { headers: { accept: 'application/json' } }),
    ]).toEqual([['UNAUTHENTICATED'], ['FORBIDDEN'], ['BAD_USER_INPUT'], ['LIMIT_EXCEEDED'], ['BAD_REQUEST']]);
  });

  it("keeps the others' interval where a newcomer's selection times out", async () => {
    const client = await on.serve(
      ticker.map.replace('live: 2h', 'timeout: 3h').replace('live: 1h', 'live: 789ms'),
    );
    const timers = holdTimers(789, 3 * HOUR);
    await (await openParts(client, VALUE, { claims: { sub: 'a' } })).next();
    await timers.waitFor(789);
    const started = vi.mocked(setTimeout).mock.calls.filter(([, ms]) => ms === 789).length;
    await on.database.sql(
      "CREATE OR REPLACE FUNCTION who(name text) RETURNS text LANGUAGE sql AS 'SELECT $1 FROM pg_sleep(CASE $1 WHEN ''slow'' THEN 60 ELSE 0 END)'",
    );
    const late = await openParts(client, 'subscription { peek { it { who } } }', { claims: { sub: 'slow' } });
    await timers.fire(3 * HOUR);
    expect((await late.next()).errors[0].extensions.code).toBe('TIMEOUT');
    await client.ask('{ __typename }');
    expect(vi.mocked(setTimeout).mock.calls.filter(([, ms]) => ms === 789)).toHaveLength(started);
  });

  it('ends a subscription when its token expires', async () => {
    const client = await serve();
    const now = Math.floor(Date.now() / 1000);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(now * 1000);
    onTestFinished(() => clock.mockRestore());
    const timers = holdTimers(3 * HOUR);
    const live = await openParts(client, VALUE, { claims: { exp: now + 3 * 3600 } });
    await live.next();
    clock.mockReturnValue(now * 1000 + 3 * HOUR);
    await timers.fire(3 * HOUR);
    expect(await live.rest()).toMatchObject([{ errors: [{ extensions: { code: 'UNAUTHENTICATED' } }] }]);
  });

  it('limits their number, and frees the place and memory of one that leaves', async () => {
    const client = await serve('limits: { subscriptions: 1 }');
    const first = await openParts(client, VALUE);
    await first.next();
    expect(await (await openParts(client, VALUE)).rest()).toMatchObject([
      { errors: [{ extensions: { limit: 'subscriptions' } }] },
    ]);
    first.hangUp();
    await expect.poll(() => metric(client, 'procql_memory_bytes')).toBe(0);
    expect(valueOf(await (await openParts(client, VALUE)).next())).toBe(0);
  });

  it('gives a slow client only the latest answer', async () => {
    const client = await serve('limits: { stall: 1d }');
    const query = 'subscription { peek(width: 4000000) { it { value pad } } }';
    const [slow, quick] = [await listenTo(client, query), await listenTo(client, query)];
    for (let n = 1; n <= 20; n++) {
      await put(client, n);
      await quick(`"value":${n},`);
    }
    // The sockets' buffers hold a few.
    expect((await slow('"value":20,')).match(/"value"/g).length).toBeLessThan(10);
  });

  it('gives each subscriber an answer of its own where a plugin has wrapped a resolver', async () => {
    const client = await serve();
    const { tenant } = client.gateway.schema.getType('State').getFields();
    tenant.resolve = (_row, _args, { request: { headers } }) => headers.get('x-name');
    const query = 'subscription { peek { it { tenant value } } }';
    const open = (name) => openParts(client, query, { headers: { ...EVENTS, 'x-name': name } });
    const both = [await open('a'), await open('b')];
    for (const live of both) await live.next();
    const calls = await callsOf(client, on);
    await put(client, 1);
    expect([(await both[0].next()).data.peek.it, (await both[1].next()).data.peek.it]).toEqual([
      { tenant: 'a', value: 1 },
      { tenant: 'b', value: 1 },
    ]);
    expect(await callsOf(client, on)).toBe(calls + 1);
  });

  it("hears of another replica's mutation through Redis, also of one made while that was down", async ({
    skip,
  }) => {
    skip(!hasRedis, 'needs redis-server on the PATH, or Docker');
    const redis = await startRedis();
    const proxy = await startProxy(redis.host, redis.port);
    onTestFinished(() => proxy.close());
    const settings = `redis: { url: "redis://127.0.0.1:${proxy.port}" }`;
    const [a, b] = [await serve(settings), await serve(settings)];
    await expect.poll(() => redis.client.pubsub('NUMSUB', 'procql:changes')).toEqual(['procql:changes', 2]);
    const live = await openParts(a, VALUE);
    await live.next();
    await put(b, 1);
    expect(valueOf(await live.next())).toBe(1);
    proxy.refusing = true;
    proxy.cut();
    await put(b, 2);
    proxy.refusing = false;
    expect(valueOf(await live.next())).toBe(2);
  });
});
