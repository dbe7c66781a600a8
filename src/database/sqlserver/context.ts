import type { ScalarType } from '../../values/sql-type.js';
import { DatabaseError } from '../database-error.js';
import type { ServerError } from './tds/reply.js';
import type { Rpc } from './tds/rpc.js';
import { NVARCHAR_MAX } from './types.js';

// The context is set and cleared in the calls' own message, so it costs no round trip and never lingers. The
// server runs every RPC of a message, whatever became of those before it, so each call first checks its context.

export type Context = readonly (readonly [key: string, value: string | null])[];

const KEY: ScalarType = { ...NVARCHAR_MAX, length: 128 };
const VALUE: ScalarType = { ...NVARCHAR_MAX, length: 4000 };
const REFUSAL = 'procql: wrong session context';
/** A read-only key, and a context that has run out of room (KB4089324). A new connection has neither. */
const OF_THIS_CONNECTION = [15_664, 15_665];

export function setContext(key: string, value: string | null): Rpc {
  const parameters = [
    { name: 'key', type: KEY, value: key },
    { name: 'value', type: VALUE, value },
  ];
  return { procedure: 'sys.sp_set_session_context', parameters };
}

/** The statements that end a script unless the session has this context. `pass` makes a value a parameter. */
export function contextGuard(context: Context, pass: (type: ScalarType, value: string) => string): string[] {
  return context.map(([key, value]) => {
    const held = `CAST(SESSION_CONTEXT(${pass(KEY, key)}) AS nvarchar(4000))`;
    const differs =
      value === null
        ? `${held} IS NOT NULL`
        : `${held} IS NULL OR ${held} COLLATE Latin1_General_BIN2 <> ${pass(VALUE, value)}`;
    return `IF ${differs} THROW 50000, '${REFUSAL}', 1;`;
  });
}

export function isRefusal(error: ServerError | undefined): boolean {
  return error?.message === REFUSAL;
}

/** `cause` is the server's answer to setting it, where that was an error. */
export function contextError(cause: ServerError | undefined): DatabaseError {
  const failure = !cause || OF_THIS_CONNECTION.includes(cause.number) ? 'transient' : 'system';
  const reason = `the session context could not be set${cause?.number === 2812 ? '; it needs SQL Server 2016' : ''}`;
  return new DatabaseError(failure, reason, { number: cause?.number, progress: 'unsent' });
}
