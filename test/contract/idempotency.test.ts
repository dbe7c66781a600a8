import { GraphQLInt } from 'graphql';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { holdTimers, HOUR, SECOND } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';
import { closeLatch, naps, untilHeld } from '../support/naps.ts';
import { startProxy } from '../support/network.ts';
import { hasRedis, redisOnPath, startCluster, startRedis } from '../support/redis.ts';

const MAP = `${AUTH.replace(' }', ', sessionContext: { tenant: tenant } }')}\nserver: { idempotency: 1h }${naps.map}`;
const NOTE = 'mutation ($id: Int!, $hold: Boolean) { note(id: $id, hold: $hold) { returnValue } }';
const DONE = { note: { returnValue: 0 } };
let lastId = 0;

const keyed = (key, more = {}) => ({
  claims: { sub: 'a' },
  headers: { 'idempotency-key': `key ${key}` },
  ...more,
});
const note = (client, id, { hold = false, key = id, ...more }: any = {}) =>
  client.ask(NOTE, { id, hold }, keyed(key, more));
const writesOf = async ({ database }, id) =>
  Number((await database.sql(`SELECT COUNT(*) AS n FROM notes WHERE id = ${id}`))[0].n);
const outcomeOf = ({ errors: [{ extensions }] }) => [extensions.code, extensions.outcome];

onEngines({ ...naps, map: MAP, only: ['postgres', 'tsql'] }, (on) => {
  let id;
  beforeEach(() => void (id = lastId += 10));

  it('runs a request once, and repeats its answer to a renewed token and reordered variables', async () => {
    const first = await note(on, id);
    const again = await on.ask(NOTE, { hold: false, id }, keyed(id, { claims: { sub: 'a', jti: 2 } }));
    expect([first.data, again.text, await writesOf(on, id)]).toEqual([DONE, first.text, 1]);
    expect([first, again].map(({ headers }) => headers.get('idempotent-replayed'))).toEqual([null, 'true']);
  });

  it('keeps the keys of callers apart, and refuses a key with another request or tenant', async () => {
    await note(on, id);
    expect((await note(on, id, { claims: { sub: 'b' } })).data).toEqual(DONE);
    for (const other of [
      note(on, id + 1, { key: id }),
      note(on, id, { claims: { sub: 'a', tenant: 'b' } }),
      note(on, id + 1, { key: 'é' }),
    ])
      expect(await other).toMatchObject({ status: 400, codes: ['BAD_REQUEST'] });
    expect([await writesOf(on, id), await writesOf(on, id + 1)]).toEqual([2, 0]);
  });

  it('goes on when its client hangs up, and a repeat waits for it', async () => {
    const open = await closeLatch(on);
    const client = new AbortController();
    const first = note(on, id, { hold: true, signal: client.signal }).catch(() => 'hung up');
    await untilHeld(on);
    client.abort();
    const repeats = [note(on, id, { hold: true }), note(on, id, { hold: true })];
    await on.ask('{ __typename }');
    await open();
    expect([await first, (await repeats[0]).data, (await repeats[1]).data, await writesOf(on, id)]).toEqual([
      'hung up',
      DONE,
      DONE,
      1,
    ]);
  });

  it('frees the key of a request that did not run', async () => {
    const client = await on.serve(MAP);
    on.proxy.refusing = true;
    onTestFinished(() => void (on.proxy.refusing = false));
    on.proxy.cut();
    await client.ask('{ nap { value } }', {}, { claims: {} });
    expect(outcomeOf(await note(client, id))).toEqual(['UNAVAILABLE', 'not_run']);
    on.proxy.refusing = false;
    expect([(await note(client, id)).data, await writesOf(on, id)]).toEqual([DONE, 1]);
  });

  it('leaves unknown what is unknown', async () => {
    const client = await on.serve(MAP);
    await note(client, id + 1);
    on.proxy.loseAnswerTo = () => true;
    const first = await note(client, id).finally(() => (on.proxy.loseAnswerTo = undefined));
    expect(outcomeOf(first)).toEqual(['UNAVAILABLE', 'unknown']);
    expect([(await note(client, id)).text, await writesOf(on, id)]).toEqual([first.text, 1]);
  });

  it('repeats the mutations of a batch, and reads its queries anew', async () => {
    const operations = [
      { query: `{ noted(id: ${id}) { value } }` },
      { query: NOTE, variables: { id, hold: false } },
      { query: `mutation { b: note(id: ${id}) { returnValue } }` },
    ];
    const send = async () => (await on.post('', {}, keyed(id, { body: JSON.stringify(operations) }))).json();
    const answers = (value) => [{ data: { noted: { value } } }, { data: DONE }, { data: { b: DONE.note } }];
    expect([await send(), await send(), await writesOf(on, id)]).toEqual([answers(0), answers(2), 2]);
  });
});

