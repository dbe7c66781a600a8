import pg from 'pg';
import type { Address } from '../catalog.js';
import { ConnectionStringError } from '../connection-string-error.js';
import type { Database, DatabaseOptions } from '../database.js';
import { unreachable } from '../database-error.js';
import { promptly } from '../interrupt.js';
import type { SessionId } from '../session.js';
import { DEFAULT_POOL_SIZE, SessionPool } from '../session-pool.js';
import { PROBE_MS } from '../study.js';
import { listProcedures, readProcedures } from './catalog.js';
import type { Embedded } from './embedded.js';
import { SETTINGS } from './invocation.js';
import { caught } from './errors.js';
import { Link } from './link.js';
import { PreparedNames } from './prepared.js';
import { execute, PostgresSession, queryOn, SESSION_ID } from './session.js';
import { Statement } from './statement.js';
import type { StudySource } from './study.js';
import { type Query, TypeRegistry } from './types.js';
import { readVersions } from './versions.js';

interface Greeted {
  readonly link: Link;
  readonly id: SessionId;
}

const OLDEST_VERSION = 12;
const CONNECT_MS = 15_000;
// Shorter than the idle time after which firewalls forget a connection. The system's own is two hours.
const KEEP_ALIVE_MS = 30_000;

// Each row of the catalog has the transaction that wrote it.
const STAMP = `SELECT ${['pg_proc', 'pg_attribute', 'pg_enum', 'pg_type', 'pg_rewrite', 'pg_description']
  .map((table) => `(SELECT sum(xmin::text::numeric)::text FROM ${table}) AS ${table}`)
  .join(', ')}`;

function addressOf(url: string): Address {
  try {
    const { host, port, database } = new pg.Client({ connectionString: url });
    return { host, port, database };
  } catch {
    throw new ConnectionStringError(
      'it is not a valid postgres:// URL; "#", "/" and "@" in a password must be percent-encoded',
    );
  }
}

function poolFor(url: string, max: number, embedded?: Embedded): pg.Pool {
  const pool = new pg.Pool({
    ...(embedded
      ? { stream: embedded.connect, ssl: false, user: 'postgres', idleTimeoutMillis: 0 }
      : {
          connectionString: url,
          fallback_application_name: 'procql',
          keepAlive: true,
          keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
          idleTimeoutMillis: 300_000,
        }),
    max,
    connectionTimeoutMillis: CONNECT_MS,
    pipeline: true,
  } as pg.PoolConfig);
  // An idle connection that fails is replaced by the pool.
  pool.on('error', () => undefined);
  // A server that is stopping can end a connection along with its login, before any link listens.
  pool.on('connect', (client) => client.on('error', () => undefined));
  return pool;
}

export function openPostgres(options: DatabaseOptions, embedded?: Embedded): Database {
  const address = embedded ? { host: 'embedded' } : addressOf(options.url);
  const size = embedded ? 1 : (options.poolSize ?? DEFAULT_POOL_SIZE);
  const pool = poolFor(options.url, size, embedded);
  const spare = embedded ? undefined : poolFor(options.url, 1);
  const greeted = new WeakMap<pg.PoolClient, Greeted>();
  const prepared = new PreparedNames();
  let types: TypeRegistry | undefined;

  async function greet(client: pg.PoolClient): Promise<Greeted> {
    const link = new Link(client);
    const hello = new Statement(
      `${SETTINGS}; SELECT to_json(own) FROM (${SESSION_ID}, current_setting('server_version_num')::int AS version) own`,
    );
    try {
      await promptly(CONNECT_MS, async (interrupt) => {
        await execute(link, interrupt, hello);
        const { version } = JSON.parse(hello.firstCell!) as { version: number };
        if (version < OLDEST_VERSION * 10_000)
          throw new Error(
            `procql needs PostgreSQL ${OLDEST_VERSION} or later, and this is ${Math.floor(version / 10_000)}`,
          );
        types ??= await TypeRegistry.read(queryOn(link, interrupt));
      });
    } catch (error) {
      client.release(true);
      throw error;
    }
    link.takeSettingsChange();
    const own = { link, id: JSON.parse(hello.firstCell!) as SessionId };
    greeted.set(client, own);
    return own;
  }

  async function borrowFrom(lender: pg.Pool): Promise<PostgresSession> {
    try {
      const client = await lender.connect();
      const { link, id } = greeted.get(client) ?? (await greet(client));
      return new PostgresSession(link, id, types!, prepared, options.resetAlways);
    } catch (error) {
      throw unreachable(address, error);
    }
  }

  const sessions = new SessionPool({
    size,
    queue: options.queue,
    borrow: () => borrowFrom(pool),
    borrowSpare: spare && (() => borrowFrom(spare)),
  });
  const withCatalog = <T>(read: (query: Query) => Promise<T>): Promise<T> =>
    sessions.useForTooling(({ link }, interrupt) => read(queryOn(link, interrupt)));

  const runScript = (script: string): Promise<void> =>
    sessions.useForTooling(({ link }, interrupt) => execute(link, interrupt, new Statement(script)));

  const studySource: StudySource = {
    width: Math.min(size, 4),
    probe: (sql, searchPath) =>
      sessions.useForTooling((session, closing) =>
        promptly(PROBE_MS, (interrupt) => session.probe(sql, searchPath, interrupt), closing),
      ),
  };

  return {
    engine: 'postgres',
    address,
    listProcedures: () => withCatalog(listProcedures),
    readProcedures: (names, readOptions) =>
      withCatalog(async (query) => {
        types = await TypeRegistry.read(query);
        prepared.renew();
        return readProcedures(query, types, names, readOptions);
      }),
    study: async (procedures, studyOptions) =>
      (await import('./study.js')).study(studySource, procedures, studyOptions),
    readVersions: (names, procedures) =>
      sessions.useMonitor(({ link }, interrupt) => readVersions(queryOn(link, interrupt), names, procedures)),
    stamp: () => withCatalog(async (query) => JSON.stringify(await query(STAMP))),
    trials: async () =>
      (await import('./trials.js')).trialsFor({
        ...studySource,
        read: withCatalog,
        runScript,
        types: () => types!,
        canCancel: !embedded,
        seesIdleSession: () => sessions.seesIdleSession(),
      }),
    errorOf: caught,
    runScript,
    run: (calls, runOptions) => sessions.run(calls, runOptions),
    begin: (interrupt, patience) => sessions.begin(interrupt, patience),
    ping: (interrupt) => sessions.ping(interrupt),
    pool: () => sessions.state(pool.idleCount),
    async close() {
      sessions.stopTooling();
      await Promise.all([pool.end(), spare?.end()]);
      await embedded?.close();
    },
  };
}
