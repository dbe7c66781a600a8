import type { Argument } from '../../database/call.js';
import { fullName } from '../../database/catalog.js';
import type { CallResult, Database, Outcome, ResultSet } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';
import type { KnownSet, Operation, Result, SetBatch } from '../../plan/plan.js';
import { hasColumns } from '../../plan/shapes.js';
import { ValueError } from '../../values/value-error.js';
import { namesOf } from './changed-columns.js';
import { fitted, hasDeclaredColumns, joinedTurns } from './fitting.js';
import { type Placement, placeSets } from './placement.js';
import { recognise } from './recognise.js';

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
      return database.errorOf(
        typeof row[0] === 'string' || typeof row[0] === 'number' ? row[0] : 0,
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

/** Why a set with rows could be one of several, and what cures that. */
function rivalry({ name, results }: Operation, rivals: NonNullable<Placement['rivals']>): string {
  const names = rivals.map((one) =>
    one?.result === undefined
      ? one?.set.failure
        ? 'the error of a CATCH block'
        : 'a set without a field'
      : results[one.result]!.name,
  );
  const cure =
    'give the statements different column names, or let each always send its set, and run "procql pull"';
  return `${name}: a set that came may be ${[...new Set(names)].join(' or ')}; ${cure}`;
}

export function arranged(operation: Operation, call: CallResult, placement: Placement): CallResult {
  const { positions, turns, known, stray, doubtful, rivals, replaced } = placement;
  const misfit = (result: Result, problem: string): CallResult => ({
    ...call,
    misfit: `${operation.name}.${result.name}: ${problem}`,
  });
  if (rivals) return { ...call, misfit: rivalry(operation, rivals) };
  if (replaced)
    return misfit(
      replaced,
      "a TRY block sent its rows, and then its CATCH block sent others; give the CATCH block's columns other names",
    );
  const missed = missedResult(operation, placement);
  if (missed && missed.form !== 'rows') return misfit(missed, 'its set did not come, and another one did');
  if (doubtful && doubtful !== missed)
    return misfit(doubtful, 'the sets that came are not those of the lock file');
  if (stray !== undefined && !missed && operation.refusesStrays) {
    const cure = 'give the binding a sample and run "procql pull", or name each set under results';
    return { ...call, misfit: `${operation.name}: more sets came than it has fields; ${cure}` };
  }
  const sets: CallResult['sets'] = [];
  for (const result of operation.results) {
    const position = positions[result.index];
    try {
      const all = position === undefined ? [] : [position, ...(turns?.get(result.index) ?? [])];
      const own = all.map((at) => fitted(result, call.sets[at]!, known[at]?.set));
      const joined = joinedTurns(result, own);
      if (typeof joined === 'string') return misfit(result, joined);
      if (joined) sets.push(joined);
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

export function arrange(
  database: Database,
  operation: Operation,
  outcome: Outcome,
  values: readonly Argument[],
): Outcome {
  if (outcome instanceof DatabaseError || outcome.sets.length === 0 || isPlain(operation, outcome))
    return outcome;
  const placement = placeSets(operation, outcome.sets, values);
  const caught = placement.rivals ? undefined : caughtError(database, outcome.sets, placement.known);
  return caught ?? arranged(operation, outcome, placement);
}

/** A set procedure's rows are the first set that has its keys, with the later turns of a loop. */
export function arrangeBatch(
  database: Database,
  { procedure, sets: known, keys }: SetBatch,
  outcome: Outcome,
  values: readonly Argument[],
): Outcome {
  if (outcome instanceof DatabaseError) return outcome;
  const { sets } = outcome;
  const sources = keys.map(({ column }) => column);
  const { found = [], rivals } = known ? recognise(known, sets, { procedure, values }) : {};
  if (rivals?.some((one) => one?.set.failure))
    return {
      ...outcome,
      misfit: `${fullName(procedure)}: a set that came may be the error of a CATCH block`,
    };
  const first = sets.length > 1 ? sets.findIndex((set) => set && hasColumns(set.columns, sources)) : -1;
  const own = found[first];
  const turns = sets.filter(
    (_, at) => at === first || (typeof own === 'object' && own.set.repeats && found[at] === own),
  );
  const rows = joinedTurns(undefined, turns as ResultSet[]);
  if (typeof rows === 'string') return { ...outcome, misfit: `${fullName(procedure)}: ${rows}` };
  return caughtError(database, sets, found) ?? (rows ? { ...outcome, sets: [rows] } : outcome);
}
