import { expect, onTestFinished } from 'vitest';

// Procedures that take their time, for timeouts, hang-ups and cut connections. One that is told to `hold`
// runs for as long as the table Latch has a row.

/** Babelfish has no WAITFOR. */
export const sleepSql = ({ babelfish }, ms) =>
  babelfish
    ? `DECLARE @s float = ${ms} / 1000.0; EXEC pg_sleep @s;`
    : `DECLARE @s datetime = DATEADD(ms, ${ms}, 0); WAITFOR DELAY @s;`;

export const LATCH = `
  CREATE TABLE latch (n int);
  CREATE FUNCTION pause(ms int, hold boolean) RETURNS void LANGUAGE plpgsql AS $$ BEGIN
    IF ms > 0 THEN PERFORM pg_sleep(ms / 1000.0); END IF;
    WHILE hold AND EXISTS (SELECT FROM latch) LOOP PERFORM pg_sleep(0.02); END LOOP;
  END $$;`;

export const naps = {
  tsql: (engine) => `
    CREATE TABLE Notes (Id int NOT NULL)
    CREATE TABLE Latch (N int)
    GO
    CREATE PROCEDURE Doze @Ms int AS BEGIN ${sleepSql(engine, '@Ms')} END
    GO
    CREATE PROCEDURE Pause @Ms int, @Hold bit AS
    BEGIN IF @Ms > 0 EXEC Doze @Ms; WHILE @Hold = 1 AND EXISTS (SELECT 1 FROM Latch) EXEC Doze 20; END
    GO
    CREATE PROCEDURE Nap @Ms int = 0, @Hold bit = 0 AS BEGIN EXEC Pause @Ms, @Hold; SELECT @Ms; END
    GO
    CREATE PROCEDURE Note @Id int, @Ms int = 0, @Hold bit = 0 AS
    BEGIN BEGIN TRANSACTION; INSERT Notes VALUES (@Id); EXEC Pause @Ms, @Hold; COMMIT; END
    GO
    CREATE PROCEDURE Noted @Id int AS SELECT COUNT(*) + 100 * @@TRANCOUNT FROM Notes WHERE Id = @Id
    GO
    `,
  postgres: `${LATCH}
    CREATE TABLE notes (id int NOT NULL);
    CREATE FUNCTION nap(ms int = 0, hold boolean = false) RETURNS int LANGUAGE sql AS 'SELECT ms FROM pause(ms, hold)';
    CREATE PROCEDURE note(id int, ms int = 0, hold boolean = false) LANGUAGE plpgsql AS $$ BEGIN INSERT INTO notes VALUES (id); PERFORM pause(ms, hold); END $$;
    CREATE FUNCTION noted(id int) RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM notes WHERE id = $1';
  `,
  map: `
queries:
  nap: { procedure: Nap, results: { value: Int } }
  timedNap: { procedure: Nap, results: { value: Int }, timeout: 1h }
  noted: { procedure: Noted, results: { value: Int } }
mutations:
  note: { procedure: Note, results: {} }
  timedNote: { procedure: Note, results: {}, timeout: 1h }
`,
};

/** Holds the calls that ask for it, until the returned function is called or the test ends. */
export async function closeLatch({ database }) {
  await database.sql('INSERT INTO latch VALUES (1)');
  let opened;
  const open = () => (opened ??= database.sql('DELETE FROM latch'));
  onTestFinished(open);
  return open;
}

/** How many sessions of the scratch database are running something, or hold a transaction open. */
export async function busySessions({ dialect, babelfish, database }, onlyNapping = false) {
  const napping = (test) => (onlyNapping ? `AND ${test}` : '');
  const sql =
    dialect === 'postgres'
      ? `SELECT count(*) AS n FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
         AND state <> 'idle' AND backend_type = 'client backend' ${napping("wait_event = 'PgSleep'")}`
      : babelfish
        ? `SELECT COUNT(*) AS n FROM pg_catalog.pg_stat_activity
           WHERE application_name = '${database.name}' AND xact_start IS NOT NULL ${napping("wait_event = 'PgSleep'")}`
        : `SELECT COUNT(*) AS n FROM sys.dm_exec_sessions s
           WHERE database_id = DB_ID() AND session_id <> @@SPID AND is_user_process = 1 AND (status = 'running' OR open_transaction_count > 0)
           ${napping("EXISTS (SELECT 1 FROM sys.dm_exec_requests r WHERE r.session_id = s.session_id AND r.wait_type = 'WAITFOR')")}`;
  return Number((await database.sql(sql))[0].n);
}

export const untilIdle = (on) => expect.poll(() => busySessions(on)).toBe(0);

/** Waits until so many calls are held by the latch. */
export const untilHeld = (on, count = 1) => expect.poll(() => busySessions(on, true)).toBe(count);

/** Makes a gateway's pool open so many connections, and leave them idle. */
export async function warmUp(on, client, count, options?) {
  const open = await closeLatch(on);
  const calls = Array.from({ length: count }, () =>
    client.data('{ nap(hold: true) { value } }', {}, options),
  );
  await untilHeld(on, count);
  await open();
  await Promise.all(calls);
}
