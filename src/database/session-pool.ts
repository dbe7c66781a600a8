import type { Call } from './call.js';
import type { Outcome, PoolState, RunOptions, Transaction } from './database.js';
import { asDatabaseError, DatabaseError, type Failure, interrupted } from './database-error.js';
import { Gate } from './gate.js';
import { Interrupt, promptly } from './interrupt.js';
import { dealRows, jointCall } from './joint-call.js';
import { withSecondTry } from './second-try.js';
import { failAll, type Session, transactionOn } from './session.js';

export const DEFAULT_POOL_SIZE = 10;
const CATALOG_MS = 300_000;
const OF_NO_KEY = new Set<Failure>(['interrupted', 'unavailable', 'queue']);

export interface PoolSettings {
  readonly size: number;
  /** How many callers may wait for a connection. */
  readonly queue: number;
  /** The driver's pool holds one connection more than `size`, for the second try of a silent read. */
  readonly hasSpare: boolean;
}

/** Puts deadlines, a bounded queue and fair shares in front of a driver's pool, and weeds out dead connections. */
export class SessionPool<S extends Session> {
  readonly #all: Gate;
  /** Streams and transactions, which hold a connection for as long as a client likes. */
  readonly #lasting: Gate;
  readonly #streams: Gate;
  readonly #spare: Gate | undefined;
  readonly #closing = new Interrupt();
  /** What cut one connection has most likely cut all that were idle then. */
  #lastLoss = -Infinity;

  constructor(
    { size, queue, hasSpare }: PoolSettings,
    private readonly borrow: () => Promise<S>,
  ) {
    this.#all = new Gate(size, queue);
    this.#lasting = new Gate(Math.max(1, Math.floor(size * 0.8)), queue);
    this.#streams = new Gate(Math.max(1, Math.floor(size * 0.4)), queue);
    this.#spare = hasSpare ? new Gate(1) : undefined;
  }

  state(idle: number): PoolState {
    const waiting = this.#all.waiting + this.#lasting.waiting + this.#streams.waiting;
    return { size: this.#all.size, used: this.#all.used, idle, waiting };
  }

  async #borrowTrusted(aliveSince: number): Promise<S> {
    for (;;) {
      const session = await this.borrow();
      if ((session.link.idleSince ?? Infinity) >= Math.max(aliveSince, this.#lastLoss)) return session;
      session.discard();
    }
  }

  /** Passes the gates in order, and borrows a connection that is new or was in use after `aliveSince`. */
  async #acquire(gates: readonly Gate[], interrupt: Interrupt, aliveSince = -Infinity): Promise<S> {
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
      this.#borrowTrusted(aliveSince).then(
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

  /** A login that fails is reported to the first caller who needs one. */
  connectAhead(count: number): void {
    for (let started = 0; started < count; started++)
      this.use(this.#closing, () => Promise.resolve()).catch(() => undefined);
  }

  /** For long work of the gateway's own, such as reading the catalog. Closing does not wait for it. */
  useForTooling<T>(work: (session: S, interrupt: Interrupt) => Promise<T>): Promise<T> {
    return promptly(
      CATALOG_MS,
      (interrupt) => this.use(interrupt, (session) => work(session, interrupt)),
      this.#closing,
    );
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
    const first = (own: RunOptions): Promise<Outcome[]> => this.#runOn(gates, session, calls, own);
    const spare = this.#spare;
    if (options.patience === undefined || !spare || session.link.idleSince === undefined)
      return first(options);

    const sentAt = performance.now();
    return withSecondTry(options, options.patience, first, (own) =>
      this.#acquire([spare], own.interrupt, sentAt).then(
        (fresh) => this.#runOn([spare], fresh, calls, own),
        failAll(calls),
      ),
    );
  }

  async #runOn(
    gates: readonly Gate[],
    session: S,
    calls: readonly Call[],
    options: RunOptions,
  ): Promise<Outcome[]> {
    try {
      return await session.run(calls, options);
    } catch (error) {
      return failAll(calls)(error);
    } finally {
      this.#release(gates, session);
    }
  }

  /** Nothing is lost with a BEGIN, so one that fails or stays silent for `patience` is sent once more. */
  async begin(interrupt: Interrupt, patience?: number): Promise<Transaction> {
    const gates = [this.#lasting, this.#all];
    const session = await this.#acquire(gates, interrupt);
    const transaction = transactionOn(session, () => this.#release(gates, session));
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
