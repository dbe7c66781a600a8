import type { Call, Outcome, PoolState, RunOptions, Transaction } from './database.js';
import { asDatabaseError, DatabaseError, interrupted } from './database-error.js';
import { Gate } from './gate.js';
import type { Interrupt } from './interrupt.js';

/** One borrowed connection. Whatever happens on it, `release` gives back a clean one or none. */
export interface Session {
  /** Runs inside the transaction once `begin` was called. */
  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]>;
  begin(interrupt: Interrupt): Promise<void>;
  commit(interrupt: Interrupt): Promise<void>;
  rollback(): Promise<boolean>;
  ping(interrupt: Interrupt): Promise<void>;
  release(): void;
}

/** How long the server has to confirm a cancel before its connection is dropped. */
export const CANCEL_GRACE_MS = 1000;
export const CLEAN_UP_MS = 5000;
export const CATALOG_MS = 300_000;
export const DEFAULT_POOL_SIZE = 10;

/** Puts a deadline and a bounded queue in front of a driver's pool. */
export class SessionPool<S extends Session> {
  readonly #gate: Gate;

  constructor(
    size: number,
    queue: number,
    private readonly borrow: () => Promise<S>,
  ) {
    this.#gate = new Gate(size, queue);
  }

  state(idle: number): PoolState {
    return { size: this.#gate.size, used: this.#gate.used, idle, waiting: this.#gate.waiting };
  }

  async #acquire(interrupt: Interrupt): Promise<S> {
    const turn = this.#gate.enter(interrupt);
    if (turn) await turn;
    return new Promise((resolve, reject) => {
      const unlisten = interrupt.listen((reason) => reject(interrupted(reason, 'unsent')));
      this.borrow().then(
        (session) => {
          unlisten();
          if (interrupt.reason) this.#release(session);
          else resolve(session);
        },
        (error: unknown) => {
          unlisten();
          this.#gate.leave();
          reject(asDatabaseError(error));
        },
      );
    });
  }

  #release(session: S): void {
    session.release();
    this.#gate.leave();
  }

  async use<T>(interrupt: Interrupt, work: (session: S) => Promise<T>): Promise<T> {
    const session = await this.#acquire(interrupt);
    try {
      return await work(session);
    } finally {
      this.#release(session);
    }
  }

  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    return this.use(options.interrupt, (session) => session.run(calls, options)).catch(failAll(calls));
  }

  async begin(interrupt: Interrupt): Promise<Transaction> {
    const session = await this.#acquire(interrupt);
    let last: Promise<unknown> = Promise.resolve();
    let ending: Promise<boolean> | undefined;
    // A connection does one thing at a time.
    const inTurn = <T>(work: () => Promise<T>): Promise<T> => {
      const result = last.then(work);
      last = result.catch(() => undefined);
      return result;
    };
    const end = (work: () => Promise<boolean>): Promise<boolean> =>
      (ending ??= inTurn(work).finally(() => this.#release(session)));
    const transaction: Transaction = {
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
    try {
      await session.begin(interrupt);
      return transaction;
    } catch (error) {
      await transaction.rollback();
      throw error;
    }
  }
}

function failAll(calls: readonly Call[]): (error: unknown) => Outcome[] {
  return (error) => {
    const failure = asDatabaseError(error);
    return calls.map(() => failure);
  };
}
