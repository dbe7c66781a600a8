import { expect, it } from 'vitest';
import { graceOf, holdTimers, HOUR } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { metric, METRICS, poolState } from '../support/metrics.ts';
import { busySessions, closeLatch, naps, untilHeld, untilIdle } from '../support/naps.ts';
import { textIn } from '../support/tds-peer.ts';

const fixture = {
  tsql: (engine) => `${naps.tsql(engine)}
    CREATE PROCEDURE Litter AS
    BEGIN
      SELECT CAST(SESSION_CONTEXT(N'litter') AS nvarchar(10));
      EXEC sp_set_session_context N'litter', N'left';
    END`,
  postgres: `${naps.postgres}
    CREATE FUNCTION litter() RETURNS text LANGUAGE plpgsql AS $$ DECLARE seen text := nullif(current_setting('my.litter', true), '');
    BEGIN PERFORM set_config('my.litter', 'left', false); RETURN seen; END $$;`,
  map: `telemetry: { ${METRICS} }${naps.map}  litter: { procedure: Litter, results: { value: String } }`,
  env: { POOL: '1' },
  only: ['tsql', 'postgres'],
};

onEngines(fixture, (on) => {
  const noted = async (id, client = on) => (await client.data(`{ noted(id: ${id}) { value } }`)).noted.value;
  const ready = () => expect.poll(async () => (await on.get('/readyz')).status).toBe(200);
  const busy = (count) => expect.poll(() => busySessions(on)).toBe(count);

  /** Lets the timeout of a held call pass. Babelfish never confirms a cancel, and the others get all the time they need. */
  async function timeOut(clock, ms = HOUR) {
    await untilHeld(on);
    await clock.fire(ms);
    if (on.babelfish) await clock.fire(graceOf(on));
  }

  it('stops a mutation that runs out of time, and leaves nothing for the next caller', async () => {
    const clock = holdTimers(HOUR, graceOf(on));
    await closeLatch(on);
    const asked = on.ask('mutation { timedNote(id: 1, hold: true) { returnValue } }');
    await timeOut(clock);
    const answer = await asked;
    expect(answer).toMatchObject({
      codes: ['TIMEOUT'],
      message: expect.stringMatching(/^timedNote did not finish within 3600 s/),
    });
    expect(answer.errors[0].extensions.outcome).toBe(on.babelfish ? 'unknown' : 'stopped');
    expect(await noted(1)).toBe(0);
    await busy(0);
  });

  it.each([
    ['limits: { transaction: 3h }', 3 * HOUR],
    ['', 2 * HOUR],
  ])('rolls back a transaction that outlasts its deadline as a whole: %j', async (limits, deadline) => {
    const served = await on.serve(`${limits}\n${fixture.map}`);
    const clock = holdTimers(deadline, graceOf(on));
    await closeLatch(on);
    const asked = served.ask(
      'mutation @transaction { a: note(id: 7) { returnValue } b: timedNote(id: 8, hold: true) { returnValue } }',
    );
    await timeOut(clock, deadline);
    expect(await asked).toMatchObject({
      data: { a: null, b: null },
      codes: ['TIMEOUT', 'ROLLED_BACK'],
      message: `@transaction did not finish within ${deadline / 1000} s (limits.transaction).`,
    });
    await untilIdle(on);
    expect(await noted(7)).toBe(0);
  });

  it('keeps a connection for others while transactions take their time', async () => {
    const served = await on.serve(fixture.map, { env: { POOL: '3' } });
    const open = await closeLatch(on);
    const write = (id) =>
      served.data(`mutation @transaction { note(id: ${id}, hold: true) { returnValue } }`);
    const writes = Promise.all([11, 12, 13, 14].map(write));
    await untilHeld(on, 2);
    await expect.poll(() => poolState(served, 'waiting')).toBe(2);
    expect(await served.data('{ nap(ms: 1) { value } }')).toEqual({ nap: { value: 1 } });
    await open();
    await writes;
  });

  it.each([
    ['a mutation', 'mutation { note(id: 2, hold: true) { returnValue } }'],
    [
      'a transaction',
      'mutation @transaction { a: note(id: 2) { returnValue } b: note(id: 3, hold: true) { returnValue } }',
    ],
  ])('stops %s whose client hangs up', async (_, query) => {
    await closeLatch(on);
    const client = new AbortController();
    const asked = on.ask(query, {}, { signal: client.signal });
    await untilHeld(on);
    client.abort();
    await expect(asked).rejects.toThrow('aborted');
    await busy(0);
    expect(await noted(2)).toBe(0);
  });

  it('counts the wait for a connection toward the timeout, and then sends nothing', async () => {
    const clock = holdTimers(HOUR);
    const open = await closeLatch(on);
    const holder = on.data('mutation { note(id: 9, hold: true) { returnValue } }');
    await untilHeld(on);
    const asked = on.ask('mutation { timedNote(id: 4) { returnValue } }');
    await clock.fire(HOUR);
    expect((await asked).errors).toMatchObject([{ extensions: { code: 'TIMEOUT', outcome: 'not_run' } }]);
    await ready();
    await open();
    await holder;
    expect(await noted(4)).toBe(0);
  });

  it('refuses at once when the queue for the pool is full', async () => {
    const small = await on.serve(`limits: { queue: 1 }\n${fixture.map}`, { env: { POOL: '1' } });
    const open = await closeLatch(on);
    const asks = [1, 2, 3].map(() => small.ask('{ nap(hold: true) { value } }'));
    expect(await Promise.race(asks)).toMatchObject({
      codes: ['LIMIT_EXCEEDED'],
      message: expect.stringContaining('limits.queue'),
    });
    await open();
    await Promise.all(asks);
  });

  it('does not let a slow call fail those packed with it', async () => {
    const wide = await on.serve(fixture.map);
    const clock = holdTimers(HOUR);
    await closeLatch(on);
    const calls = () => metric(wide, 'procql_calls_total');
    const asked = wide.ask(
      '{ a: timedNap(ms: 1) { value } b: timedNap(hold: true) { value } c: timedNap(ms: 2) { value } }',
    );
    await untilHeld(on);
    await clock.fire(HOUR);
    // Where the slow one cannot be told, all run again, each alone, until only that is left.
    if (on.babelfish || on.dialect === 'postgres') {
      await expect.poll(async () => [(await calls()) >= 3, clock.count(HOUR)]).toEqual([true, 1]);
      await untilHeld(on);
      await clock.fire(HOUR);
    }
    expect(await asked).toMatchObject({
      data: { a: { value: 1 }, b: null, c: { value: 2 } },
      codes: ['TIMEOUT'],
    });
    await busy(0);
  });

  it('does not run the slow call of a pack again, where the server shows which it was', async ({ skip }) => {
    skip(Boolean(on.babelfish), 'Babelfish confirms no cancel');
    const apart = await on.serve(fixture.map.replace('timedNap: {', 'timedNap: { messages: true,'));
    const clock = holdTimers(HOUR);
    await closeLatch(on);
    const asked = apart.ask('{ a: timedNap(hold: true) { value } b: timedNap(ms: 2) { value } }');
    await untilHeld(on);
    await clock.fire(HOUR);
    // A second run would never end, since its timeout is held.
    expect(await asked).toMatchObject({ data: { a: null, b: { value: 2 } }, codes: ['TIMEOUT'] });
  });

  it('asks a read again when its connection is cut', async () => {
    await noted(0);
    let cuts = 0;
    // The id, as each protocol sends it.
    const key = on.dialect === 'tsql' ? Buffer.from('87d61200', 'hex') : Buffer.from('1234567');
    on.proxy.loseAnswerTo = (request) => request.includes(key) && cuts++ < 2;
    expect(await noted(1_234_567)).toBe(0);
    expect(cuts).toBe(3);
  });

  it('never sends a mutation twice, and says that its outcome is unknown', async () => {
    on.proxy.loseAnswerTo = (request) => /\bnote\b/i.test(textIn(request));
    const answer = await on.ask('mutation { note(id: 5) { returnValue } }');
    on.proxy.loseAnswerTo = undefined;
    expect(answer).toMatchObject({
      codes: ['UNAVAILABLE'],
      message: expect.stringContaining('outcome is unknown'),
    });
    await busy(0);
    expect(await noted(5)).toBe(1);
  });

  it('does not claim a rollback when the answer to a commit is lost', async () => {
    on.proxy.loseAnswerTo = (request) => /COMMIT/.test(textIn(request));
    const answer = await on.ask('mutation @transaction { note(id: 6) { returnValue } }');
    on.proxy.loseAnswerTo = undefined;
    expect(answer).toMatchObject({
      data: { note: null },
      codes: ['UNAVAILABLE'],
      message: expect.stringContaining('outcome is unknown'),
    });
    expect(await noted(6)).toBe(1);
  });

  it('tells the truth on /readyz through an outage, and recovers by itself', async () => {
    on.proxy.refusing = true;
    on.proxy.cut();
    expect([(await on.get('/readyz')).status, (await on.get('/healthz')).status]).toEqual([503, 200]);
    expect((await on.ask('{ noted(id: 0) { value } }')).codes).toEqual(['UNAVAILABLE']);
    on.proxy.refusing = false;
    await ready();
    expect(await noted(0)).toBe(0);
  });

  it("clears a procedure's session state, with and without database.reset: always", async () => {
    const twice = 'mutation { a: litter { value } b: litter { value } }';
    expect(await on.data(twice)).toEqual({ a: { value: null }, b: { value: null } });
    const tidy = await on.serve(HEAD.replace('setup:', 'reset: always, setup:') + fixture.map, {
      env: { POOL: '1' },
    });
    expect(await tidy.data(twice)).toEqual({ a: { value: null }, b: { value: null } });
  });
});

