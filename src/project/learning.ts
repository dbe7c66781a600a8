import { identityOf, type Procedure } from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { type Sampled, withSamples } from '../database/sampled.js';
import { digestOf } from '../database/study.js';
import { withEnumPins } from '../map/enum-pins.js';
import type { Lock } from '../map/lock.js';
import type { MapFile } from '../map/read-map.js';
import type { FindProcedure } from '../plan/planner.js';
import { lockedAs, readLive, studyDefaults } from './planning.js';

export interface LearnOptions {
  /** Its learnt sets are kept where nothing that they depend on has changed, and so are the names in its enums. */
  readonly earlier?: Lock;
  /** The sets that its samples gave are kept. */
  readonly sampled?: Lock;
  /** Given the number of procedures, gives the function that counts one. */
  readonly progress?: (total: number) => () => void;
  /** Runs the map's samples, and gives their sets by each procedure's identity. */
  readonly sample?: (find: FindProcedure) => Promise<ReadonlyMap<string, Sampled>>;
}

/** All that is known of the procedures that a map names. */
export interface Learnt {
  readonly procedures: readonly Procedure[];
  readonly find: FindProcedure;
  /** For how many of them the server was asked. */
  readonly probed: number;
}

export async function learnProject(
  file: MapFile,
  database: Database,
  options: LearnOptions,
): Promise<Learnt> {
  const live = await readLive(file, database, true);
  const progress = options.progress?.(live.procedures.length);
  const studies = await database.study(live.procedures, {
    ...studyDefaults(file),
    earlier: lockedAs(options.earlier),
    progress,
  });
  const known = new Map<string, Procedure>();
  const keep = (procedures: readonly Procedure[]): void => {
    for (const one of withEnumPins(file.map, procedures, options.earlier?.procedures))
      known.set(identityOf(one), one);
  };
  keep(studies.map(({ procedure }) => procedure));
  const find = (): FindProcedure => live.finder((procedure) => known.get(identityOf(procedure))!);

  const fresh = await options.sample?.(find());
  const locked = lockedAs(options.sampled);
  for (const { procedure, body } of live.procedures) {
    const identity = identityOf(procedure);
    const now = fresh?.get(identity);
    const entry = locked(procedure);
    // A sample that has left the map takes its sets with it.
    const before = fresh && !now ? undefined : entry?.resultSets;
    const samples = [now, before].filter((sets) => sets !== undefined);
    const sampledFrom = now ? body && digestOf(body) : entry?.sampledFrom;
    if (samples.length > 0) known.set(identity, withSamples(known.get(identity)!, samples, sampledFrom));
  }
  // A sample may have brought more enums.
  keep([...known.values()]);
  return {
    procedures: [...known.values()],
    find: find(),
    probed: studies.filter(({ wasProbed }) => wasProbed).length,
  };
}
