import { expect, it, onTestFinished, vi } from 'vitest';
import { HOUR } from '../support/clock.ts';
import { counter, look, put, READER } from '../support/counter.ts';
import { onEngines } from '../support/engines.ts';
import { closeLatch, untilHeld } from '../support/naps.ts';
import { teams } from '../support/teams.ts';

onEngines(counter, (on) => {
  /** A gateway that tells how many requests have started to run. */
  async function watched() {
    let started = 0;
    const served = await on.serve(counter.map, { plugins: [{ onExecute: () => void (started += 1) }] });
    return { served, untilStarted: (count) => expect.poll(() => started).toBe(count) };
  }

  it('answers a repeated call from the cache, with its exact values, until it expires', async () => {
    const glance = async () => (await on.ask('{ glance { it { run doc } } }', {}, READER)).text;
    const first = await glance();
    expect([await glance(), on.logs.at(-1).calls]).toEqual([first, 0]);
    expect(first).toContain('[1.10]');
    const now = performance.now.bind(performance);
    const later = vi.spyOn(performance, 'now').mockImplementation(() => now() + HOUR);
    onTestFinished(() => later.mockRestore());
    await expect.poll(glance).not.toBe(first);
  });

  it('keeps callers apart by claims and session context, and checks access on a hit', async () => {
    const as = (claims) => look(on, '', { claims: { roles: ['reader'], ...claims } });
    const answers = [
      await as({ sub: 'a' }),
      await as({ sub: 'b' }),
      await as({ sub: 'a', tenant: 't' }),
      await as({ sub: 'a' }),
    ];
    expect(answers.map(({ who }) => who)).toEqual(['a/', 'b/', 'a/t', 'a/']);
    expect(answers[3]).toEqual(answers[0]);
    expect((await on.ask('{ look { it { run } } }', {}, { claims: { sub: 'a' } })).codes).toEqual([
      'FORBIDDEN',
    ]);
  });

  it('shares one execution between equal calls in flight', async () => {
    const { served, untilStarted } = await watched();
    const open = await closeLatch(on);
    const answers = Promise.all(Array.from({ length: 8 }, () => look(served, '(hold: true)')));
    await untilStarted(8);
    await open();
    expect(new Set((await answers).map(({ run }) => run)).size).toBe(1);
  });

  it('does not pass one caller hanging up on to those who share its call', async () => {
    const { served, untilStarted } = await watched();
    const open = await closeLatch(on);
    const client = new AbortController();
    const leader = look(served, '(hold: true)', { ...READER, signal: client.signal }).catch(() => {});
    await untilHeld(on);
    const follower = look(served, '(hold: true)');
    await untilStarted(2);
    client.abort();
    await leader;
    await expect.poll(() => served.logs.at(-1)?.codes).toEqual(['UNAVAILABLE']);
    await open();
    expect((await follower).who).toBe('a/');
  });

  it('never keeps rows that were read before a write', async () => {
    const open = await closeLatch(on);
    const early = look(on, '(hold: true)');
    await untilHeld(on);
    await put(on, 1);
    const late = look(on, '(hold: true)');
    await untilHeld(on, 2);
    await open();
    expect([(await late).value, (await early).value, (await look(on, '(hold: true)')).value]).toEqual([
      1, 0, 1,
    ]);
  });

  it('drops entries only once a transaction has committed', async () => {
    const open = await closeLatch(on);
    const writing = on.data(
      'mutation @transaction { a: put(n: 2) { returnValue } b: put(n: 2, hold: true) { returnValue } }',
      {},
      READER,
    );
    await untilHeld(on);
    expect((await look(on)).value).toBe(1);
    await open();
    await writing;
    expect((await look(on)).value).toBe(2);
  });

  it('caches no error, and no read inside a transaction', async () => {
    const fail = async () => (await on.ask('{ look(fail: true) { it { run } } }', {}, READER)).message;
    expect(await fail()).not.toBe(await fail());
    const cached = await look(on);
    const { stamp } = await on.data(
      'mutation @transaction { stamp(n: 1) { it { look { run } } } }',
      {},
      READER,
    );
    expect(stamp.it.look.run).not.toBe(cached.run);
    expect(await look(on)).toEqual(cached);
  });

  it('evicts the oldest entries to stay within cache.size', async () => {
    const small = await on.serve(`cache: { size: 8KB }\n${counter.map}`);
    const as = (n) => look(small, '', { claims: { sub: String(n), roles: ['reader'] } });
    const answers: any[] = [];
    for (let n = 0; n < 30; n++) answers.push(await as(n));
    expect(await as(29)).toEqual(answers[29]);
    expect(await as(0)).not.toEqual(answers[0]);
  });
});

onEngines({ ...teams, map: teams.map.replace('internal: true', 'cache: 1m'), recording: 'cache' }, (on) => {
  it("caches a set procedure's rows by key", async () => {
    const ask = (take) => on.data(`{ some(take: ${take}) { recordset { tasksBySet { taskId } } } }`);
    const first = await ask(6);
    expect((await ask(3)).some.recordset).toEqual(first.some.recordset.slice(0, 3));
    expect(on.logs.at(-1).calls).toBe(1);
  });
});
