import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../database/database.js';
import { messageOf } from '../database/database-error.js';
import { formatLock, type Lock, readLock } from '../map/lock.js';
import { type MapFile, readMap } from '../map/read-map.js';
import { readTextFile } from '../map/text-file.js';
import { DriftWatch } from '../runtime/drift/drift-watch.js';
import { createLogger } from '../runtime/telemetry/log.js';
import { assemble } from '../server/assemble.js';
import { type Learnt, learnProject } from '../project/learning.js';
import { isEmbedded, openFor, planOrThrow, setupOf } from '../project/planning.js';
import { listen, type ListenOptions, refuseIfOpen, type Served } from './listen.js';
import { type ConfigOption, environmentFor } from './environment.js';
import { countBindings } from './project.js';

// Polling sees every editor's way of saving, and a database gives no notice at all.
const POLL_MS = 250;
const CATALOG_POLL_MS = 2000;
// The stamp does not see a new right, or a change behind a synonym.
const CATALOG_REREAD_MS = 60_000;

interface Connection {
  readonly settings: string;
  readonly database: Database;
}

interface Loaded extends Served {
  readonly connection: Connection;
  readonly state: string;
}

class Reloader {
  current: Loaded | undefined;
  /** The database of the map as it is now, which the last good gateway may not be using. */
  #latest: Connection | undefined;
  #catalog: { readonly inputs: string; readonly learnt: Learnt; readonly at: number } | undefined;
  #stamp = { text: '', at: -Infinity };
  #failedSettings: { readonly settings: string; readonly error: unknown } | undefined;

  constructor(private readonly options: ConfigOption & ListenOptions) {}

  /** Keeps the connection, and with it the embedded database's rows, for as long as its settings stay. */
  async #connect(file: MapFile): Promise<Connection> {
    const settings = JSON.stringify([file.map.database, file.map.limits.queue, setupOf(file)]);
    if (this.#failedSettings?.settings === settings) throw this.#failedSettings.error;
    if (this.#latest?.settings === settings) return this.#latest;
    if (this.#latest !== this.current?.connection) await this.#latest?.database.close();
    this.#latest = this.current?.connection;
    if (this.#latest?.settings === settings) return this.#latest;
    const database = await openFor(file).catch((error: unknown) => {
      this.#failedSettings = { settings, error };
      throw error;
    });
    if (isEmbedded(file))
      console.log('The embedded database keeps nothing, and starts anew when its setup changes.');
    this.#latest = { settings, database };
    return this.#latest;
  }

  /** Serves what the files and the database now say. Throws, and changes nothing, where that cannot be done. */
  async reload(): Promise<void> {
    const { config, host } = this.options;
    const env = environmentFor(config);
    const file = readMap(config, { env });
    refuseIfOpen(file, host);
    const lock = readLock(config);
    const connection = await this.#connect(file);
    const { examples, persisted } = file.map.server;
    const named = [examples, persisted?.manifest].map(
      (name) => name && readTextFile(resolve(file.directory, name))?.text,
    );
    if (Date.now() - this.#stamp.at > CATALOG_POLL_MS && file.diagnostics.length === 0)
      this.#stamp = { text: await connection.database.stamp(), at: Date.now() };
    const inputs = JSON.stringify([file.map, file.diagnostics, lock, named, connection.settings]);
    if (
      this.#catalog?.inputs !== inputs + this.#stamp.text ||
      Date.now() - this.#catalog.at > CATALOG_REREAD_MS
    ) {
      const last = this.#catalog?.learnt.procedures;
      const earlier: Lock | undefined = last
        ? { engine: connection.database.engine, procedures: last }
        : lock;
      // The database is the truth here. The lock file only adds the result sets that samples gave.
      const learnt = await learnProject(file, connection.database, { earlier, sampled: lock });
      this.#catalog = { inputs: inputs + this.#stamp.text, learnt, at: Date.now() };
    }
    const { learnt } = this.#catalog;
    const state = inputs + formatLock({ engine: connection.database.engine, procedures: learnt.procedures });
    if (state === this.current?.state) return;

    const { plan } = planOrThrow(file, learnt.find);
    const log = createLogger(file.map.telemetry.log);
    const gateway = await assemble(file, plan, connection.database, {
      log,
      drift: new DriftWatch(connection.database, plan, log),
      production: env.NODE_ENV === 'production',
      plugins: [],
    });
    const previous = this.current;
    this.current = { ...gateway, file, connection, state };
    console.log(`${previous ? 'Reloaded' : 'Loaded'} ${countBindings(plan)}.`);
    await previous?.close();
    if (previous && previous.connection !== connection) await previous.connection.database.close();
  }

  async close(): Promise<void> {
    await this.current?.close();
    for (const connection of new Set([this.current?.connection, this.#latest]))
      await connection?.database.close();
  }
}

export async function dev(options: ConfigOption & ListenOptions): Promise<void> {
  const reloader = new Reloader(options);
  const stop = new AbortController();
  let shown: string | undefined;
  const poll = async (): Promise<void> => {
    const problem = await reloader.reload().then(() => undefined, messageOf);
    if (problem !== shown)
      console.error(
        problem
          ? `${problem}\n${reloader.current ? 'Still serving the last good schema.' : 'Waiting for a change.'}`
          : 'The problem is gone.',
      );
    shown = problem;
    await sleep(POLL_MS);
  };
  while (!reloader.current) await poll();
  const polling = (async (): Promise<void> => {
    while (!stop.signal.aborted) await poll();
  })();
  try {
    await listen(options, () => reloader.current!);
  } finally {
    stop.abort();
    await polling;
    await reloader.close();
  }
}
