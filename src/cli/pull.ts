import { type Column, fullName, identityOf, type Procedure } from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { DatabaseError } from '../database/database-error.js';
import { promptly } from '../database/interrupt.js';
import { type Diagnostic, formatProblem, MapError } from '../map/diagnostics.js';
import { formatLock, lockPathOf } from '../map/lock.js';
import type { MapFile } from '../map/read-map.js';
import { digestOf } from '../plan/drift.js';
import { makePlan } from '../plan/make-plan.js';
import type { Operation } from '../plan/plan.js';
import { type LiveCatalog, openFor, planOrThrow, readLive } from '../project/planning.js';
import { type ConfigOption, count, readForTooling, replaceFile, withDatabase } from './project.js';

type Sets = readonly (readonly Column[])[];

/** Runs a sample in a transaction that is then rolled back. Gives its result sets, or what went wrong. */
async function runSample(
  database: Database,
  { procedure, sample, timeout }: Operation,
): Promise<Sets | Omit<Diagnostic, 'path'>> {
  const transaction = await promptly(timeout, (interrupt) => database.begin(interrupt));
  // Only the columns are wanted, so the rows are let go as they come.
  const [outcome] = await promptly(timeout, (interrupt) =>
    transaction.run([{ procedure, values: sample! }], { interrupt, meter: (rows) => rows === 0 }),
  );
  if (!(await transaction.rollback())) {
    const message = `NOT ROLLED BACK: ${fullName(procedure)} committed the sample's transaction, so WHAT IT WROTE IS STILL IN THE DATABASE`;
    return {
      message,
      hint: 'undo its changes by hand, take out this sample, and list the columns under types',
    };
  }
  if (!(outcome instanceof DatabaseError)) return Array.from(outcome!.sets, (set) => set?.columns ?? []);
  const hint =
    outcome.failure === 'rolled back'
      ? 'check its tables, take out this sample, and list the columns under types'
      : 'its transaction was rolled back, which does not cover what it wrote after a COMMIT or ROLLBACK of its own; choose arguments with which it succeeds';
  return { message: `the sample failed: ${outcome.message}`, hint };
}

async function runSamples(file: MapFile, database: Database, live: LiveCatalog): Promise<Map<string, Sets>> {
  // Types may lack their columns until the samples have run, so this plan is allowed its errors.
  const { plan, errors } = makePlan(file.map, live.finder(), file.skipped);
  const learnt = new Map<string, Sets>();
  for (const operation of [...plan.queries, ...plan.mutations].filter(({ sample }) => sample)) {
    const path = [operation.kind === 'query' ? 'queries' : 'mutations', operation.name, 'sample'];
    if (
      errors.some(
        (error) => error.path[1] === operation.name && /^(?:sample|parameters)$/.test(String(error.path[2])),
      )
    )
      continue;
    console.error(`Sampling ${fullName(operation.procedure)}`);
    const sets = await runSample(database, operation);
    const identity = identityOf(operation.procedure);
    // The first failure ends the run, so that no later one can bury its warning.
    if ('message' in sets) throw new MapError([file.locate({ path, ...sets })]);
    if (sets.length >= (learnt.get(identity)?.length ?? 0)) learnt.set(identity, sets);
  }
  return learnt;
}

export async function pull({ config }: ConfigOption): Promise<void> {
  const file = readForTooling(config, true);
  await withDatabase(openFor(file), async (database) => {
    const live = await readLive(file, database);
    const learnt = await runSamples(file, database, live);
    const bodies = new Map(live.procedures.map(({ procedure, body }) => [identityOf(procedure), body]));
    const amend = (procedure: Procedure): Procedure => {
      const sets = learnt.get(identityOf(procedure));
      // What the catalog describes holds for every branch, and knows which columns are never NULL.
      const described = procedure.resultSets ?? [];
      if (!sets || (procedure.resultSets && sets.length <= described.length)) return procedure;
      const body = bodies.get(identityOf(procedure));
      return {
        ...procedure,
        resultSets: [...described, ...sets.slice(described.length)],
        sampledFrom: body && digestOf(body),
      };
    };
    const { warnings, untyped } = planOrThrow(file, live.finder(amend));
    const procedures = live.procedures.map(({ procedure }) => amend(procedure));
    replaceFile(lockPathOf(config), formatLock({ engine: database.engine, procedures }));
    for (const warning of warnings) console.log(`warning: ${formatProblem(file.locate(warning))}`);
    console.log(
      `Wrote ${lockPathOf(config)}: ${count(procedures.length, 'procedure')}, ${learnt.size} sampled.`,
    );
    if (untyped.length > 0)
      console.log(`${count(untyped.length, 'result')} still untyped; "procql check" says how to type each.`);
  });
}
