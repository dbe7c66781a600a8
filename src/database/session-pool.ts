import type { Call } from './call.js';
import type { Outcome, PoolState, RunOptions, Transaction } from './database.js';
import {
  asDatabaseError,
  connectionLost,
  DatabaseError,
  type Failure,
  interrupted,
  unlessInterrupted,
} from './database-error.js';
import { Gate } from './gate.js';
import { Interrupt, promptly } from './interrupt.js';
import { dealRows, jointCall } from './joint-call.js';
import { Liveness } from './liveness.js';
import { Monitor } from './monitor.js';
import { failAll, type Session, transactionOn } from './session.js';

export const DEFAULT_POOL_SIZE = 10;
const CATALOG_MS = 300_000;
const CATALOG_PATIENCE_MS = 4000;
const OF_NO_KEY = new Set<Failure>(['interrupted', 'unavailable', 'queue', 'drift']);

export interface PoolSettings<S> {
  readonly size: number;
  /** How many callers may wait for a connection. */
  readonly queue: number;
  readonly borrow: () => Promise<S>;
  /** Lends the monitor its connection. Absent where the database has only one. */
  readonly borrowSpare: (() => Promise<S>) | undefined;
}

/** Puts deadlines, a bounded queue and fair shares in front of a driver's pool, and weeds out dead connections. */
export class SessionPool<S extends Session> {
  readonly #all: Gate;
  /** Streams and transactions, which hold a connection for as long as a client likes. */
  readonly #lasting: Gate;
  readonly #streams: Gate;
  readonly #borrow: () => Promise<S>;
  readonly #monitor: Monitor<S> | undefined;
  readonly #closing = new Interrupt();
  /** What cut one connection has most likely cut all that were idle then. */
  #lastLoss = -Infinity;

  constructor({ size, queue, borrow, borrowSpare }: PoolSettings<S>) {
    this.#all = new Gate(size, queue);
    this.#lasting = new Gate(Math.max(1, Math.floor(size * 0.8)), queue);
    this.#streams = new Gate(Math.max(1, Math.floor(size * 0.4)), queue);
    this.#borrow = borrow;
    this.#monitor = borrowSpare && new Monitor(borrowSpare, this.#closing);
  }

