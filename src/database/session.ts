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
}

/** One borrowed connection. Whatever happens on it, `release` gives back a clean one or none. */
export interface Session {
  readonly link: Connection;
  /** Runs inside the transaction once `begin` was called. */
  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]>;
  begin(interrupt: Interrupt): Promise<void>;
  commit(interrupt: Interrupt): Promise<void>;
  rollback(): Promise<boolean>;
  ping(interrupt: Interrupt): Promise<void>;
  release(): void;
  /** Closes a connection on which nothing runs, without waiting for the server. */
  discard(): void;
}

/** How long the server has to confirm a cancel before its connection is dropped. */
export const CANCEL_GRACE_MS = 1000;
export const CLEAN_UP_MS = 5000;

export function failAll(calls: readonly Call[]): (error: unknown) => Outcome[] {
  return (error) => {
    const failure = asDatabaseError(error);
    return calls.map(() => failure);
  };
}

/** Wraps a session that has begun. `release` is called once, when the transaction has ended. */
export function transactionOn(session: Session, release: () => void): Transaction {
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
        : inTurn(() => session.run(calls, options))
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
