import type { CallResult, Database, Outcome, ResultSet } from '../database/database.js';
import { DatabaseError } from '../database/database-error.js';
import type { KnownSet, Operation, SetBatch } from '../plan/plan.js';
import { hasColumns } from '../plan/shapes.js';
import { ValueError } from '../values/value-error.js';
import { fitted } from './fitting.js';
import { placeSets, recognise } from './placement.js';

// From here on, a call's sets are in the order of its results.

/** The error that a CATCH block told of in a row for which the map has no result. */
function caughtError(
  database: Database,
  sets: CallResult['sets'],
  known: readonly unknown[],
): DatabaseError | undefined {
  for (const [position, set] of sets.entries()) {
    const { set: learnt, result } = (known[position] ?? {}) as Partial<KnownSet>;
    if (!learnt?.failure || result !== undefined) continue;
    const { number = -1, message = -1 } = learnt.failure;
    const row = set?.blocks[0]?.read([number, message])[0];
    // Without its number, a message cannot be told from the server's own, and is masked.
    if (row)
      return database.errorOf?.(
        Number(row[0]) || 0,
        typeof row[1] === 'string' ? row[1] : 'The procedure failed.',
      );
  }
  return undefined;
}

export function arranged(
  operation: Operation,
  call: CallResult,
  { positions, known, stray } = placeSets(operation, call.sets),
): CallResult {
  let misfit: string | undefined;
  const failed = known.some((one) => one?.set.failure);
  const sets = operation.results.map((result): ResultSet | undefined => {
    const position = positions[result.index];
    const label = `${operation.name}.${result.name}:`;
    if (position === undefined) {
      if (
        stray === undefined ||
        failed ||
        operation.sets?.some((one) => one.result === result.index && one.set.failure)
      )
        return undefined;
      // Reading the stray as rows names the column that it lacks.
      if (result.form === 'rows') return call.sets[stray];
      misfit ??= `${label} its set did not come, and another one did`;
      return undefined;
    }
    try {
      return fitted(result, call.sets[position]!, known[position]?.set);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      misfit ??= `${label} the document ${error.message}`;
      return undefined;
    }
  });
  return misfit ? { ...call, sets, misfit } : { ...call, sets };
}

export function arrange(database: Database, operation: Operation, outcome: Outcome): Outcome {
  if (outcome instanceof DatabaseError || outcome.sets.length === 0) return outcome;
  const placement = placeSets(operation, outcome.sets);
  return caughtError(database, outcome.sets, placement.known) ?? arranged(operation, outcome, placement);
}

/** A set procedure's rows are the first set that has its keys. */
export function arrangeBatch(database: Database, { sets: known, keys }: SetBatch, outcome: Outcome): Outcome {
  if (outcome instanceof DatabaseError) return outcome;
  const { sets } = outcome;
  const sources = keys.map(({ column }) => column);
  const rows = sets.length > 1 ? sets.find((set) => set && hasColumns(set.columns, sources)) : undefined;
  return (
    (known && caughtError(database, sets, recognise(known, sets))) ??
    (rows ? { ...outcome, sets: [rows] } : outcome)
  );
}