  state(idle: number): PoolState {
    const waiting = this.#all.waiting + this.#lasting.waiting + this.#streams.waiting;
    return { size: this.#all.size, used: this.#all.used, idle, waiting };
  }

  async #borrowTrusted(): Promise<S> {
    for (;;) {
      const session = await this.#borrow();
      const lastLoss = Math.max(this.#lastLoss, this.#monitor?.lostAt ?? -Infinity);
      if ((session.link.idleSince ?? Infinity) >= lastLoss) return session;
      session.discard();
    }
  }

  /** Passes the gates in order, and borrows a connection. */
  async #acquire(gates: readonly Gate[], interrupt: Interrupt): Promise<S> {
    for (const [passed, gate] of gates.entries()) {
      try {
        const turn = gate.enter(interrupt);
        if (turn) await turn;
      } catch (error) {
        leave(gates.slice(0, passed));
        throw error;
      }
    }
    return new Promise((resolve, reject) => {
      const unlisten = interrupt.listen((reason) => reject(interrupted(reason, 'unsent')));
      this.#borrowTrusted().then(
        (session) => {
          unlisten();
          if (interrupt.reason) this.#release(gates, session);
          else resolve(session);
        },
        (error: unknown) => {
          unlisten();
          leave(gates);
          reject(asDatabaseError(error));
        },
      );
    });
  }

  #release(gates: readonly Gate[], session: S): void {
    this.#lastLoss = Math.max(this.#lastLoss, session.link.lostAt ?? -Infinity);
    session.link.idleSince = performance.now();
    session.release();
    leave(gates);
  }

  async use<T>(interrupt: Interrupt, work: (session: S) => Promise<T>): Promise<T> {
    const session = await this.#acquire([this.#all], interrupt);
    return work(session).finally(() => this.#release([this.#all], session));
  }

  /** For long work of the gateway's own, such as reading the catalog. Closing does not wait for it. */
  useForTooling<T>(work: (session: S, interrupt: Interrupt) => Promise<T>): Promise<T> {
    return promptly(
      CATALOG_MS,
      (interrupt) =>
        this.use(interrupt, (session) => {
          const liveness = this.#watch(session, CATALOG_PATIENCE_MS);
          return work(session, interrupt).finally(() => liveness?.stop());
        }),
      this.#closing,
    );
  }

  /** For a light query of the gateway's own that is safe to run twice. It waits behind no call, where it can. */
  useMonitor<T>(work: (session: S, interrupt: Interrupt) => Promise<T>): Promise<T> {
    return this.#monitor?.use(work) ?? this.useForTooling(work);
  }

  /** A busy gateway is still ready, so this does not queue behind calls. */
  ping(interrupt: Interrupt): Promise<void> {
    if (this.#all.used < this.#all.size) return this.use(interrupt, (session) => session.ping(interrupt));
    const asked = this.#monitor?.use((session, own) => session.ping(own));
    return asked ? unlessInterrupted(asked, interrupt) : Promise.resolve();
  }

  /** True where the server tells the monitor that a connection of the pool is idle. */
  seesIdleSession(): Promise<boolean> {
    return this.useForTooling(
      async ({ id }) => this.#monitor?.use((own, interrupt) => own.findsIdle(id, interrupt)) ?? false,
    );
  }

  #watch({ link, id }: S, patience: number | undefined, isStream = false): Liveness | undefined {
    const monitor = this.#monitor;
    if (patience === undefined || !monitor) return undefined;
    const isAbandoned = (): Promise<boolean> => monitor.use((own, interrupt) => own.findsIdle(id, interrupt));
    return new Liveness(link, patience, isAbandoned, isStream);
  }

  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const joint = options.together ? jointCall(calls) : undefined;
    return joint ? this.#runJoined(joint, calls, options) : this.#run(calls, options);
  }

  /** Where the one statement fails, a single key may be at fault. So the calls then run apart. */
  async #runJoined(joint: Call, calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    let [rows, bytes] = [0, 0];
    const meter = (moreRows: number, moreBytes: number): boolean => {
      rows += moreRows;
      bytes += moreBytes;
      return options.meter?.(moreRows, moreBytes) ?? true;
    };
    const outcome = (await this.#run([joint], { ...options, meter, grown: undefined }))[0]!;
    if (!(outcome instanceof DatabaseError) && outcome.sets[0]) return dealRows(outcome, calls.length);
    if (outcome instanceof DatabaseError && OF_NO_KEY.has(outcome.failure)) return calls.map(() => outcome);
    options.meter?.(-rows, -bytes);
    return this.#run(calls, options);
  }

  async #run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const gates = options.stream ? [this.#streams, this.#lasting, this.#all] : [this.#all];
    let session: S;
    try {
      session = await this.#acquire(gates, options.interrupt);
    } catch (error) {
      return failAll(calls)(error);
    }
    let liveness: Liveness | undefined;
    try {
      const check = this.#monitor && options.beforeSend?.();
      if (check) await check;
      liveness = this.#watch(session, options.patience, options.stream !== undefined);
      const outcomes = await session.run(calls, options);
      if (!liveness?.wasNeverAnswered) return outcomes;
      return failAll(calls)(connectionLost('the server runs nothing on it', 'unsent'));
    } catch (error) {
      return failAll(calls)(error);
    } finally {
      liveness?.stop();
      this.#release(gates, session);
    }
  }

  /** Nothing is lost with a BEGIN, so one that fails or stays silent for `patience` is sent once more. */
  async begin(interrupt: Interrupt, patience?: number): Promise<Transaction> {
    const gates = [this.#lasting, this.#all];
    const session = await this.#acquire(gates, interrupt);
    const transaction = transactionOn(session, this.#monitor !== undefined, () =>
      this.#release(gates, session),
    );
    try {
      await (patience === undefined
        ? session.begin(interrupt)
        : promptly(patience, (soon) => session.begin(soon), interrupt));
      return transaction;
    } catch (error) {
      await transaction.rollback();
      if (patience === undefined || interrupt.reason) throw error;
      return this.begin(interrupt);
    }
  }

  stopTooling(): void {
    this.#closing.fire(new Error('the gateway is closed'));
  }
}

function leave(gates: readonly Gate[]): void {
  for (const gate of gates) gate.leave();
}
