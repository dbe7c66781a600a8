import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectionPool } from 'mssql';
import { promptly } from '../../interrupt.js';
import { CLEAN_UP_MS, type SessionId } from '../../session.js';
import { BABELFISH } from '../babelfish.js';
import type { Config } from './connection-string.js';
import { type Dialect, SQL_SERVER } from '../dialect.js';
import { mssql } from './driver.js';
import { type DriverConnection, Link } from '../link.js';
import { type LoginError, mendLogin } from './login.js';
import { isPassing, loginFailure } from './login-errors.js';
import { rowsOf, SERVER_NAME } from '../session.js';

interface Greeted {
  readonly link: Link;
  readonly dialect: Dialect;
  readonly id: SessionId;
}

/** mssql's pool, with the methods by which it makes connections and lends them to its own requests. */
export interface LendingPool extends ConnectionPool {
  readonly greeted: WeakMap<DriverConnection, Greeted>;
  /** Ends the wait of a login that is to be tried again. */
  readonly closing: AbortController;
  _poolCreate(): Promise<DriverConnection>;
  acquire(requester: object): Promise<DriverConnection>;
  release(connection: DriverConnection): void;
}

// The last column proves, on each new connection, that values reach procql unrounded.
const EXACT = '922337203685477.5807';
const HELLO = `SELECT CAST(@@SPID AS int) AS [session], ${SERVER_NAME} AS [server], CHARINDEX('Babelfish', @@VERSION) AS [babelfish], CAST('${EXACT}' AS money) AS [exact]`;

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 4000;

function plainPool(config: Config, size: number): LendingPool {
  let errors: LoginError[] = [];
  const pool = new mssql.ConnectionPool({
    ...config,
    // The pool's own limits stay behind the login's timeout, whose error says more.
    pool: {
      max: size,
      min: 0,
      idleTimeoutMillis: 300_000,
      createTimeoutMillis: config.connectionTimeout! + CLEAN_UP_MS,
      acquireTimeoutMillis: config.connectionTimeout! + 2 * CLEAN_UP_MS,
    },
    // The default sends SELECT 1 before every call.
    validateConnection: 'socket',
    beforeConnect: (connection: DriverConnection) => (errors = mendLogin(connection, config)),
    // Without the nulls, tedious overrides settings that SqlClient leaves to the login, the database and the server.
    options: {
      ...config.options,
      language: config.options?.language || null,
      dateFormat: null,
      datefirst: null,
      abortTransactionOnError: null,
      enableArithAbort: null,
      enableNumericRoundabort: null,
      maxRetriesOnTransientErrors: 0,
    },
  } as unknown as Config) as LendingPool;
  const closing = new AbortController();
  const logIn = pool._poolCreate.bind(pool);
  pool._poolCreate = async () => {
    const deadline = performance.now() + config.connectionTimeout!;
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      const attempt = logIn();
      const said = errors;
      try {
        return await attempt;
      } catch (error) {
        if (!isPassing(said) || performance.now() + pause > deadline) throw loginFailure(error, said);
        await sleep(pause, undefined, { signal: closing.signal });
      }
    }
  };
  // A connection's failure reaches whoever is using it.
  pool.on('error', () => undefined);
  return Object.assign(pool, { greeted: new WeakMap(), closing });
}

async function greet(connection: DriverConnection): Promise<Greeted> {
  const link = new Link(connection);
  const [row] = rowsOf(await promptly(CLEAN_UP_MS, (interrupt) => link.batch(HELLO, { interrupt })));
  if (row?.exact !== EXACT) throw new Error('values do not arrive exactly over this connection');
  const dialect = row.babelfish === 0 ? SQL_SERVER : BABELFISH;
  link.cancelGrace = dialect.cancelGrace;
  return { link, dialect, id: { server: row.server as string, session: Number(row.session) } };
}

/** Each connection is greeted as part of its login, so that no call pays a round trip for it. */
export function poolFor(config: Config, size: number): LendingPool {
  const pool = plainPool(config, size);
  const logIn = pool._poolCreate.bind(pool);
  pool._poolCreate = async () => {
    // mssql tries one login before it starts the pool, and closes it again. The first caller's says as much.
    if (!pool.connected) return { closed: true } as DriverConnection;
    const connection = await logIn();
    try {
      pool.greeted.set(connection, await greet(connection));
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  };
  return pool;
}

export async function closePool(pool: LendingPool): Promise<void> {
  pool.closing.abort();
  // mssql refuses to close a pool that is still connecting.
  if (pool.connecting) await pool.connect().catch(() => undefined);
  await pool.close();
}

/** Runs a statement on a connection of its own. */
export async function runAlone(config: Config, sql: string): Promise<void> {
  const pool = await plainPool(config, 1).connect();
  try {
    await pool.batch(sql);
  } finally {
    await pool.close();
  }
}
