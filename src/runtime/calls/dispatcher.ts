import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '@opentelemetry/api';
import { fullName, type Procedure } from '../../database/catalog.js';
import type { Call } from '../../database/call.js';
import type { Database, Outcome, ResultSet, RunOptions, Transaction } from '../../database/database.js';
import {
  asDatabaseError,
  DatabaseError,
  interrupted,
  unlessInterrupted,
} from '../../database/database-error.js';
import { Gate } from '../../database/gate.js';
import { Interrupt, withDeadline } from '../../database/interrupt.js';
import { failAll } from '../../database/session.js';
import type { Operation } from '../../plan/plan.js';
import { arrange, arrangeBatch } from '../results/arrange.js';
import { Budget } from '../memory/budget.js';
import { hasCode, limitExceeded, timedOut } from '../errors.js';
import { DecodedValues } from '../memory/decoded-values.js';
import { AS_VALUES, type Lease } from '../memory/memory.js';
import type { Runtime } from '../runtime.js';
import { startCallSpan } from '../telemetry/tracing.js';
import type { Caller } from './caller.js';

export interface SendOptions extends Pick<RunOptions, 'stream' | 'together'> {
  /** How many keys a set procedure was given. */
  readonly keys?: number;
  /** Told how long the server took. */
  readonly timed?: (ms: number) => void;
}

const MAX_CONNECTIONS = 4;
/** In blocks. */
const LONG_SET = 3;
const RETRY_AFTER_MS = [25, 100, 400];

/** How long a connection may be silent, so that most of the timeout is left for another. */
function patienceWithin(timeout: number): number {
  return timeout / 3;
}

/** Sends one request's calls: each under a deadline and the limits, to the right server, again where safe. */
export class Dispatcher {
  /** Fires when the client hangs up. */
  readonly interrupt = new Interrupt();
  /** One request never takes more than half of the pool. */
  readonly gate: Gate;
  transaction: Transaction | undefined;
  /** Its reads must see the primary, uncached: after a write, and for a live query. */
  readsLatest = false;
  caller: Caller;
  trace: Context | undefined;
  /** Told of each further block of a long set. */
  onLongSet: ((operation: Operation, set: ResultSet) => void) | undefined;
  calls = 0;
  /** The bytes that a streamed call has brought. */
  streamed = 0;
  readonly decoded: DecodedValues;
  readonly #received: Budget;

  constructor(
    private readonly runtime: Runtime,
    readonly lease: Lease,
  ) {
    this.caller = runtime.anonymous;
    this.gate = new Gate(Math.min(MAX_CONNECTIONS, Math.max(1, runtime.database.pool().size >> 1)));
    this.#received = new Budget(runtime.limits, lease);
    this.decoded = new DecodedValues(runtime.limits, lease);
  }

  /** Forgets what was counted, for a request that starts over. */
  reset(): void {
    this.calls = 0;
    this.#received.reset();
    this.decoded.reset();
  }

  databaseFor({ cache }: Operation): Database {
    const { database, replica } = this.runtime;
    // A replica may lag, and would put rows from before a write back into the cache.
    return replica?.up && !this.readsLatest && !cache ? replica.database : database;
  }

  /** An operation's routine, with what the check for drift has found that the lock file lacks. */
  asLastSeen({ procedure }: Operation): Procedure {
    return this.runtime.drift.routineOf(procedure).calling.procedure;
  }

  /** Counts calls that are about to be made. Returns the refusal where they are too many. */
  admit(count: number): DatabaseError | undefined {
    const { calls } = this.runtime.limits;
    if (this.calls + count > calls)
      return interrupted(limitExceeded('calls', `A request makes at most ${calls} calls`), 'unsent');
    this.calls += count;
    return undefined;
  }

