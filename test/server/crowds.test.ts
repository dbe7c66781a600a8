import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';
import { crowded, longSelection, openSocket, repeat, subscribe } from '../support/crowds.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';
import { metric, METRICS } from '../support/metrics.ts';

const MB = 2 ** 20;
const mapWith = (limits) => `${HEAD_2}telemetry: { ${METRICS} }\nlimits: { ${limits} }${crowded.map}`;
const limitsOf = ({ errors }) => [...new Set(errors.map(({ extensions }) => extensions.limit))];

onEngines({ postgres: crowded.postgres, only: ['postgres'] }, (on) => {
  const serve = (limits = 'memory: 32MB') => on.serve(mapWith(limits));
  const held = (served) => metric(served, 'procql_memory_bytes');
  const untilEmpty = (served) => expect.poll(() => held(served)).toBe(0);
  async function subscribed(served, query, options?) {
    const subscription = await subscribe(served.endpoint, query, options);
    onTestFinished(subscription.hangUp);
    return subscription;
  }
  /** The real command, in a heap that any of these requests would overflow if it were not counted. */
  const serveInSmallHeap = (limits = '') =>
    project({ 'procql.yaml': mapWith(limits) }, { DATABASE_URL: on.url }).serve(['serve'], {
      nodeOptions: ['--max-old-space-size=256'],
    });

  it('refuses subscriptions whose documents would leave no room for queries', async () => {
    const served = await serve();
    const all: any[] = [];
    for (let k = 0; k < 5; k++)
      all.push(await subscribed(served, `subscription { one(k: ${k}) ${longSelection}`));
    expect(all.map(({ first }) => first.includes('limits.memory'))).toEqual([false, false, true, true, true]);
    expect(await served.data(`{ one(k: 7) ${longSelection}`)).toMatchObject({ one: { row: { id: 7 } } });
    for (const { hangUp } of all) hangUp();
    await untilEmpty(served);
  });

  it('serves a long document that is alone, whatever limits.memory says', async () => {
    const served = await serve('memory: 1MB');
    expect((await subscribed(served, `subscription { one(k: 1) ${longSelection}`)).first).toContain('"id":1');
  });

  it('counts a document once, however many subscribe with it', async () => {
    const served = await serve();
    for (let k = 0; k < 20; k++) {
      const { first } = await subscribed(served, `subscription ($k: Int!) { one(k: $k) ${longSelection}`, {
        variables: { k },
      });
      expect(first).toContain(`"id":${k}`);
    }
  });

  it('counts the variables of a subscription for as long as it lasts', async () => {
    const served = await serve();
    const open = () =>
      subscribed(served, 'subscription { one(k: 1) { row { id } } }', {
        variables: { unused: Array(80_000).fill(0) },
      });
    expect((await open()).first).toContain('"id":1');
    expect((await open()).first).toContain('limits.memory');
  });

  it("keeps nothing of a subscriber's answer once it has gone out", async () => {
    const served = await serve();
    const headers = { accept: 'text/event-stream', 'accept-encoding': 'identity' };
    const reader = (
      await served.post('subscription { padded(k: 1, width: 4000000) { value } }', {}, { headers })
    ).body.getReader();
    onTestFinished(() => reader.cancel());
    for (let bytes = 0; bytes < 4_000_000;) bytes += (await reader.read()).value.length;
    await expect.poll(() => held(served)).toBeLessThan(4096);
  });

  it('closes a WebSocket whose unfinished message finds no room', async () => {
    const served = await serve('memory: 4MB');
    const sockets = await Promise.all([1, 2, 3, 4, 5, 6].map(() => openSocket(served.endpoint)));
    for (const { socket } of sockets) socket.send(Buffer.alloc(0.9 * MB, ' '), { fin: false, binary: false });
    expect(await Promise.race(sockets.map(({ closed }) => closed))).toBe(1013);
    for (const { socket } of sockets) socket.terminate();
    await untilEmpty(served);
  });

  it('answers the pings of a WebSocket, and keeps nothing for them or for its greeting', async () => {
    const served = await serve();
    const { socket } = await openSocket(served.endpoint, { unused: Array(10_000).fill(0) });
    onTestFinished(() => socket.terminate());
    const pong = new Promise((resolve) => socket.once('pong', resolve));
    socket.ping('hello');
    expect(String(await pong)).toBe('hello');
    await untilEmpty(served);
  });

  it('refuses what would decode to more than limits.memory, before it is decoded', async () => {
    const served = await serveInSmallHeap();
    for (const [query, limit] of [
      ['{ typed(n: 4000000) { items { a } } }', 'rows'],
      ['{ typedText(n: 4000000) { items { a } } }', 'rows'],
      ['{ untyped(n: 4000000) { value } }', 'memory'],
      ['{ docOut(n: 4000000) { output { doc } } }', 'memory'],
      ['{ numbers(n: 20000000) { recordset { numbers } } }', 'memory'],
    ])
      expect(limitsOf(await served.ask(query)), query).toEqual([limit]);
    expect((await served.data('{ typed(n: 1000) { items { a } } }')).typed.items).toHaveLength(1001);
  });

  it('counts what graphql-js builds before it builds it', async () => {
    const served = await serveInSmallHeap('bytes: 20MB');
    const typenames = repeat(900, (n) => `a${n}: __typename`);
    expect(limitsOf(await served.ask(`{ keys(n: 100000) { rows { tags { a } ${typenames} } } }`))).toEqual([
      'bytes',
    ]);
    const fields = repeat(200, (n) => `a${n}: id`);
    expect(limitsOf(await served.ask(`{ keys(n: 5000) { rows { tags { a } ${fields} } } }`))).toEqual([
      'bytes',
    ]);
  });

  it('keeps only so many documents, whether they are valid or not', async () => {
    const served = await serveInSmallHeap();
    const list = repeat(15_000, () => '1');
    for (let k = 0; k < 100; k++) await served.data(`{ one(k: ${k}, list: [${list}]) { row { id } } }`);
    const unknown = repeat(100, (n) => `f${n}`);
    for (let k = 0; k < 300; k++)
      expect((await served.ask(`query Q${k} { ${unknown} }`)).codes).toHaveLength(100);
  });
});
