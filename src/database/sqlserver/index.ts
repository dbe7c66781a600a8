import mssql, { type config as Config } from 'mssql';
import type { Database, DatabaseOptions } from '../database.js';
import { unreachable } from '../database-error.js';
import { promptly } from '../interrupt.js';
import { CATALOG_MS, CLEAN_UP_MS, DEFAULT_POOL_SIZE, SessionPool } from '../session-pool.js';
import { type CatalogSource, listProcedures, readProcedures } from './catalog.js';
import { parseConnectionString } from './connection-string.js';
import { type DriverConnection, Link, requireEncryption } from './link.js';
import { rowsOf, SqlServerSession } from './session.js';

/** What mssql's pool lends to its own requests. */
interface LendingPool extends mssql.ConnectionPool {
  acquire(requester: object): Promise<DriverConnection>;
  release(connection: DriverConnection): void;
}

interface Known {
  readonly link: Link;
  readonly babelfish: boolean;
  readonly session: number;
}

// The last column proves, on each new connection, that values reach procql unrounded.
const EXACT = '922337203685477.5807';
const HELLO = `SELECT CAST(@@SPID AS int) AS [session], CHARINDEX('Babelfish', @@VERSION) AS [babelfish], CAST('${EXACT}' AS money) AS [exact]`;

function poolFor(config: Config, size: number): LendingPool {
  const pool = new mssql.ConnectionPool({
    ...config,
    pool: { max: size, min: 0, idleTimeoutMillis: 300_000 },
    // The default sends SELECT 1 before every call.
    validateConnection: 'socket',
    beforeConnect: config.options?.encrypt === true ? requireEncryption : undefined,
    // Without the nulls, tedious overrides the login's own language and date settings.
    options: { ...config.options, language: config.options?.language || null, dateFormat: null, datefirst: null },
  } as unknown as Config);
  // A connection's failure reaches whoever is using it.
  pool.on('error', () => undefined);
  return pool as LendingPool;
}

async function greet(connection: DriverConnection): Promise<Known> {
  const link = new Link(connection);
  const [row] = rowsOf(await promptly(CLEAN_UP_MS, (interrupt) => link.batch(HELLO, { interrupt })));
  if (row?.exact !== EXACT) throw new Error('values do not arrive exactly over this connection');
  return { link, babelfish: row.babelfish !== 0, session: Number(row.session) };
}

/** On Babelfish, neither a cancel nor a closed socket stops a call. The pool may be full, so this has its own. */
async function kill(config: Config, session: number): Promise<void> {
  const pool = await poolFor(config, 1).connect();
  try {
    await pool.batch(`KILL ${session}`);
  } finally {
    await pool.close();
  }
}

export function openSqlServer(options: DatabaseOptions): Database {
  const config = parseConnectionString(options.url);
  const size = options.poolSize ?? config.pool?.max ?? DEFAULT_POOL_SIZE;
  const instance = config.options?.instanceName;
  const address = { host: instance ? `${config.server}\\${instance}` : config.server, port: config.port, database: config.database };
  const pool = poolFor(config, size);
  const known = new WeakMap<DriverConnection, Known>();
  let closed = false;

  async function borrow(): Promise<SqlServerSession> {
    if (closed) throw new Error('the gateway is closed');
    if (!pool.connected) await pool.connect();
    const connection = await pool.acquire(pool);
    const giveBack = (): void => pool.release(connection);
    const close = (): void => {
      connection.close();
      giveBack();
    };
    if (!known.has(connection)) {
      known.set(connection, await greet(connection).catch((error: unknown) => {
        close();
        throw error;
      }));
    }
    const { link, babelfish, session } = known.get(connection)!;
    // The socket stays open until the KILL is done, so that the number cannot pass to another session.
    const drop = (): void => (babelfish && !connection.closed ? void kill(config, session).then(close, close) : close());
    return new SqlServerSession(link, { babelfish, resetAlways: options.resetAlways, drop, giveBack });
  }

  const sessions = new SessionPool(size, options.queue, () =>
    borrow().catch((error: unknown) => Promise.reject(unreachable(address, error))),
  );
  const withCatalog = <T>(read: (source: CatalogSource) => Promise<T>): Promise<T> =>
    promptly(CATALOG_MS, (interrupt) =>
      sessions.use(interrupt, (session) =>
        read({
          query: (sql, database) => session.query(sql, interrupt, database),
          babelfish: session.server.babelfish,
          collation: session.link.collation,
        }),
      ),
    );

  return {
    engine: 'sqlserver',
    address,
    listProcedures: () => withCatalog(listProcedures),
    readProcedures: (names) => withCatalog((source) => readProcedures(source, names)),
    run: (calls, runOptions) => sessions.run(calls, runOptions),
    begin: (interrupt) => sessions.begin(interrupt),
    ping: (interrupt) => sessions.use(interrupt, (session) => session.ping(interrupt)),
    pool: () => sessions.state(pool.available),
    async close() {
      closed = true;
      // mssql refuses to close a pool that is still connecting.
      if (pool.connecting) await pool.connect().catch(() => undefined);
      await pool.close();
    },
  };
}
