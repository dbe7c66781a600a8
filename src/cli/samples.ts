import { fullName, identityOf } from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { DatabaseError } from '../database/database-error.js';
import { promptly } from '../database/interrupt.js';
import type { Sampled } from '../database/sampled.js';
import { type Diagnostic, MapError } from '../map/diagnostics.js';
import type { MapFile } from '../map/read-map.js';
import { makePlan } from '../plan/make-plan.js';
import type { Operation } from '../plan/plan.js';
import type { FindProcedure } from '../plan/planner.js';

interface Failure extends Omit<Diagnostic, 'path'> {
  readonly hasCommitted?: boolean;
}

/** Runs a sample in a transaction that is then rolled back. Gives its result sets, or what went wrong. */
async function runSample(
  database: Database,
  { procedure, sample, timeout }: Operation,
): Promise<Sampled | Failure> {
  const transaction = await promptly(timeout, (interrupt) => database.begin(interrupt));
  // Only the columns are wanted, so the rows are let go as they come.
  const [outcome] = await promptly(timeout, (interrupt) =>
    transaction.run([{ procedure, values: sample! }], { interrupt, meter: (rows) => rows === 0 }),
  );
  if (!(await transaction.rollback())) {
    return {
      message: `NOT ROLLED BACK: ${fullName(procedure)} committed the sample's transaction, so WHAT IT WROTE IS STILL IN THE DATABASE`,
      hint: 'undo its changes by hand, take out this sample, and list the columns under types',
      hasCommitted: true,
    };
  }
  if (!(outcome instanceof DatabaseError)) return Array.from(outcome!.sets, (set) => set?.columns ?? []);
  const hint =
    outcome.failure === 'rolled back'
      ? 'check its tables, take out this sample, and list the columns under types'
      : 'its transaction was rolled back, which does not cover what it wrote after a COMMIT or ROLLBACK of its own; choose arguments with which it succeeds';
  return { message: `the sample failed: ${outcome.message}`, hint };
}

/** Throws a `MapError` with every sample that failed. */
export async function runSamples(
  file: MapFile,
  database: Database,
  find: FindProcedure,
): Promise<Map<string, Sampled>> {
  // Types may lack their columns until the samples have run, so this plan is allowed its errors.
  const { plan, errors } = makePlan(file.map, find, file.skipped);
  const misfits = new Set(
    errors.filter(({ path }) => path[2] === 'sample' || path[2] === 'parameters').map(({ path }) => path[1]),
  );
  const sampled = new Map<string, Sampled>();
  const failures: Diagnostic[] = [];
  for (const operation of [...plan.queries, ...plan.mutations]) {
    if (!operation.sample || misfits.has(operation.name)) continue;
    console.error(`Sampling ${fullName(operation.procedure)}`);
    const sets = await runSample(database, operation);
    const identity = identityOf(operation.procedure);
    if (!('message' in sets)) {
      if (sets.length >= (sampled.get(identity)?.length ?? 0)) sampled.set(identity, sets);
      continue;
    }
    failures.push({
      path: [operation.kind === 'query' ? 'queries' : 'mutations', operation.name, 'sample'],
      ...sets,
    });
    // Nothing more is run once a write has stayed, and no later line can bury that.
    if (sets.hasCommitted) break;
  }
  if (failures.length > 0) throw new MapError(failures.map(file.locate));
  return sampled;
}
