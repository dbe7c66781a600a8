import type { Plugin } from 'graphql-yoga';
import { formatProblem } from '../map/diagnostics.js';
import { readLock } from '../map/lock.js';
import { type MapFile, readMap } from '../map/read-map.js';
import type { MapInput } from '../map/schema.js';
import type { FindProcedure } from '../plan/planner.js';
import { learnProject } from '../project/learning.js';
import { DriftWatch } from '../runtime/drift/drift-watch.js';
import { createLogger } from '../runtime/telemetry/log.js';
import type { Assembled, Gateway } from './assemble.js';
import { checkEngine, findInLock, isEmbedded, openFor, planOrThrow, readLive } from '../project/planning.js';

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
    // The logins and the comparison go on while the server's code is loaded.
    const drift = new DriftWatch(database, plan, log);
    const compared = drift.refresh();
    const { assemble } = await import('./assemble.js');
    const gateway = await assemble(file, plan, database, {
      log,
      drift,
      production: env.NODE_ENV === 'production',
      plugins,
    });

    if (!lock) await compared;
    if (isEmbedded(file))
      log.warn('The embedded database keeps nothing: its data is gone when this process ends');
    for (const warning of warnings)
      log.warn({ problem: formatProblem(file.locate(warning)) }, 'The map disagrees with the catalog');
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => {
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
