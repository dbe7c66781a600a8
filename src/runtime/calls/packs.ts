import { usesCursors } from '../../database/catalog.js';
import type { Argument } from '../../database/call.js';
import type { Outcome } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';
import { mayBeJoined } from '../../database/joint-call.js';
import type { Operation } from '../../plan/plan.js';
import type { Dispatcher } from './dispatcher.js';
import { hasCode } from '../errors.js';

const CALLS_WORTH_A_CONNECTION = 5;
const MAX_PACK = 500;
const SLOW_CALL_MS = 50;
/** In one statement, a call that takes this long is worth another connection. */
const SLOW_JOINED_CALL_MS = 1;

/** How many runs of an operation in a row were slow. One alone may only have waited for a login. */
const slowRuns = new WeakMap<Operation, number>();

/** Functions whose last run was so quick that one statement may serve all keys. */
const provedQuick = new WeakSet<Operation>();

function packCount(operation: Operation, calls: number, dispatcher: Dispatcher): number {
  const { transaction, gate } = dispatcher;
  if (!operation.packs || dispatcher.asLastSeen(operation).leavesState) return calls;
  const slow = (slowRuns.get(operation) ?? 0) >= 2;
  const most = provedQuick.has(operation) ? 1 : usesCursors(operation.procedure) ? 2 : Infinity;
  const worthwhile = slow ? calls : Math.min(Math.ceil(calls / CALLS_WORTH_A_CONNECTION), most);
  return Math.max(Math.min(worthwhile, transaction ? 1 : gate.size), Math.ceil(calls / MAX_PACK));
}

function ranOutOfTime(outcome: Outcome): boolean {
  return (
    outcome instanceof DatabaseError && hasCode(outcome.cause, 'TIMEOUT') && outcome.progress !== 'unsent'
  );
}

/** Runs reads of one procedure in a few round trips, spread over the request's connections. */
export async function runPacked(
  dispatcher: Dispatcher,
  operation: Operation,
  all: readonly (readonly Argument[])[],
): Promise<Outcome[]> {
  const refused = dispatcher.admit(all.length);
  if (refused) return all.map(() => refused);
  const calls = all.map((values) => ({ procedure: operation.procedure, values }));
  const size = Math.ceil(calls.length / packCount(operation, calls.length, dispatcher));
  const together = mayBeJoined(dispatcher.asLastSeen(operation)) && !operation.messages;
  let pace = Infinity;
  const packs = Array.from({ length: Math.ceil(calls.length / size) }, async (_, index) => {
    const pack = calls.slice(index * size, (index + 1) * size);
    const outcomes = await dispatcher.send(operation, pack, {
      together: together && pack.length > 1,
      timed: (ms) => (pace = Math.min(pace, ms / pack.length)),
    });
    if (pack.length === 1 || dispatcher.transaction || !outcomes.some(ranOutOfTime)) return outcomes;
    // One slow call must not fail those behind it, so they get a chance alone. Where the server has shown
    // which one was running, that does not run again.
    const first = outcomes.findIndex(ranOutOfTime);
    const slow = !together && (outcomes[first] as DatabaseError).progress === 'stopped' ? first : -1;
    return Promise.all(
      outcomes.map(async (outcome, at) =>
        ranOutOfTime(outcome) && at !== slow ? (await dispatcher.send(operation, [pack[at]!]))[0]! : outcome,
      ),
    );
  });
  const outcomes = packs.length === 1 ? await packs[0]! : (await Promise.all(packs)).flat();
  slowRuns.set(operation, pace >= SLOW_CALL_MS ? (slowRuns.get(operation) ?? 0) + 1 : 0);
  if (together && pace < SLOW_JOINED_CALL_MS) provedQuick.add(operation);
  else provedQuick.delete(operation);
  return outcomes;
}
