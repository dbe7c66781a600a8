import { once } from 'node:events';
import { request } from 'node:http';
import { createClient } from 'graphql-ws';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { project } from '../support/cli.ts';
import { holdTimers, HOUR } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { bearer, HEAD } from '../support/gateway.ts';
import { metric } from '../support/metrics.ts';
import { closeLatch, LATCH, untilHeld } from '../support/naps.ts';
import { openParts } from '../support/parts.ts';
import { put, ticker, VALUE, valueOf } from '../support/ticker.ts';

const urlOf = ({ endpoint }) => endpoint.replace('http', 'ws');

function connect(served, options = {}) {
  const client = createClient({
    url: urlOf(served),
    webSocketImpl: WebSocket,
    retryAttempts: 0,
    onNonLazyError: () => {},
    ...options,
  });
  onTestFinished(() => client.terminate());
  return client;
}

const firstOf = async (client, query) => (await client.iterate({ query }).next()).value;

/** A socket that is past graphql-ws's greeting, with the texts that it has got. */
async function openRaw(served, options = {}) {
  const socket = new WebSocket(urlOf(served), 'graphql-transport-ws', options);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.send('{"type":"connection_init"}');
  await once(socket, 'message');
  const texts: string[] = [];
  socket.on('message', (text) => texts.push(String(text)));
  const subscribe = (query, id = '1') =>
    socket.send(JSON.stringify({ id, type: 'subscribe', payload: { query } }));
  return { socket, texts, subscribe, closed: once(socket, 'close').then(([code]) => code) };
}

