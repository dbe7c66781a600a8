import { once } from 'node:events';
import { request } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { holdTimers, HOUR } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { manyRows } from '../support/many-rows.ts';
import { metric, METRICS, poolState } from '../support/metrics.ts';
import { naps, untilIdle } from '../support/naps.ts';
import { askAndStall } from '../support/stalled-client.ts';

const STALL = 2 * HOUR;
const MB = 2 ** 20;
// More than the sockets between the gateway and a client hold.
const LARGE = '{ many(count: 2000, width: 10000) { rows { pad } } }';
const STREAMED = '{ many(count: 3000, width: 10000) { rows @stream { pad } } }';
const PARTS = { accept: 'multipart/mixed' };

const fixture = {
  tsql: (engine) => naps.tsql(engine) + manyRows.tsql,
  postgres: naps.postgres + manyRows.postgres,
  only: ['postgres', 'tsql'],
};

const mapWith = (limits) => `
limits: { timeout: 1h, stall: 2h, ${limits} }
telemetry: { ${METRICS} }${manyRows.map}
  noted: { procedure: Noted, results: { value: Int } }
mutations:
  note: { procedure: Note, results: {} }
  make: { procedure: Many, results: { head: String, rows: [Row] } }`;

onEngines(fixture, (on) => {
  const serve = (limits = 'memory: 16MB', env = {}) => on.serve(mapWith(limits), { env });
  const held = (served) => metric(served, 'procql_memory_bytes');
  const untilWaiting = (served, count) =>
    expect.poll(() => metric(served, 'procql_memory_waiting')).toBe(count);
  const answersSmallCalls = async (served) =>
    expect(await served.data('{ twice(n: 2) { row { n } } }')).toEqual({ twice: { row: { n: 4 } } });
  async function stalled(served, query = LARGE, headers?) {
    const client = await askAndStall(served.endpoint, query, headers);
    onTestFinished(client.hangUp);
    return client;
  }

  it('serves a request that is alone, whatever limits.memory says, and gives all memory back', async () => {
    const served = await serve('memory: 1MB');
    expect((await served.data(LARGE)).many.rows).toHaveLength(2000);
    expect(await held(served)).toBe(0);
  });

  it('serves large queries in turn where they do not fit together', async () => {
    const served = await serve();
    const answers = await Promise.all([1, 2, 3].map(() => served.data(LARGE)));
    expect(answers.map(({ many }) => many.rows.length)).toEqual([2000, 2000, 2000]);
    expect(await held(served)).toBe(0);
  });

  it.each([{}, { accept: 'text/event-stream' }])(
    'cuts off a client that takes nothing, and lets the query that waited go on: %j',
    async (headers) => {
      const served = await serve();
      const clock = holdTimers(STALL);
      const idler = await stalled(served, LARGE, headers);
      await expect.poll(() => held(served)).toBeGreaterThan(8 * MB);
      const waiter = served.data(LARGE);
      await untilWaiting(served, 1);
      expect(await poolState(served, 'used')).toBe(0);
      await answersSmallCalls(served);

      await clock.fire(STALL);
      expect((await waiter).many.rows).toHaveLength(2000);
      expect(await idler.rest()).toMatchObject({ complete: false });
      expect(served.logs.filter(({ cut }) => cut)).toMatchObject([{ cut: 'stalled' }]);
      expect(await held(served)).toBe(0);
    },
  );

  it('gives all of an answer to a client that only paused', async () => {
    const { complete, bytes } = await (await stalled(await serve())).rest();
    expect([complete, bytes > 20e6]).toEqual([true, true]);
  });

  it('refuses a query that has waited for limits.timeout', async () => {
    const served = await serve();
    const idler = await stalled(served);
    const clock = holdTimers(HOUR);
    const waiter = served.ask(LARGE);
    await untilWaiting(served, 1);
    await clock.fire(HOUR);
    const { status, errors, headers } = await waiter;
    expect([status, headers.get('retry-after')]).toEqual([503, '5']);
    expect(errors).toMatchObject([{ extensions: { code: 'LIMIT_EXCEEDED', limit: 'memory' } }]);
    idler.hangUp();
    await expect.poll(() => held(served)).toBe(0);
  });

  it('runs no mutation twice for want of room, and tells what became of each', async () => {
    const served = await serve();
    await stalled(served);
    const aliases = Array.from({ length: 200 }, (_, at) => `a${at}: pad`).join(' ');
    const { data, errors } = await served.ask(`mutation {
      before: note(id: 1) { returnValue }
      make(count: 1, width: 100000) { rows { ${aliases} } }
      after: note(id: 2) { returnValue }
    }`);
    expect(data).toEqual({ before: { returnValue: 0 }, make: null, after: null });
    expect(errors.map(({ extensions }) => [extensions.limit, extensions.outcome])).toEqual([
      ['memory', 'done'],
      ['memory', 'not_run'],
    ]);
    expect(await served.data('{ a: noted(id: 1) { value } b: noted(id: 2) { value } }')).toEqual({
      a: { value: 1 },
      b: { value: 0 },
    });
  });

  it('counts a body by what it becomes, and has it wait for room', async () => {
    const served = await serve();
    const idler = await stalled(served);
    const asked = served.data('{ __typename }', { unused: Array(200_000).fill(0) });
    await untilWaiting(served, 1);
    idler.hangUp();
    expect(await asked).toEqual({ __typename: 'Query' });
  });

  it.each([100, 1_000_000])('ends a request whose body of %i bytes stops coming', async (length) => {
    const served = await serve();
    const clock = holdTimers(STALL);
    const headers = { 'content-type': 'application/json', 'content-length': length };
    const sent = request(served.endpoint, { method: 'POST', headers, agent: false }).on('error', () => {});
    const answered = once(sent, 'response');
    sent.flushHeaders();
    await clock.fire(STALL);
    expect((await answered)[0].resume().statusCode).toBe(408);
  });

  it('holds no more of a stream than waits for its client', async () => {
    const served = await serve('memory: 48MB');
    await stalled(served);
    const text = await (await served.post(STREAMED, {}, { headers: PARTS })).text();
    expect([text.length > 30e6, text.includes('"errors"')]).toEqual([true, false]);
  });

  it('keeps connections for others while streams stall and transactions wait', async () => {
    const served = await serve('memory: 1GB', { POOL: '3' });
    const clock = holdTimers(STALL);
    const streams = [1, 2, 3, 4].map(() => stalled(served, STREAMED, PARTS));
    await expect.poll(() => poolState(served, 'waiting')).toBe(3);
    await served.data('mutation @transaction { note(id: 3) { returnValue } }');
    await answersSmallCalls(served);

    await clock.waitFor(STALL);
    for (const stream of await Promise.all(streams)) stream.hangUp();
    await untilIdle(on);
    await expect.poll(() => held(served)).toBe(0);
    expect(served.logs.filter(({ cut }) => cut === 'hung up')).toHaveLength(4);
  });
});