onEngines({ ...naps, map: undefined, only: ['postgres'] }, (on) => {
  let id;
  beforeEach(() => void (id = lastId += 10));
  const withRedis = (url) => on.serve(`redis: { url: "${url}" }\n${MAP}`);
  const needsRedis = (skip) => skip(!hasRedis, 'needs redis-server on the PATH, or Docker');

  it('refuses new keys while it is full, keeps the old ones, and has room again once they expire', async () => {
    const client = await on.serve(`limits: { idempotency: 1KB }\n${MAP}`);
    const answers: any[] = [];
    for (let n = 0; n < 5; n++) answers.push(await note(client, id + n));
    expect([outcomeOf(answers[4]), await writesOf(on, id + 4)]).toEqual([['LIMIT_EXCEEDED', 'not_run'], 0]);
    // Its answer was longer than a sixteenth of the store.
    expect([outcomeOf(await note(client, id)), await writesOf(on, id)]).toEqual([
      ['LIMIT_EXCEEDED', 'done'],
      1,
    ]);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + HOUR);
    onTestFinished(() => clock.mockRestore());
    expect((await note(client, id + 4)).data).toEqual(DONE);
  });

  it('runs a mutation that a plugin has added once too', async () => {
    let runs = 0;
    const client = await on.serve(MAP);
    const fields = client.gateway.schema.getMutationType().getFields();
    fields.mail = {
      ...fields.note,
      name: 'mail',
      args: [],
      type: GraphQLInt,
      extensions: {},
      resolve: () => ++runs,
    };
    const mail = () => client.data('mutation { mail }', {}, keyed(id));
    expect([await mail(), await mail()]).toEqual([{ mail: 1 }, { mail: 1 }]);
  });

  it('finishes the request of a client that has left before it closes', async () => {
    const served = await on.serve(MAP);
    const open = await closeLatch(on);
    const both = `mutation { a: note(id: ${id}, hold: true) { returnValue } b: note(id: ${id}) { returnValue } }`;
    const asked = served.ask(both, {}, keyed(id)).catch(() => undefined);
    await untilHeld(on);
    const closing = served.gateway.close();
    await open();
    await Promise.all([closing, asked]);
    expect(await writesOf(on, id)).toBe(2);
  });

  it.for(['one server', 'a Cluster'])('shares keys between replicas through %s', async (kind, { skip }) => {
    skip(!redisOnPath, 'needs redis-server on the PATH');
    const [{ port }] = kind === 'a Cluster' ? await startCluster() : [await startRedis()];
    holdTimers(SECOND / 2, SECOND);
    const url = `redis${kind === 'a Cluster' ? '+cluster' : ''}://127.0.0.1:${port}`;
    const replicas = [await withRedis(url), await withRedis(url)];
    const answers = await Promise.all([0, 1, 0, 1].map((at) => note(replicas[at], id)));
    expect([answers.map(({ data }) => data), await writesOf(on, id)]).toEqual([Array(4).fill(DONE), 1]);
  });

  it('refuses keys while Redis is down, calls the outcome of a silent replica unknown, and stores its answer late', async ({
    skip,
  }) => {
    needsRedis(skip);
    const redis = await startRedis();
    const proxy = await startProxy(redis.host, redis.port);
    onTestFinished(() => proxy.close());
    holdTimers(SECOND);
    const [a, b] = [
      await withRedis(`redis://127.0.0.1:${proxy.port}`),
      await withRedis(`redis://${redis.host}:${redis.port}`),
    ];
    const open = await closeLatch(on);
    const first = note(a, id, { hold: true });
    await untilHeld(on);
    proxy.refusing = true;
    proxy.cut();
    expect([outcomeOf(await note(a, id + 1)), await writesOf(on, id + 1)]).toEqual([
      ['UNAVAILABLE', 'not_run'],
      0,
    ]);
    await redis.client.del(await redis.client.keys('*:pulse'));
    expect(outcomeOf(await note(b, id, { hold: true }))).toEqual(['UNAVAILABLE', 'unknown']);
    await open();
    expect((await first).data).toEqual(DONE);
    proxy.refusing = false;
    await expect.poll(async () => (await note(b, id, { hold: true })).data).toEqual(DONE);
    expect(await writesOf(on, id)).toBe(1);
  });

  it.for(['noeviction', 'allkeys-lru'])(
    'runs nothing twice on a full Redis under %s',
    async (policy, { skip }) => {
      needsRedis(skip);
      const { host, port, client: redis } = await startRedis();
      holdTimers(SECOND / 2, SECOND);
      const client = await withRedis(`redis://${host}:${port}`);
      await note(client, id);
      await redis.config('SET', 'maxmemory-policy', policy);
      await redis.config('SET', 'maxmemory', 1);
      if (policy !== 'noeviction') {
        await expect.poll(() => redis.dbsize()).toBe(0);
        await redis.config('SET', 'maxmemory', 0);
      }
      await note(client, id);
      expect([outcomeOf(await note(client, id + 1)), await writesOf(on, id)]).toEqual([
        ['UNAVAILABLE', 'not_run'],
        1,
      ]);
    },
  );
});