  /** Runs calls of one procedure in one round trip. Never rejects. */
  send(operation: Operation, calls: readonly Call[], options: SendOptions = {}): Promise<Outcome[]> {
    const { name, timeout } = operation;
    const work = async (interrupt: Interrupt): Promise<Outcome[]> => {
      try {
        if (this.#received.exceeded) throw interrupted(this.#received.exceeded, 'unsent');
        // A stream waits on the calls of its own rows' relations, so it must not hold their turn.
        const turn = options.stream ? undefined : this.gate.enter(interrupt);
        if (turn) await turn;
      } catch (error) {
        return calls.map(() => asDatabaseError(error));
      }
      try {
        return await this.#persist(operation, calls, options, interrupt);
      } finally {
        if (!options.stream) this.gate.leave();
      }
    };
    return withDeadline(timeout, () => timedOut(name, timeout), work, this.interrupt);
  }

  async #persist(
    operation: Operation,
    calls: readonly Call[],
    options: SendOptions,
    interrupt: Interrupt,
  ): Promise<Outcome[]> {
    const outcomes = await this.#attempt(operation, calls, options, interrupt);
    const repeatable = (outcome: Outcome): boolean =>
      outcome instanceof DatabaseError &&
      (outcome.failure === 'transient' || outcome.failure === 'unavailable') &&
      !this.transaction &&
      (outcome.progress === 'unsent' || (operation.kind === 'query' && !options.stream));
    for (const pause of RETRY_AFTER_MS) {
      if (!outcomes.some(repeatable)) break;
      const failed = [...outcomes.keys()].filter((at) => repeatable(outcomes[at]!));
      await sleep(pause * (0.5 + Math.random()));
      if (interrupt.reason) break;
      const again = await this.#attempt(
        operation,
        failed.map((at) => calls[at]!),
        options,
        interrupt,
      );
      failed.forEach((at, index) => (outcomes[at] = again[index]!));
    }
    return outcomes;
  }

  async #attempt(
    operation: Operation,
    calls: readonly Call[],
    options: SendOptions,
    interrupt: Interrupt,
  ): Promise<Outcome[]> {
    const { replica, metrics } = this.runtime;
    const database = this.databaseFor(operation);
    const { drift } = database === replica?.database ? replica : this.runtime;
    const { procedure } = calls[0]!;
    const routine = drift.routineOf(procedure);
    const decodesAll = options.keys !== undefined || (operation.cache !== undefined && !options.stream);
    let rows = 0;
    let over: Error | undefined;
    const isWithin = (refusal: Error | undefined): boolean => {
      over ??= refusal;
      if (over) interrupt.fire(over);
      return !over;
    };
    const meter = (count: number, bytes: number): boolean => {
      rows += count;
      if (options.stream) this.streamed += bytes;
      if (decodesAll) this.lease.take(bytes * AS_VALUES);
      return isWithin(this.#received.add(count, bytes));
    };

    const endSpan = this.trace && startCallSpan(this.trace, database, procedure, calls.length);
    const start = performance.now();
    let version = '';
    const runOptions: RunOptions = {
      interrupt,
      beforeSend: () => drift.confirm(routine, version, interrupt),
      meter,
      mayDecode: (block, columns) => isWithin(this.decoded.add(operation, block, columns)),
      patience: operation.kind === 'query' ? patienceWithin(operation.timeout) : undefined,
      sessionContext: this.caller.sessionContext,
      stream: options.stream,
      together: options.together,
      grown: (set) => set.blocks.length >= LONG_SET && this.onLongSet?.(operation, set),
    };
    let outcomes: Outcome[];
    try {
      // A transaction on the only connection has waited before its BEGIN.
      const wait =
        this.transaction && database.pool().size === 1 ? undefined : drift.recent(routine, interrupt);
      if (wait) await wait;
      ({ version } = routine);
      outcomes = await (this.transaction ?? database).run(routine.adapt(calls), runOptions);
    } catch (error) {
      outcomes = failAll(calls)(error);
    }
    const ms = performance.now() - start;
    // Rows were dropped, so even a call that finished has no whole answer.
    if (over)
      outcomes = outcomes.map((one) =>
        interrupted(over, one instanceof DatabaseError ? one.progress : 'finished'),
      );
    outcomes = outcomes.map((one, at) =>
      options.keys === undefined
        ? arrange(database, operation, one, calls[at]!.values)
        : arrangeBatch(database, operation.set!, one, calls[at]!.values),
    );
    endSpan?.(outcomes);
    metrics?.record(fullName(procedure), outcomes, rows, ms / 1000, options.keys);
    options.timed?.(ms);
    if (
      database === replica?.database &&
      outcomes.some(
        (one) => one instanceof DatabaseError && (one.failure === 'unavailable' || this.#silent(one)),
      )
    )
      replica.markDown();
    return outcomes;
  }

  /** Begins the transaction that all further calls run in. */
  async begin(interrupt: Interrupt): Promise<void> {
    const { database, drift, limits } = this.runtime;
    if (database.pool().size === 1) await unlessInterrupted(drift.refresh(), interrupt);
    this.transaction = await database.begin(interrupt, patienceWithin(limits.timeout));
  }

  /** A timeout whose cancel went unanswered, or that never got a connection. */
  #silent({ failure, progress, cause }: DatabaseError): boolean {
    return (
      failure === 'interrupted' &&
      progress !== 'stopped' &&
      !this.interrupt.reason &&
      !hasCode(cause, 'LIMIT_EXCEEDED')
    );
  }
}
