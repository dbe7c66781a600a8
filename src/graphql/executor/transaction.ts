import { asDatabaseError } from '../../database/database-error.js';
import { type Interrupt, withDeadline } from '../../database/interrupt.js';
import { type Limits, LONGEST_TIMER } from '../../map/schema.js';
import { gatewayError, hasCode, timedOut } from '../../runtime/errors.js';
import type { Execution } from './execution.js';
import type { Selected } from './selection.js';
import type { Answer } from './json-text.js';

const TRANSACTION = { name: '@transaction', errors: {}, masksUnlisted: true };

/** Without a setting, no field loses any of its own timeout. */
function deadlineOf({ transaction, timeout }: Limits, fields: readonly Selected[]): number {
  const timeouts = fields.map(({ role }) => (role?.kind === 'call' ? role.operation.timeout : 0));
  return transaction ?? Math.min(2 * Math.max(timeout, ...timeouts), LONGEST_TIMER);
}

/** Runs a mutation's fields in one transaction, and keeps all of them or none. */
export async function inTransaction(
  execution: Execution,
  fields: readonly Selected[],
  answer: (field: Selected) => Promise<Answer>,
): Promise<Answer[]> {
  const { scope } = execution;
  const { dispatcher, runtime } = scope;
  const { timeout } = runtime.limits;
  const timed = <T>(work: (interrupt: Interrupt) => Promise<T>, parent?: Interrupt): Promise<T> =>
    withDeadline(timeout, () => timedOut(TRANSACTION.name, timeout), work, parent);
  const failOthers = (error: Error, culprit?: Selected): Answer[] =>
    fields.map((field, at) => {
      if (field === culprit || field.constant !== undefined) return field.constant ?? answers[at] ?? null;
      execution.fail(error, field, { up: undefined, key: field.key });
      return null;
    });
  const answers: Answer[] = [];

  try {
    await timed((interrupt) => dispatcher.begin(interrupt), dispatcher.interrupt);
  } catch (error) {
    return failOthers(scope.failures.explain(asDatabaseError(error), TRANSACTION, false));
  }
  const transaction = dispatcher.transaction!;
  const ms = deadlineOf(runtime.limits, fields);
  const deadline = setTimeout(
    () => dispatcher.interrupt.fire(timedOut(TRANSACTION.name, ms, 'transaction')),
    ms,
  );
  try {
    for (const field of fields) {
      answers.push(await answer(field));
      const isRefused = field.constant === undefined && scope.lastWrite?.reportsFailure;
      if (execution.errors.length === 0 && !isRefused && !dispatcher.interrupt.reason) continue;

      const undone = await transaction.rollback();
      if (execution.errors.length === 0 && !isRefused)
        execution.fail(dispatcher.interrupt.reason, field, { up: undefined, key: field.key });
      // What the failed field answered describes rows that are gone, unless it is the status that says why.
      if (execution.errors.length > 0) answers[answers.length - 1] = null;
      const error = undone
        ? gatewayError('ROLLED_BACK', `Nothing was kept, because ${field.key} failed.`)
        : gatewayError(
            'INTERNAL_SERVER_ERROR',
            `${field.key} committed the transaction, so earlier fields could not be undone; later ones did not run.`,
            { requestId: scope.id },
          );
      return failOthers(error, field);
    }
    // Once the commit is sent, neither a hang-up nor the deadline stops it.
    await timed((interrupt) => transaction.commit(interrupt));
    return answers;
  } catch (error) {
    const failure = asDatabaseError(error);
    // A commit that was cancelled may still have gone through.
    const doubtful =
      failure.progress === 'unknown' || (failure.failure === 'interrupted' && failure.progress !== 'unsent');
    const cause = scope.failures.explain(
      doubtful ? failure.withProgress('unknown') : failure,
      TRANSACTION,
      doubtful,
    );
    if (doubtful || hasCode(cause, 'ROLLED_BACK') || failure.failure === 'committed')
      return failOthers(cause);
    execution.errors.push(cause);
    return failOthers(gatewayError('ROLLED_BACK', 'Nothing was kept, because the commit failed.'));
  } finally {
    clearTimeout(deadline);
    await transaction.rollback().catch(() => undefined);
    dispatcher.transaction = undefined;
    // A later query of the batch must not see rows that were rolled back.
    scope.forgetReads();
    await scope.invalidate();
  }
}
