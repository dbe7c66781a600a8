import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { graceOf, holdTimers, HOUR, stopTime } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { serveMap } from '../support/gateway.ts';
import { METRICS, poolState } from '../support/metrics.ts';
import { closeLatch, naps, untilHeld, untilIdle, warmUp } from '../support/naps.ts';
import { listen } from '../support/network.ts';

const PATIENCE = HOUR / 3;
const READ = '{ timedNap(ms: 1) { value } }';
const ANSWER = { timedNap: { value: 1 } };

// No timeout passes here unless a test says so: a call that met a dead connection unaided would never end.
onEngines({ ...naps, map: undefined, only: ['tsql', 'postgres'] }, (on) => {
  async function withFrozenPool(size) {
    // Otherwise a check for drift may come due, and find the connections dead before a call meets one.
    stopTime();
    const served = await on.serve(`limits: { timeout: 1h }${naps.map}`, { env: { POOL: String(size) } });
    await warmUp(on, served, size);
    on.proxy.freeze();
    return { served, clock: holdTimers(HOUR, PATIENCE, graceOf(on)) };
  }

  it('answers a read from a fresh connection, and spares later callers the idle ones', async () => {
    const { served, clock } = await withFrozenPool(4);
    const asked = served.data(READ);
    await clock.fire(PATIENCE);
    expect(await asked).toEqual(ANSWER);
    await warmUp(on, served, 4);
  });

  it('answers reads that fill the whole pool with dead connections', async () => {
    const { served, clock } = await withFrozenPool(3);
    const asked = Promise.all([1, 2, 3].map(() => served.data(READ)));
    await clock.fire(PATIENCE, 3);
    expect(await asked).toEqual([ANSWER, ANSWER, ANSWER]);
  });

  it('never sends a mutation twice, and lets its loss condemn the idle connections', async () => {
    const { served, clock } = await withFrozenPool(3);
    const asked = served.ask('mutation { note(id: 1) { returnValue } }');
    await expect.poll(() => on.proxy.swallowed).toBeGreaterThan(0);
    await clock.fire(HOUR);
    await clock.fire(graceOf(on));
    expect((await asked).errors).toMatchObject([{ extensions: { code: 'TIMEOUT', outcome: 'unknown' } }]);
    await served.data('mutation { note(id: 2) { returnValue } }');
    await warmUp(on, served, 3);
    expect(await served.data('{ a: noted(id: 1) { value } b: noted(id: 2) { value } }')).toEqual({
      a: { value: 0 },
      b: { value: 1 },
    });
  });

  it('begins a transaction on another connection', async () => {
    const { served, clock } = await withFrozenPool(2);
    const asked = served.data('mutation @transaction { note(id: 3) { returnValue } }');
    await expect.poll(() => on.proxy.swallowed).toBeGreaterThan(0);
    await clock.fire(PATIENCE);
    await clock.fire(graceOf(on));
    await asked;
    expect(await served.data('{ noted(id: 3) { value } }')).toEqual({ noted: { value: 1 } });
  });

  it('runs a slow read once, and keeps the idle connections', async () => {
    const served = await on.serve(`telemetry: { ${METRICS} }${naps.map}`);
    await warmUp(on, served, 4);
    const clock = holdTimers(PATIENCE);
    const open = await closeLatch(on);
    const asked = served.data('{ timedNap(ms: 1, hold: true) { value } }');
    await untilHeld(on);
    const roundTrips = await on.proxy.count(async () => {
      for (let silences = 0; silences < 2; silences++) await clock.fire(PATIENCE);
      await clock.waitFor(PATIENCE);
    });
    await untilHeld(on);
    await open();
    expect([await asked, roundTrips]).toEqual([ANSWER, 0]);
    await served.data(READ);
    expect(await poolState(served, 'idle')).toBe(4);
  });

  it('runs a read again once the server has finished it, where its answer was lost', async () => {
    const served = await on.serve(naps.map);
    const clock = holdTimers(PATIENCE);
    const open = await closeLatch(on);
    const asked = served.data('{ timedNap(ms: 1, hold: true) { value } }');
    await untilHeld(on);
    on.proxy.freeze();
    await open();
    await untilIdle(on);
    await clock.fire(PATIENCE);
    expect(await asked).toEqual(ANSWER);
  });

  it('closes without waiting for dead connections', async () => {
    const { served } = await withFrozenPool(2);
    await served.gateway.close();
    await expect.poll(() => on.proxy.frozen).toBe(0);
  });
});

it('outlives a server that ends a connection together with its login', async () => {
  const message = (kind, body) =>
    Buffer.concat([Buffer.from(kind), Buffer.from([0, 0, 0, body.length + 4]), Buffer.from(body)]);
  const reply = [
    message('R', '\0\0\0\0'),
    message('Z', 'I'),
    message('E', 'SFATAL\0C57P01\0Mterminating connection\0\0'),
  ];
  const server = createServer((socket) =>
    socket.on('error', () => {}).once('data', () => socket.end(Buffer.concat(reply))),
  );
  onTestFinished(() => void server.close());
  const url = `postgres://app@127.0.0.1:${await listen(server)}/shop`;
  await expect(serveMap({ map: naps.map, url })).rejects.toThrow('Cannot connect to the database');
});
