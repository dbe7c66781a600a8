import { DatabaseError, type Failure } from '../database-error.js';
import type { ServerError } from './tds/reply.js';

/** Babelfish's number for every error that has no SQL Server twin. */
const UNMAPPED = 33_557_097;
export const TRANSACTION_COUNT_CHANGED = 266;

const FAILURES: ReadonlyArray<readonly [Failure, readonly number[]]> = [
  ['conflict', [547, 2601, 2627]],
  // A deadlock, a snapshot conflict, and the errors that Azure SQL documents as transient.
  [
    'transient',
    [1205, 3960, 615, 926, 4060, 4221, 10_928, 10_929, 40_197, 40_501, 40_613, 49_918, 49_919, 49_920],
  ],
  // The session was killed, or the server is stopping.
  ['unavailable', [596, 6005]],
];

/** From this severity on, the server has ended the session. */
const FATAL = 20;
/** A failover can strike before or after a commit. */
const FAILOVER = [40_197, 40_613];

export function classify({ number, severity, message }: ServerError): DatabaseError {
  if (number >= 50_000 && number !== UNMAPPED) return new DatabaseError('raised', message, { number });
  if (number === UNMAPPED && message.startsWith('terminating connection')) {
    return new DatabaseError('unavailable', message, { number, progress: 'unknown' });
  }
  if (number === 201) {
    const name = /["']@([^"']+)["']/.exec(message)?.[1];
    return new DatabaseError(
      'input',
      `the procedure needs ${name ? `its parameter ${name}` : 'a parameter'}, which was left out`,
      { number },
    );
  }
  const listed = FAILURES.find(([, numbers]) => numbers.includes(number))?.[0];
  const failure = listed ?? (severity >= FATAL ? 'unavailable' : 'system');
  const unknown = failure === 'unavailable' || severity >= FATAL || FAILOVER.includes(number);
  return new DatabaseError(failure, message, { number, progress: unknown ? 'unknown' : 'stopped' });
}

/** The errors of the XML parser, which are the client's where it sent xml. */
export function isXmlError({ number }: ServerError): boolean {
  return number >= 9400 && number < 9500;
}
