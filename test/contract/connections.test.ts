import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { busySessions, naps } from '../support/naps.ts';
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
  map: `${naps.map}  litter: { procedure: Litter, results: { value: String } }`,
  env: { POOL: '1' },
  only: ['tsql', 'postgres'],
};

const LONG = 45_000;

onEngines(fixture, (on) => {
  const noted = async (id, client = on) => (await client.data(`{ noted(id: ${id}) { value } }`)).noted.value;
  const ready = () =>
    expect.poll(async () => (await on.get('/readyz')).status, { timeout: 10_000 }).toBe(200);
  const busy = (count) => expect.poll(() => busySessions(on), { timeout: 20_000 }).toBe(count);

  it('stops a mutation that runs out of time, and leaves nothing for the next caller', async () => {
    const answer = await on.ask(`mutation { quickNote(id: 1, ms: ${LONG}) { returnValue } }`);
    expect(answer).toMatchObject({
      codes: ['TIMEOUT'],
      message: expect.stringMatching(/^quickNote did not finish within 1 s/),
    });
    // Babelfish never confirms a cancel.
    expect(answer.errors[0].extensions.outcome).toBe(on.babelfish ? 'unknown' : 'stopped');
    expect(await noted(1)).toBe(0);
    await busy(0);
  });

  it.each([
    ['a mutation', `mutation { note(id: 2, ms: ${LONG}) { returnValue } }`],
    [
      'a transaction',
      `mutation @transaction { a: note(id: 2) { returnValue } b: note(id: 3, ms: ${LONG}) { returnValue } }`,
    ],
  ])('stops %s whose client hangs up', async (_, query) => {
    const client = new AbortController();
    const asked = on.ask(query, {}, { signal: client.signal });
    await busy(1);
    client.abort();
    await expect(asked).rejects.toThrow('aborted');
    await busy(0);
    expect(await noted(2)).toBe(0);
  });

  it('counts the wait for a connection toward the timeout, and then sends nothing', async () => {
    const client = new AbortController();
    const holder = on.ask(`{ nap(ms: ${LONG}) { value } }`, {}, { signal: client.signal }).catch(() => {});
    await busy(1);
    expect((await on.ask('mutation { quickNote(id: 4) { returnValue } }')).errors).toMatchObject([
      { extensions: { code: 'TIMEOUT', outcome: 'not_run' } },
    ]);
    await ready();
    client.abort();
    await holder;
    expect(await noted(4)).toBe(0);
  });

  it('refuses at once when the queue for the pool is full', async () => {
    const small = await on.serve(`limits: { queue: 1 }\n${fixture.map}`, { env: { POOL: '1' } });
    const client = new AbortController();
    const asks = [1, 2, 3].map(() =>
      small.ask(`{ nap(ms: ${LONG}) { value } }`, {}, { signal: client.signal }),
    );
    expect(await Promise.race(asks)).toMatchObject({
      codes: ['LIMIT_EXCEEDED'],
      message: expect.stringContaining('limits.queue'),
    });
    client.abort();
    await Promise.allSettled(asks);
    await busy(0);
  });

  it('does not let a slow call fail those packed with it', async () => {
    const wide = await on.serve(fixture.map);
    // Logins are slow on Babelfish, and would count toward the timeouts.
    await Promise.all([1, 2, 3, 4, 5].map(() => wide.data('{ nap(ms: 2000) { value } }')));
    const answer = await wide.ask(
      `{ a: shortNap(ms: 1) { value } b: shortNap(ms: ${LONG}) { value } c: shortNap(ms: 2) { value } }`,
    );
    expect(answer).toMatchObject({ data: { a: { value: 1 }, b: null, c: { value: 2 } }, codes: ['TIMEOUT'] });
    await busy(0);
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

  it("clears a procedure's session state only under database.reset: always", async () => {
    const twice = 'mutation { a: litter { value } b: litter { value } }';
    expect(await on.data(twice)).toEqual({ a: { value: null }, b: { value: 'left' } });
    const tidy = await on.serve(HEAD.replace('setup:', 'reset: always, setup:') + fixture.map, {
      env: { POOL: '1' },
    });
    expect(await tidy.data(twice)).toEqual({ a: { value: null }, b: { value: null } });
  });
});

const deadlocks = `
  CREATE SEQUENCE tries;
  CREATE FUNCTION contended() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
    IF nextval('tries') % 3 <> 0 THEN
      PERFORM pg_advisory_xact_lock(1);
      PERFORM pg_sleep(0.3);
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
      SET deadlock_timeout = '20s';
      SELECT pg_advisory_xact_lock(2);
      DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 1) LOOP PERFORM pg_sleep(0.01); END LOOP; END $$;
      SELECT pg_advisory_xact_lock(1)`);
      await expect.poll(() => busySessions(on)).toBe(1);
      expect(await on.data('{ read { value } }')).toEqual({ read: { value: 2 } });
      await rival;
    });
  },
);
