import { setTimeout as sleep } from 'node:timers/promises';
import type { Plugin } from 'graphql-yoga';
import type { Database } from '../database/database.js';
import { messageOf } from '../database/database-error.js';
import { formatProblem } from '../map/diagnostics.js';
import { type Lock, readLock } from '../map/lock.js';
import { type MapFile, readMap } from '../map/read-map.js';
import type { MapInput } from '../map/schema.js';
import type { FindProcedure } from '../plan/planner.js';
import { learnProject } from '../project/learning.js';
import { createLogger, type Logger } from '../runtime/telemetry/log.js';
import type { Assembled, Gateway } from './assemble.js';
import {
  checkEngine,
  driftOf,
  findInLock,
  isEmbedded,
  openFor,
  planOrThrow,
  readLive,
} from '../project/planning.js';

export interface GatewayOptions {
  /** The path of a map, or the map itself. A lock file is looked for beside a path. */
  readonly config: string | MapInput;
  /** Yoga plugins. They run after the gateway's own checks. */
  // oxlint-disable-next-line typescript/no-explicit-any -- each plugin has a context type of its own
  readonly plugins?: readonly Plugin<any, any>[];
  /** The variables for `${NAME}` and `NODE_ENV`. By default, `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Takes each line of the log, as JSON. By default, they go to standard output. */
  readonly log?: (line: string) => void;
}

const RECHECK_MS = 5000;

/** With a lock file the gateway starts without its database, so the two are compared once that answers. */
async function reportDrift(lock: Lock, database: Database, log: Logger, signal: AbortSignal): Promise<void> {
  for (let first = true; !signal.aborted; first = false) {
    try {
      for (const difference of await driftOf(lock, database))
        log.warn({ difference }, 'The lock file disagrees with the database; run "procql pull"');
      return;
    } catch (error) {
      if (first && !signal.aborted) log.warn({ cause: messageOf(error) }, 'The database does not answer yet');
      await sleep(RECHECK_MS, undefined, { signal, ref: false }).catch(() => undefined);
    }
  }
}

/** `learns` is for the example store, whose lock file is of one engine only. */
export async function startGateway(
  file: MapFile,
  { plugins = [], env = process.env, log: write }: Omit<GatewayOptions, 'config'>,
  learns = false,
): Promise<Assembled> {
  const log = createLogger(file.map.telemetry.log, write && { write });
  const lock = learns ? undefined : readLock(file.path);
  const database = await openFor(file);
  try {
    if (lock) checkEngine(file, lock, database);
    const live = async (): Promise<FindProcedure> =>
      learns ? (await learnProject(file, database, {})).find : (await readLive(file, database)).finder();
    const { plan, warnings } = planOrThrow(file, lock ? findInLock(lock) : await live());
    // The logins go on while the server's code is loaded: one for the first call, and one to look for drift.
    if (lock) database.connectAhead(2);
    const { assemble } = await import('./assemble.js');
    const gateway = await assemble(file, plan, database, {
      log,
      production: env.NODE_ENV === 'production',
      plugins,
    });

    if (isEmbedded(file))
      log.warn('The embedded database keeps nothing: its data is gone when this process ends');
    for (const warning of warnings)
      log.warn({ problem: formatProblem(file.locate(warning)) }, 'The map disagrees with the catalog');
    const stop = new AbortController();
    if (lock) void reportDrift(lock, database, log, stop.signal);
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => {
      stop.abort();
      await gateway.close();
      await database.close();
    };
    return { ...gateway, close: () => (closing ??= close()) };
  } catch (error) {
    const closing = database.close();
    // Closing waits for the logins that a lock file let begin, which a silent server holds until they time out.
    if (lock) closing.catch(() => undefined);
    else await closing;
    throw error;
  }
}

/** Reads a map, plans it against its database or lock file, and serves it. Rejects with a `MapError` for a bad map. */
export async function createGateway(options: GatewayOptions): Promise<Gateway> {
  const file = readMap(options.config, { env: options.env ?? process.env });
  const { drain: _drain, ...gateway } = await startGateway(file, options);
  return gateway;
}
