import type { CallResult, Database, Outcome } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';
import type { KnownSet, Operation, Result, SetBatch } from '../../plan/plan.js';
import { hasColumns } from '../../plan/shapes.js';
import { ValueError } from '../../values/value-error.js';
import { namesOf } from './changed-columns.js';
import { fitted, hasDeclaredColumns } from './fitting.js';
import { type Placement, placeSets, recognise } from './placement.js';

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
    // The set may have gained a column.
    const names = namesOf(set!.columns);
    const placeOf = (at = -1): number =>
      at < 0 || names.length === learnt.columns!.length ? at : names.indexOf(namesOf(learnt.columns!)[at]!);
    const row = set!.blocks[0]?.read([placeOf(learnt.failure.number), placeOf(learnt.failure.message)])[0];
    // Without its number, a message cannot be told from the server's own, and is masked.
    if (row)
      return database.errorOf?.(
        Number(row[0]) || 0,
        typeof row[1] === 'string' ? row[1] : 'The procedure failed.',
      );
  }
  return undefined;
}

/** The first result that stayed unfilled although a set came that fitted nothing. A failure leaves others out. */
function missedResult(
  { results, sets }: Operation,
  { positions, known, stray }: Placement,
): Result | undefined {
  if (stray === undefined || known.some((one) => one?.set.failure)) return undefined;
  const isForFailure = (index: number): boolean =>
    Boolean(sets?.some(({ result, set }) => result === index && set.failure));
  return results.find(({ index }) => positions[index] === undefined && !isForFailure(index));
}

export function arranged(
  operation: Operation,
  call: CallResult,
  placement = placeSets(operation, call.sets),
): CallResult {
  const { positions, known, stray, doubtful } = placement;
  const misfit = (result: Result, problem: string): CallResult => ({
    ...call,
    misfit: `${operation.name}.${result.name}: ${problem}`,
  });
  const missed = missedResult(operation, placement);
  if (missed && missed.form !== 'rows') return misfit(missed, 'its set did not come, and another one did');
  if (doubtful && doubtful !== missed)
    return misfit(doubtful, 'the sets that came are not those of the lock file');
  const sets: CallResult['sets'] = [];
  for (const result of operation.results) {
    const position = positions[result.index];
    try {
      if (position !== undefined) sets.push(fitted(result, call.sets[position]!, known[position]?.set));
      // Reading the stray as rows names the column that it lacks.
      else sets.push(result === missed ? call.sets[stray!] : undefined);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      return misfit(result, `the document ${error.message}`);
    }
  }
  return { ...call, sets };
}

/** Most calls give one set, with the columns of their one result. */
function isPlain({ results, sets: known }: Operation, { sets }: CallResult): boolean {
  const [result] = results;
  if (sets.length > 1 || results.length > 1 || result?.form !== 'rows' || !sets[0]) return false;
  return (
    (known === undefined || (known.length === 1 && known[0]!.result === 0 && !known[0]!.set.format)) &&
    hasDeclaredColumns(result, sets[0].columns)
  );
}

export function arrange(database: Database, operation: Operation, outcome: Outcome): Outcome {
  if (outcome instanceof DatabaseError || outcome.sets.length === 0 || isPlain(operation, outcome))
    return outcome;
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
