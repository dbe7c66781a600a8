import pg from 'pg';
import type { Call } from '../call.js';
import { connectionLost, DatabaseError, drifted, RAISED } from '../database-error.js';
import { isStale } from './prepared.js';

const CONFLICTS = new Set(['23502', '23503', '23505', '23514', '23P01', '23001']);
const TRANSIENT = new Set(['40001', '40P01']);
/** No such routine, more than one, and one of another kind. */
const NO_ROUTINE = new Set(['42883', '42725', '42809']);
export const CANCELLED = '57014';

/** For the log, by SQLSTATE or its class. */
const MEANINGS: Readonly<Record<string, string>> = {
  '22001': 'text is too long',
  '22003': 'a number is out of range',
  '22012': 'division by zero',
  '22P02': 'text could not be converted',
  '23502': 'NULL in a NOT NULL column',
  '2D000': 'COMMIT or ROLLBACK inside a transaction',
  '40001': 'a serialization failure',
  '40P01': 'a deadlock',
  '42501': 'a right is missing',
  '42703': 'no such column',
  '42883': 'no such function',
  '42P01': 'no such table',
  '57014': 'the statement was cancelled',
  '21': 'more rows than expected',
  '22': 'a value does not fit',
  '23': 'a constraint was violated',
  '25': 'the state of the transaction forbids it',
  '42': 'a statement is not valid',
  '53': 'the server is out of a resource',
  P0: 'a PL/pgSQL error',
};

export interface SentCall {
  readonly call: Call;
  /** Those of the parameters behind $1, $2 and so on. */
  readonly names: readonly string[];
}

export function classify(error: unknown, sent?: SentCall): DatabaseError {
  if (!(error instanceof pg.DatabaseError)) return connectionLost(error);
  const { code = '', message } = error;
  const details = { number: /^\d+$/.test(code) ? Number(code) : code, said: message };
  const reason = MEANINGS[code] ?? MEANINGS[code.slice(0, 2)] ?? "see the server's log";
  if (isStale(error) && !error.where)
    return new DatabaseError('transient', 'a prepared statement was out of date', {
      ...details,
      progress: 'unsent',
    });
  // Only an error in the call's own statement has a position and no context.
  if (sent && NO_ROUTINE.has(code) && error.position && !error.where)
    return drifted(sent.call.procedure, 'no single routine takes its arguments', {
      ...details,
      progress: 'unsent',
    });
  if (error.routine === 'exec_stmt_raise') return new DatabaseError('raised', RAISED, details);
  // A missing grant has the same code, and the message is in the server's language, so only the source tells.
  if (code === '42501' && error.routine === 'ExecWithCheckOptions')
    return new DatabaseError('forbidden', 'a row-level security policy refused a row', details);
  const position = /^unnamed portal parameter \$(\d+)/m.exec(error.where ?? '')?.[1];
  if (position && /^2[23]/.test(code)) {
    const said = `the parameter ${sent?.names[Number(position) - 1] || position} does not take this value: ${message}`;
    return new DatabaseError('input', reason, { ...details, said });
  }
  if (/^(?:57P|08)/.test(code)) return connectionLost(error);
  return new DatabaseError(
    CONFLICTS.has(code) ? 'conflict' : TRANSIENT.has(code) ? 'transient' : 'system',
    reason,
    details,
  );
}

/** The error that an EXCEPTION block told of in a row. Only P0001 is sure to carry the author's own words. */
export function caught(code: number | string, message: string): DatabaseError {
  const error = new pg.DatabaseError(message, 0, 'error');
  return classify(
    Object.assign(error, { code: String(code), routine: code === 'P0001' ? 'exec_stmt_raise' : undefined }),
  );
}
