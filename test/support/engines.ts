import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, describe, expect, inject, onTestFinished } from 'vitest';
import { runHere } from './cli.ts';
import { createPostgresDatabase, createTsqlDatabase } from './databases.ts';
import { serveMap, withHead } from './gateway.ts';
import { scratchFolder } from './scratch.ts';
import { startProxy } from './network.ts';
import { readRecording, startRecorder, startReplay } from './tds-peer.ts';

export const servers: any = inject('servers' as never);

const EMBEDDED = { kind: 'embedded', name: 'embedded PostgreSQL', dialect: 'postgres' };
const POSTGRES = {
  kind: 'postgres',
  name: servers.postgres?.name ?? 'a PostgreSQL server',
  dialect: 'postgres',
};

/** For tests of what no engine changes: the one on which a gateway starts soonest. */
export const ANY = servers.postgres ? 'postgres' : 'embedded';

function tsqlEngine(recording) {
  const server = servers.tsql?.name ?? (recording ? readRecording(recording).server : 'a T-SQL server');
  const replayed = !servers.tsql && Boolean(recording);
  const name = replayed ? `recordings of ${server}` : server;
  return { kind: 'tsql', name, dialect: 'tsql', replayed, babelfish: server.startsWith('Babelfish') };
}

async function open(engine, { recording, ...scripts }: any, cleanUps) {
  const keep = (thing, close) => (cleanUps.push(close), thing);
  const script = scripts[engine.dialect];
  const sql = typeof script === 'function' ? script(engine) : script;
  if (engine.kind === 'embedded') return { url: 'embedded', files: { 'setup.sql': sql } };
  if (engine.replayed) {
    const peer = await startReplay(recording);
    return keep({ url: peer.url }, async () => {
      await peer.close();
      expect(
        peer.unexpected,
        'Requests that the recording lacks. If they are meant, run "npm run test:record".',
      ).toEqual([]);
    });
  }
  const database = await (engine.kind === 'tsql'
    ? createTsqlDatabase(servers.tsql.url, sql)
    : createPostgresDatabase(servers.postgres.url, sql));
  cleanUps.push(() => database.drop());
  if (servers.record && recording && engine.kind === 'tsql') {
    const recorder = await startRecorder(recording, database, engine.name);
    return keep(
      { url: database.through(recorder.port), database },
      () => (recorder.save(), recorder.close()),
    );
  }
  const proxy = await startProxy(database.host, database.port, engine.kind === 'tsql' ? 4 : 2);
  return keep({ url: database.through(proxy.port), database, proxy }, () => proxy.close());
}

async function pulledLock(map, { url, files }, env) {
  const scratch = scratchFolder({ 'procql.yaml': withHead(map), 'setup.sql': '', ...files });
  try {
    const { code, output } = await runHere(['pull'], {
      cwd: scratch.folder,
      env: { DATABASE_URL: url, ...env },
    });
    if (code !== 0) throw new Error(output);
    return readFileSync(scratch.path('procql.lock.json'), 'utf8');
  } finally {
    scratch.remove();
  }
}

/**
 * Runs tests on each engine for which the fixture has a script (`tsql`, `postgres`). With a `recording`,
 * they run on T-SQL even without a server; their requests must then come in one order, on one connection.
 * With `pull`, its maps are served from a lock file.
 */
export function onEngines(fixture, tests) {
  const engines = [
    fixture.postgres !== undefined && [EMBEDDED, POSTGRES],
    fixture.tsql !== undefined && tsqlEngine(fixture.recording),
  ]
    .flat()
    .filter((engine: any) => engine && (fixture.only?.includes(engine.kind) ?? true));
  for (const engine of engines as any[]) {
    describe(`on ${engine.name}`, () => {
      const absent = engine.kind !== 'embedded' && !engine.replayed && !servers[engine.kind];
      const cleanUps: any[] = [];
      // Filled in before the first test: the engine, its database and proxy, and a client of the fixture's map.
      const context = { ...engine };
      const serve = (options) => {
        const env = { ...(fixture.recording && { POOL: '1' }), ...options.env };
        return serveMap({
          url: context.url,
          ...options,
          env,
          files: { ...context.files, ...fixture.files, ...options.files },
        });
      };
      /** Runs a statement on the server once the scratch database is gone. */
      context.afterDrop = (sql) => cleanUps.unshift(() => context.database.onServer(sql));
      /** Serves another map on the same database, until the test ends. */
      context.serve = async (map, options = {}) => {
        const served = await serve({ map, ...options });
        onTestFinished(() => served.close());
        return served;
      };

      beforeEach(({ skip }) =>
        skip(
          absent,
          engine.kind === 'tsql'
            ? 'needs a live T-SQL server (PROCQL_TEST_MSSQL_URL or Docker)'
            : 'needs a PostgreSQL server',
        ),
      );
      beforeAll(async () => {
        if (absent) return;
        Object.assign(context, await open(engine, fixture, cleanUps));
        if (!fixture.map) return;
        const map = typeof fixture.map === 'function' ? fixture.map(engine) : fixture.map;
        if (fixture.pull) {
          const saved = engine.dialect === 'postgres' && fixture.postgresLock;
          const lock =
            saved ||
            (await pulledLock(map, context, { ...(fixture.recording && { POOL: '1' }), ...fixture.env }));
          context.files = { ...context.files, 'procql.lock.json': lock };
          context.lock = JSON.parse(lock);
        }
        const served = await serve({ ...fixture, map });
        cleanUps.push(() => served.close());
        Object.assign(context, served);
      });
      afterAll(async () => {
        for (const cleanUp of cleanUps.toReversed()) await cleanUp();
      });
      tests(context);
    });
  }
}
