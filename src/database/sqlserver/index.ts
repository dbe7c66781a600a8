import type { Database, DatabaseOptions } from '../database.js';
import { unreachable } from '../database-error.js';
import { Interrupt, promptly } from '../interrupt.js';
import { bracket } from '../quoted-name.js';
import { DEFAULT_POOL_SIZE, SessionPool } from '../session-pool.js';
import { PROBE_MS } from '../study.js';
import type { CatalogSource, Entry } from './catalog/catalog.js';
import { readVersions } from './catalog/versions.js';
import { parseConnectionString } from './connection/connection-string.js';
import { classify } from './errors.js';
import type { TrialSource } from './own-checks.js';
import { closePool, type LendingPool, poolFor, runAlone } from './connection/pool.js';
import { rowsOf, SqlServerSession } from './session.js';
import type { StudySource } from './catalog/study.js';

export function openSqlServer(options: DatabaseOptions): Database {
  const config = parseConnectionString(options.url);
  const size = options.poolSize ?? config.pool?.max ?? DEFAULT_POOL_SIZE;
  const instance = config.options?.instanceName;
  const address = {
    host: instance ? `${config.server}\\${instance}` : config.server,
    port: config.port,
    database: config.database,
  };
  const [main, spare] = [poolFor(config, size), poolFor(config, 1)];
  const provenKeys = new Set<string>();
  let closed = false;

  async function borrow(pool: LendingPool): Promise<SqlServerSession> {
    if (closed) throw new Error('the gateway is closed');
    if (!pool.connected) await pool.connect();
    const connection = await pool.acquire(pool);
    const giveBack = (): void => pool.release(connection);
    const close = (): void => {
      connection.close();
      giveBack();
    };
    const { link, dialect, id } = pool.greeted.get(connection)!;
    // The socket stays open until a KILL is done, so that the number cannot pass to another session.
    const drop = (): void =>
      dialect.stopsOnClose || connection.closed
        ? close()
        : void runAlone(config, `KILL ${id.session}`).then(close, close);
    return new SqlServerSession(link, id, {
      dialect,
      provenKeys,
      resetAlways: options.resetAlways,
      drop,
      giveBack,
    });
  }

  const lenderOf = (pool: LendingPool) => (): Promise<SqlServerSession> =>
    borrow(pool).catch((error: unknown) => Promise.reject(unreachable(address, error)));
  const sessions = new SessionPool({
    size,
    queue: options.queue,
    borrow: lenderOf(main),
    borrowSpare: lenderOf(spare),
  });
  const withCatalog = <T>(read: (source: CatalogSource) => Promise<T>): Promise<T> =>
    sessions.useForTooling((session, interrupt) =>
      read({
        query: (sql, database) => session.query(sql, interrupt, database),
        dialect: session.server.dialect,
        collation: session.link.collation,
        isEncrypted: session.link.isEncrypted,
      }),
    );

  const studySource: StudySource = {
    library: (database) =>
      withCatalog(async ({ query, dialect }) => ({
        ...(await (await import('./catalog/library.js')).readLibrary((sql) => query(sql, database), dialect)),
        probesAtOnce: Math.min(size, dialect.probesAtOnce),
      })),
    probe: (sql, database) =>
      sessions.useForTooling((session, closing) =>
        promptly(PROBE_MS, (interrupt) => session.probe(sql, interrupt, database), closing),
      ),
  };

  async function runScript(script: string): Promise<void> {
    const { database } = config;
    // In Azure SQL, a login may reach its own database and not master.
    await sessions
      .use(new Interrupt(), () => Promise.resolve())
      .catch(async (error: unknown) => {
        if (!database) throw error;
        await runAlone({ ...config, database: 'master' }, `CREATE DATABASE ${bracket(database)}`).catch(() =>
          Promise.reject(error),
        );
      });
    await sessions.useForTooling(async ({ link }, interrupt) => {
      for (const batch of script.split(/^\s*GO\s*$/im))
        if (batch.trim()) rowsOf(await link.batch(batch, { interrupt }));
    });
  }

  const trialSource: TrialSource = {
    ...studySource,
    query: (sql) => withCatalog(({ query }) => query(sql)),
    run: async (call) => (await promptly(PROBE_MS, (interrupt) => sessions.run([call], { interrupt })))[0]!,
    runScript,
    seesIdleSession: () => sessions.seesIdleSession(),
  };

  // The catalog's code is loaded when it is needed, since a gateway with a lock file starts without it.
  return {
    engine: 'sqlserver',
    address,
    listProcedures: async () => withCatalog((await import('./catalog/catalog.js')).listProcedures),
    readProcedures: (names, readOptions) =>
      withCatalog(async (source) =>
        (await import('./catalog/catalog.js')).readProcedures(source, names, readOptions),
      ),
    study: async (procedures, studyOptions) =>
      (await import('./catalog/study.js')).study(studySource, procedures, studyOptions),
    readVersions: (names) =>
      sessions.useMonitor((session, interrupt) =>
        readVersions(
          (sql, database) => session.query(sql, interrupt, database),
          session.server.dialect,
          (names as readonly Entry[]).map(({ listed }) => listed),
        ),
      ),
    stamp: () => withCatalog(async ({ query, dialect }) => JSON.stringify(await query(dialect.stamp))),
    trials: () => withCatalog(async (source) => (await import('./trials.js')).trialsFor(source, trialSource)),
    errorOf: (number, message) => classify({ number: Number(number) || 0, message, severity: 16 }),
    runScript,
    run: (calls, runOptions) => sessions.run(calls, runOptions),
    begin: (interrupt, patience) => sessions.begin(interrupt, patience),
    ping: (interrupt) => sessions.ping(interrupt),
    pool: () => sessions.state(main.available),
    async close() {
      closed = true;
      sessions.stopTooling();
      await Promise.all([main, spare].map(closePool));
    },
  };
}
