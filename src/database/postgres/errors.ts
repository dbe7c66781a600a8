import pg from 'pg';
import { connectionLost, DatabaseError } from '../database-error.js';
import { isStale } from './prepared.js';

const CONFLICTS = new Set(['23503', '23505', '23514', '23P01', '23001']);
const TRANSIENT = new Set(['40001', '40P01']);
export const CANCELLED = '57014';

/** `names` are the parameters behind $1, $2 and so on. */
export function classify(error: unknown, names: readonly string[] = []): DatabaseError {
  if (!(error instanceof pg.DatabaseError)) return connectionLost(error);
  const { code = '', message } = error;
  const details = { number: /^\d+$/.test(code) ? Number(code) : code };
  if (isStale(error) && !error.where)
    return new DatabaseError('transient', message, { ...details, progress: 'unsent' });
  if (error.routine === 'exec_stmt_raise') return new DatabaseError('raised', message, details);
  const position = /^unnamed portal parameter \$(\d+)/m.exec(error.where ?? '')?.[1];
  if (position && /^2[23]/.test(code)) {
    return new DatabaseError(
      'input',
      `the parameter ${names[Number(position) - 1] || position} does not take this value: ${message}`,
      details,
    );
  }
  if (/^(?:57P|08)/.test(code)) return connectionLost(error);
  return new DatabaseError(
    CONFLICTS.has(code) ? 'conflict' : TRANSIENT.has(code) ? 'transient' : 'system',
    message,
    details,
  );
}