const deadlocks = `
  CREATE SEQUENCE tries;
  CREATE FUNCTION contended() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
    IF nextval('tries') = 1 THEN
      PERFORM pg_advisory_xact_lock(1);
      WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 1 AND NOT granted) LOOP PERFORM pg_sleep(0.01); END LOOP;
      PERFORM pg_advisory_xact_lock(2);
    END IF;
    RETURN currval('tries');
  END $$;`;

onEngines(
  {
    postgres: deadlocks,
    map: 'queries: { read: { procedure: contended, results: { value: Int } } }',
    only: ['postgres'],
  },
  (on) => {
    it('goes on when a function is replaced under its prepared statement', async () => {
      const define = (columns, row) =>
        on.database.sql(
          `DROP FUNCTION IF EXISTS f; CREATE FUNCTION f() RETURNS TABLE (${columns}) LANGUAGE sql AS 'SELECT ${row}'`,
        );
      await define('a int', '1');
      const served = await on.serve('mutations: { f: f }');
      expect(await served.data('mutation { f { recordset { a } } }')).toEqual({
        f: { recordset: [{ a: 1 }] },
      });
      await define('b int, a int', '0, 2');
      expect(await served.data('mutation { f { recordset { a } } }')).toEqual({
        f: { recordset: [{ a: 2 }] },
      });
    });

    it('asks a read again after a deadlock', async () => {
      const rival = on.database.sql(`
      SET deadlock_timeout = '1h';
      SELECT pg_advisory_xact_lock(2);
      DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 1) LOOP PERFORM pg_sleep(0.01); END LOOP; END $$;
      SELECT pg_advisory_xact_lock(1)`);
      await untilHeld(on);
      expect(await on.data('{ read { value } }')).toEqual({ read: { value: 2 } });
      await rival;
    });
  },
);
