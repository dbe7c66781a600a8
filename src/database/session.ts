import type { Call } from './call.js';
import type { Outcome, RunOptions, Transaction } from './database.js';
import { asDatabaseError, DatabaseError } from './database-error.js';
import type { Interrupt } from './interrupt.js';

/** What the pool knows of a connection from one borrower to the next. */
export interface Connection {
  /** When it was last given back; absent for a new one. */
  idleSince?: number;
  /** The moment from which it is known to have been cut or silent. */
  readonly lostAt: number | undefined;
  readonly bytesRead: number;
  /** Ends it without waiting for the server. Whatever runs on it fails as `unavailable`. */
  close(): void;
}

/** Which session of which server a connection has. */
export interface SessionId {
  readonly server: string;
  readonly session: number;
}

/** One borrowed connection. Whatever happens on it, `release` gives back a clean one or none. */
export interface Session {
  readonly link: Connection;
  readonly id: SessionId;
  /** Runs inside the transaction once `begin` was called. */
  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]>;
  begin(interrupt: Interrupt): Promise<void>;
  commit(interrupt: Interrupt): Promise<void>;
  rollback(): Promise<boolean>;
  ping(interrupt: Interrupt): Promise<void>;
  /** True where the server says that another session is gone or runs nothing. False where it does not tell. */
  findsIdle(other: SessionId, interrupt: Interrupt): Promise<boolean>;
  release(): void;
  /** Closes a connection on which nothing runs, without waiting for the server. */
  discard(): void;
}

export const CLEAN_UP_MS = 5000;

export function failAll(calls: readonly Call[]): (error: unknown) => Outcome[] {
  return (error) => {
    const failure = asDatabaseError(error);
    return calls.map(() => failure);
  };
}

/**
 * Wraps a session that has begun. `release` is called once, when the transaction has ended. Without a monitor,
 * `beforeSend` would wait for this very connection.
 */
export function transactionOn(session: Session, hasMonitor: boolean, release: () => void): Transaction {
  let last: Promise<unknown> = Promise.resolve();
  let ending: Promise<boolean> | undefined;
  // A connection does one thing at a time.
  const inTurn = <T>(work: () => Promise<T>): Promise<T> => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
  const end = (work: () => Promise<boolean>): Promise<boolean> => (ending ??= inTurn(work).finally(release));
  return {
    run: (calls, options) =>
      (ending
        ? Promise.reject(new DatabaseError('system', 'the transaction has ended', { progress: 'unsent' }))
        : inTurn(async () => {
            if (hasMonitor) await options.beforeSend?.();
            return session.run(calls, options);
          })
      ).catch(failAll(calls)),
    commit: async (deadline) => {
      await end(async () => {
        try {
          await session.commit(deadline);
          return true;
        } catch (error) {
          await session.rollback();
          throw error;
        }
      });
    },
    rollback: () => end(() => session.rollback()),
  };
}
