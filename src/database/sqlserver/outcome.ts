import type { Call } from '../call.js';
import type { Outcome } from '../database.js';
import { DatabaseError, drifted } from '../database-error.js';
import { classify, classifyAll, isXmlError, newlyRequired, TRANSACTION_COUNT_CHANGED } from './errors.js';
import { resultOf } from './invocation.js';
import type { Reply } from './link.js';
import type { Answer, TransactionState } from './tds/reply.js';
import { endedByProcedure } from './transaction.js';

/** The first problem in the reply to one of the gateway's own statements. */
export function problemOf({ answers, rest, stop }: Reply): DatabaseError | undefined {
  const [error] = [...answers, rest].flatMap(({ errors }) => errors);
  return stop ?? (error && classify(error));
}

/** What became of one call. `transaction` is the caller's, where the call ran in one. */
export function outcomeOf(
  call: Call,
  answer: Answer | undefined,
  { rest, stop }: Reply,
  transaction: TransactionState | undefined,
): Outcome {
  const error = answer?.errors[0];
  const finished = answer?.returned && answer !== rest && !error;
  if (stop && !finished && (!error || answer === rest)) return stop;
  if (transaction) {
    const { ended } = transaction;
    const unbalanced = error?.number === TRANSACTION_COUNT_CHANGED;
    if (ended === 'committed' || unbalanced || (ended && !error)) return endedByProcedure(ended);
  }
  if (error && isXmlError(error) && call.procedure.parameters.some(({ type }) => type.name === 'xml'))
    return new DatabaseError('input', 'an xml argument is not well-formed', { number: error.number });
  const required = error && newlyRequired(error, call.procedure);
  if (required) return drifted(call.procedure, `it now needs the parameter ${required}`);
  if (error) return classifyAll(answer.errors);
  if (!answer || !finished) return new DatabaseError('system', 'the server ended the call without an answer');
  if (answer.inTransaction && !transaction)
    return new DatabaseError('system', 'the procedure left a transaction open, and its work was rolled back');
  return resultOf(call, answer);
}
