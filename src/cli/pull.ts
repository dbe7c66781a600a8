import type { Engine } from '../database/catalog.js';
import { formatProblem, MapError } from '../map/diagnostics.js';
import { formatLock, type Lock, lockPathOf, readLock } from '../map/lock.js';
import { learnProject } from '../project/learning.js';
import { openFor, planOrThrow } from '../project/planning.js';
import type { ConfigOption } from './environment.js';
import { count, readForTooling, replaceFile, withDatabase } from './project.js';
import { firstFew, progressOf } from './report.js';
import { runSamples } from './samples.js';

/** A damaged lock file is written anew, and one of another engine says nothing. */
function earlierLock(config: string, engine: Engine): Lock | undefined {
  try {
    const lock = readLock(config);
    return lock?.engine === engine ? lock : undefined;
  } catch (error) {
    if (error instanceof MapError) return undefined;
    throw error;
  }
}

export async function pull({ config }: ConfigOption): Promise<void> {
  const file = readForTooling(config, true);
  await withDatabase(openFor(file), async (database) => {
    const earlier = earlierLock(config, database.engine);
    let sampled = 0;
    const { procedures, find, probed } = await learnProject(file, database, {
      earlier,
      sampled: earlier,
      progress: (total) => progressOf('Learning results', total),
      async sample(findStudied) {
        const sets = await runSamples(file, database, findStudied);
        sampled = sets.size;
        return sets;
      },
    });
    const { warnings, untyped } = planOrThrow(file, find);
    replaceFile(lockPathOf(config), formatLock({ engine: database.engine, procedures }));
    for (const text of firstFew(
      warnings.map((one) => `warning: ${formatProblem(file.locate(one))}`),
      false,
    ))
      console.log(text);
    console.log(
      `Wrote ${lockPathOf(config)}: ${count(procedures.length, 'procedure')}, ${sampled} sampled, ${probed} probed.`,
    );
    if (untyped.length > 0)
      console.log(`${count(untyped.length, 'result')} still untyped; "procql check" says how to type each.`);
  });
}
