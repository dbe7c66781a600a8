import type { Procedure } from '../catalog.js';
import { DatabaseError, type Failure, RAISED } from '../database-error.js';
import type { ServerError } from './tds/reply.js';

/** Babelfish's number for every error that has no SQL Server twin. */
const UNMAPPED = 33_557_097;
const MISSING_PARAMETER = 201;
export const TRANSACTION_COUNT_CHANGED = 266;

const FAILURES: ReadonlyArray<readonly [Failure, readonly number[]]> = [
  ['conflict', [515, 547, 2601, 2627]],
  // A deadlock, a lock that was not to be had, and a snapshot conflict.
  ['transient', [1204, 1205, 1222, 3960]],
  // Conflicts and limits of memory-optimised tables.
  ['transient', [41_301, 41_302, 41_305, 41_325, 41_823, 41_839, 41_840]],
  // What Azure SQL documents as passing.
  [
    'transient',
    [
      615, 926, 4060, 4221, 10_928, 10_929, 40_143, 40_197, 40_501, 40_540, 40_613, 42_108, 42_109, 49_918,
      49_919, 49_920,
    ],
  ],
  // The session was killed, or the server is stopping.
  ['unavailable', [596, 6005]],
];

/** From this severity on, the server has ended the session. */
const FATAL = 20;
/** A failover can strike before or after a commit. */
const FAILOVER = [40_143, 40_197, 40_540, 40_613];

/** For the log. */
const MEANINGS: Readonly<Record<number, string>> = {
  207: 'no such column',
  208: 'no such table or view',
  229: 'a right is missing: a procedure needs EXECUTE, and a table-valued function SELECT',
  241: 'text could not be converted to a date',
  245: 'a value could not be converted',
  266: 'the procedure changed the count of transactions',
  512: 'a subquery gave more than one row',
  515: 'NULL in a NOT NULL column',
  1205: 'a deadlock',
  2628: 'text is too long',
  2812: 'no such procedure',
  8114: 'a value could not be converted',
  8115: 'a number is out of range',
  8134: 'division by zero',
  8144: 'the procedure has fewer parameters',
  8152: 'text is too long',
  [UNMAPPED]: "see the server's log",
};

function isRaised(number: number): boolean {
  return number >= 50_000 && number !== UNMAPPED;
}

function missingParameter(message: string): string | undefined {
  return /["']@([^"']+)["']/.exec(message)?.[1];
}

/** The parameter that the procedure itself now needs, where it is new or had a default. */
export function newlyRequired({ number, message }: ServerError, procedure: Procedure): string | undefined {
  const [before = ''] = message.toLowerCase().split('@');
  if (number !== MISSING_PARAMETER || !before.split(/[\s'"]/).includes(procedure.name.toLowerCase()))
    return undefined;
  const name = missingParameter(message);
  const known = procedure.parameters.find((one) => one.name.toLowerCase() === name?.toLowerCase());
  return !known || known.hasDefault ? name : undefined;
}

/** The first error decides. Where the author has raised any beside it, all of the author's go along. */
export function classifyAll(errors: readonly ServerError[]): DatabaseError {
  const hasMore = errors.slice(1).some(({ number }) => isRaised(number));
  return classify(errors[0]!, hasMore ? errors.filter(({ number }) => isRaised(number)) : undefined);
}

export function classify(
  { number, severity, message, line }: ServerError,
  raised?: readonly ServerError[],
): DatabaseError {
  const details = { number, line, said: message, raised };
  if (isRaised(number)) return new DatabaseError('raised', RAISED, details);
  if (number === UNMAPPED && message.startsWith('terminating connection')) {
    return new DatabaseError('unavailable', 'the server ended the session', {
      ...details,
      progress: 'unknown',
    });
  }
  if (number === MISSING_PARAMETER) {
    const name = missingParameter(message);
    const said = `the procedure needs ${name ? `its parameter ${name}` : 'a parameter'}, which was left out`;
    return new DatabaseError('input', 'a parameter was left out', { ...details, said });
  }
  const listed = FAILURES.find(([, numbers]) => numbers.includes(number))?.[0];
  const failure = listed ?? (severity >= FATAL ? 'unavailable' : 'system');
  const unknown = failure === 'unavailable' || severity >= FATAL || FAILOVER.includes(number);
  const reason = MEANINGS[number] ?? 'see sys.messages';
  return new DatabaseError(failure, reason, { ...details, progress: unknown ? 'unknown' : 'stopped' });
}

/** The errors of the XML parser, which are the client's where it sent xml. */
export function isXmlError({ number }: ServerError): boolean {
  return number >= 9400 && number < 9500;
}
