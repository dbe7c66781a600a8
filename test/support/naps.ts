// Procedures that take their time, for timeouts, hang-ups and cut connections.

/** Babelfish has no WAITFOR. */
export const sleepSql = ({ babelfish }, ms) =>
  babelfish
    ? `DECLARE @s float = ${ms} / 1000.0; EXEC pg_sleep @s;`
    : `DECLARE @s datetime = DATEADD(ms, ${ms}, 0); WAITFOR DELAY @s;`;

export const naps = {
  tsql: (engine) => `
    CREATE TABLE Notes (Id int NOT NULL)
    GO
    CREATE PROCEDURE Nap @Ms int, @Tag int = 0 AS BEGIN ${sleepSql(engine, '@Ms')} SELECT @Ms; END
    GO
    CREATE PROCEDURE Note @Id int, @Ms int = 0 AS
    BEGIN BEGIN TRANSACTION; INSERT Notes VALUES (@Id); ${sleepSql(engine, '@Ms')} COMMIT; END
    GO
    CREATE PROCEDURE Noted @Id int AS SELECT COUNT(*) + 100 * @@TRANCOUNT FROM Notes WHERE Id = @Id
    GO
    `,
  postgres: `
    CREATE TABLE notes (id int NOT NULL);
    CREATE FUNCTION nap(ms int, tag int = 0) RETURNS int LANGUAGE sql AS 'SELECT ms FROM pg_sleep(ms / 1000.0)';
    CREATE PROCEDURE note(id int, ms int = 0) LANGUAGE plpgsql AS $$ BEGIN INSERT INTO notes VALUES (id); PERFORM pg_sleep(ms / 1000.0); END $$;
    CREATE FUNCTION noted(id int) RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM notes WHERE id = $1';
  `,
  map: `
queries:
  nap: { procedure: Nap, results: { value: Int } }
  shortNap: { procedure: Nap, results: { value: Int }, timeout: 1s }
  noted: { procedure: Noted, results: { value: Int } }
mutations:
  note: { procedure: Note, results: {} }
  quickNote: { procedure: Note, results: {}, timeout: 1s }
`,
};

/** How many sessions of the scratch database are running something, or hold a transaction open. */
export async function busySessions({ dialect, babelfish, database }) {
  const sql =
    dialect === 'postgres'
      ? `SELECT count(*) AS n FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() AND state <> 'idle' AND backend_type = 'client backend'`
      : babelfish
        ? `SELECT COUNT(*) AS n FROM pg_catalog.pg_stat_activity a JOIN sys.dm_exec_sessions s ON s.session_id = a.pid
           WHERE s.database_id = DB_ID() AND s.session_id <> @@SPID AND a.xact_start IS NOT NULL`
        : `SELECT COUNT(*) AS n FROM sys.dm_exec_sessions
           WHERE database_id = DB_ID() AND session_id <> @@SPID AND is_user_process = 1 AND (status = 'running' OR open_transaction_count > 0)`;
  return Number((await database.sql(sql))[0].n);
}