onEngines({ ...ticker, only: ['postgres'] }, (on) => {
  beforeEach(() => on.data && put(on, 0));

  it('serves subscriptions, queries and mutations to graphql-ws, and frees what a client has left', async () => {
    const client = connect(on, { lazy: false });
    const live = client.iterate({ query: VALUE });
    expect(valueOf((await live.next()).value)).toBe(0);
    await firstOf(client, 'mutation { put(n: 1) { returnValue } }');
    expect([
      valueOf((await live.next()).value),
      valueOf(await firstOf(client, '{ peek { it { value } } }')),
    ]).toEqual([1, 1]);
    await live.return!();
    await expect.poll(() => metric(on, 'procql_memory_bytes')).toBe(0);
    await client.iterate({ query: VALUE }).next();
    client.terminate();
    await expect.poll(() => metric(on, 'procql_memory_bytes')).toBe(0);
  });

  it('keeps the socket of a client that cancels at once', async () => {
    const { socket, subscribe, texts } = await openRaw(on);
    for (const query of [VALUE, '{ peek { returnValue } }']) {
      subscribe(query, query);
      socket.send(JSON.stringify({ id: query, type: 'complete' }));
    }
    subscribe('{ __typename }', 'last');
    await expect.poll(() => texts.at(-1)).toBe('{"id":"last","type":"complete"}');
    await expect.poll(() => metric(on, 'procql_memory_bytes')).toBe(0);
    expect(socket.readyState).toBe(WebSocket.OPEN);
  });

  it('takes the token from the connection parameters, and closes over a bad one', async () => {
    const query = 'subscription { who { value } }';
    const signedIn = connect(on, { connectionParams: { Authorization: await bearer({ sub: 'ann' }) } });
    expect(await firstOf(signedIn, query)).toEqual({ data: { who: { value: 'ann' } } });
    await expect(firstOf(connect(on), query)).rejects.toMatchObject([
      { extensions: { code: 'UNAUTHENTICATED' } },
    ]);
    await expect(
      firstOf(connect(on, { connectionParams: { authorization: 'Bearer x' } }), query),
    ).rejects.toMatchObject({ code: 4403 });
  });

  it('keeps every digit of a variable and of an answer', async () => {
    await on.database.sql("CREATE FUNCTION echo(doc json) RETURNS json LANGUAGE sql AS 'SELECT $1'");
    const echo = 'queries:\n  echo: { procedure: echo, results: { value: JSON }, live: 1h, allow: anyone }';
    const { socket, texts } = await openRaw(await on.serve(ticker.map.replace('queries:', echo)));
    const doc = '[9007199254740993,1.10,"$&"]';
    const payload = `{"query":"subscription ($d: JSON!) { echo(doc: $d) { value } }","variables":{"d":${doc}}}`;
    socket.send(`{"id":"a","type":"subscribe","payload":${payload}}`);
    await once(socket, 'message');
    expect(texts).toEqual([`{"id":"a","type":"next","payload":{"data":{"echo":{"value":${doc}}}}}`]);
  });

  it('holds each operation to the limits, the rate and the manifest', async () => {
    const settings =
      'limits: { rate: { requests: 3, per: 1h } }\nserver: { persisted: { manifest: m.json, only: true } }';
    const served = await on.serve(`${settings}\n${ticker.map}`, {
      files: { 'm.json': JSON.stringify({ a: VALUE, b: '{ nope }' }) },
    });
    const client = connect(served, { lazy: false });
    const outcome = (payload) =>
      client
        .iterate({ query: '', ...payload })
        .next()
        .then(
          () => 'ok',
          ([{ extensions }]) => extensions.code,
        );
    expect([
      await outcome({ documentId: 'a' }),
      await outcome({ documentId: 'b' }),
      await outcome({ query: VALUE }),
      await outcome({ documentId: 'a' }),
    ]).toEqual(['ok', 'GRAPHQL_VALIDATION_FAILED', 'FORBIDDEN', 'RATE_LIMITED']);
  });

  it("checks a page's origin, and limits the number of sockets", async () => {
    const served = await on.serve(
      `server: { cors: [https://app.example.com] }\nlimits: { subscriptions: 2 }\n${ticker.map}`,
    );
    const outcome = (origin) =>
      openRaw(served, { origin }).then(
        () => 'open',
        ({ message }) => message.slice(-3),
      );
    expect([
      await outcome('https://other.example.com'),
      await outcome('null'),
      await outcome('https://app.example.com'),
      await outcome(new URL(served.endpoint).origin),
      await outcome('https://app.example.com'),
    ]).toEqual(['403', '403', 'open', 'open', '503']);
  });

  it.each([
    ['{', 4400],
    ['"{}"', 4400],
    ['null', 4400],
    [' '.repeat(2 ** 20 + 1), 1009],
  ])('closes over message %# with a code that says why', async (message, code) => {
    const { socket, closed } = await openRaw(on);
    socket.send(message);
    expect(await closed).toBe(code);
  });

  it('gives a slow socket only the latest answer', async () => {
    const query = 'subscription { peek(width: 4000000) { it { value pad } } }';
    const [slow, quick] = [await openRaw(on), await openRaw(on)];
    const has = ({ texts }, n) => expect.poll(() => texts.at(-1)?.slice(0, 100)).toContain(`"value":${n},`);
    for (const one of [slow, quick]) one.subscribe(query);
    await has(slow, 0);
    slow.socket.pause();
    for (let n = 1; n <= 20; n++) {
      await put(on, n);
      await has(quick, n);
    }
    slow.socket.resume();
    await has(slow, 20);
    expect(slow.texts.length).toBeLessThan(12);
  });

  it('counts what a socket has not taken, and cuts it off after limits.stall', async () => {
    const served = await on.serve(`limits: { stall: 3h }\n${ticker.map}`);
    const timers = holdTimers(3 * HOUR);
    const { socket, subscribe } = await openRaw(served);
    socket.pause();
    subscribe('{ peek(width: 30000000) { it { pad } } }');
    await expect.poll(() => served.logs.some(({ msg }) => msg === 'request')).toBe(true);
    await expect.poll(() => metric(served, 'procql_memory_bytes')).toBeGreaterThan(30e6);
    await timers.fire(3 * HOUR, 2);
    await expect.poll(() => metric(served, 'procql_memory_bytes')).toBe(0);
  });

  it('completes a mutation before it closes at shutdown, so that no client sends it again', async () => {
    await on.database.sql(
      `${LATCH} CREATE FUNCTION held() RETURNS TABLE (n int) LANGUAGE sql AS 'SELECT 1 FROM pause(0, true)'`,
    );
    const served = await on.serve(`types: { Row: { relations: { held: { query: held, with: {} } } } }
queries: { held: { procedure: held, results: { n: Int }, live: 1h } }
mutations: { write: { procedure: peek, results: { it: Row } } }`);
    const open = await closeLatch(on);
    const { subscribe, texts, closed } = await openRaw(served);
    subscribe('mutation { write { it { ... @defer { held } } } }');
    await untilHeld(on);
    const closing = served.gateway.close();
    subscribe('{ __typename }', 'late');
    await open();
    await closing;
    expect([await closed, texts.map((text) => JSON.parse(text).type)]).toEqual([
      1001,
      ['next', 'next', 'complete'],
    ]);
  });

  it('closes over an id that is in use, however long', async () => {
    const { subscribe, closed } = await openRaw(on);
    for (const query of [VALUE, VALUE]) subscribe(query, 'é'.repeat(150));
    expect(await closed).toBe(4409);
  });

  it('completes events and tells sockets to go elsewhere at shutdown, and exits with 0', async () => {
    const served = await project(
      { 'procql.yaml': HEAD + ticker.map, 'setup.sql': '' },
      { DATABASE_URL: on.url },
    ).serve();
    const events = await openParts(served, VALUE);
    const { texts, subscribe, closed } = await openRaw(served);
    subscribe(VALUE);
    await events.next();
    await expect.poll(() => texts).toHaveLength(1);

    // An offer of another protocol is still an ordinary request.
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    const [offered] = await once(
      request(`${served.endpoint}?query={__typename}`, { headers }).end(),
      'response',
    );
    expect(offered.resume().statusCode).toBe(200);

    served.child.kill('SIGTERM');
    expect([await events.rest(), await closed, texts.length, await served.exited]).toEqual([[], 1001, 1, 0]);
  });
});
