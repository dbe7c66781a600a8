import { randomUUID } from 'node:crypto';
import type { Argument } from '../database/call.js';
import { fullName } from '../database/catalog.js';
import type { Outcome, RunOptions } from '../database/database.js';
import { DatabaseError, interrupted } from '../database/database-error.js';
import type { Operation, Relation } from '../plan/plan.js';
import type { Value } from '../values/sql-type.js';
import { refusal } from './calls/access.js';
import type { Caller } from './calls/caller.js';
import { argumentSize, sizeOfArguments, tooManyArguments } from './calls/argument-size.js';
import { agrees, type Arguments, bind, bindOr, type Bound, keyOf } from './calls/arguments.js';
import { attempt } from './attempt.js';
import { Budget } from './memory/budget.js';
import { Dispatcher } from './calls/dispatcher.js';
import { type ErrorCode, gatewayError, hasCode } from './errors.js';
import { Failures } from './failures.js';
import { AS_VALUES, Lease } from './memory/memory.js';
import { Payload } from './results/payload.js';
import { Reads } from './calls/reads.js';
import { Room } from './memory/room.js';
import type { Runtime } from './runtime.js';

/** Loads a relation for the key of one row. Null where the key is NULL. */
export type RelationLoader = (key: readonly Value[]) => Promise<Payload> | null;

/** About what a call takes beside its arguments and rows: its promises, its key and its payload. */
const CALL_BYTES = 1500;

/** Why an answer did not reach its client whole. */
export type Cut = 'hung up' | 'stalled' | 'failed';

/** One request's calls. */
export class RequestScope {
  readonly lease: Lease;
  readonly room: Room;
  readonly failures: Failures;
  readonly dispatcher: Dispatcher;
  /** What is written to the client, which repeats can make far more than what was received. */
  readonly written: Budget;
  /** How many operations came as a list. They share this scope, so none can stream or start over. */
  batchSize = 0;
  isSubscription = false;
  /** The fields that its operations have expanded to. */
  fields = 0;
  /** Its answer is stored under an idempotency key, so it comes whole, and a hang-up does not stop it. */
  isKeyed = false;
  /** A mutation's call may have reached the server. */
  hasSentWrite = false;
  /** The mutation that ran last. */
  lastWrite: Payload | undefined;
  /** The root field's call, where that is already made: for a deferred fragment, or by a live query's look. */
  rootCall: Promise<Payload> | undefined;
  /** How many mutations have succeeded outside a transaction. */
  writesDone = 0;
  /** The cached and live queries that a transaction outdates once it ends. */
  readonly outdated = new Set<string>();
  readonly #reads: Reads;
  #argumentBytes = 0;
  #ending: { readonly cut: Cut | undefined } | undefined;
  #onEnd: ((cut: Cut | undefined) => void) | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly id: string = randomUUID(),
  ) {
    this.failures = new Failures(runtime.log, id);
    this.lease = new Lease(runtime.memory);
    this.dispatcher = new Dispatcher(runtime, this.lease);
    this.written = new Budget(runtime.limits, this.lease);
    this.room = new Room(runtime.memory, this.lease, runtime.limits.timeout, this.dispatcher.interrupt);
    this.#reads = new Reads(this.dispatcher, runtime, (...call) => this.#payload(...call));
  }

  get caller(): Caller {
    return this.dispatcher.caller;
  }

  identify(caller: Caller): void {
    this.dispatcher.caller = caller;
  }

  /** Cancels the calls that are running, and refuses new ones. */
  hangUp(): void {
    this.dispatcher.interrupt.fire(gatewayError('UNAVAILABLE', 'The request was ended before its answer.'));
  }

  /** Lets go of all rows, once the answer is written. */
  dropRows(): void {
    this.forgetReads();
    this.lastWrite = undefined;
    this.room.clear();
  }

  /** Gives back the request's memory, once its answer has left or was cut off. Only the first call counts. */
  end(cut?: Cut): void {
    if (this.#ending) return;
    this.#ending = { cut };
    if (cut) this.hangUp();
    this.room.end();
    this.#onEnd?.(cut);
  }

  whenEnded(listener: (cut: Cut | undefined) => void): void {
    if (this.#ending) listener(this.#ending.cut);
    else this.#onEnd = listener;
  }

  /**
   * For a query that ran out of room: lets go of its rows, and waits for twice what it had. It
   * holds no connection meanwhile, and nothing that others wait for.
   */
  startOver(): Promise<void> {
    this.dispatcher.reset();
    this.written.reset();
    this.#argumentBytes = 0;
    this.forgetReads();
    return this.room.waitForMore();
  }

  /** Later reads go to the database again. */
  forgetReads(): void {
    this.#reads.forget();
  }

  #bind(operation: Operation, args: Arguments): Bound {
    const refused = refusal(operation.allow, this.caller, operation.name);
    if (refused) throw refused;
    this.#countArguments(sizeOfArguments(operation, operation.name, args, this.#argumentRoom()), CALL_BYTES);
    return bind(operation, operation.name, args, this.caller);
  }

  /** Equal for equal calls. Throws where access or an argument is refused. */
  keyOfCall(operation: Operation, args: Arguments): string {
    return keyOf(operation, this.#bind(operation, args));
  }

  /** Runs a root field. Throws at once where access or an argument is refused. */
  call(operation: Operation, args: Arguments, needsNextPage = true): Promise<Payload> {
    if (this.rootCall) return this.rootCall;
    if (operation.kind === 'query')
      return this.#reads.read(operation, false, this.#bind(operation, args), needsNextPage);
    const bound = attempt(() => this.#bind(operation, args));
    // A mutation whose answer could not be given is not run.
    const refusal = bound instanceof Error ? bound : this.written.exceeded;
    if (!refusal) return this.#write(operation, bound as Bound);
    throw hasCode(refusal, 'LIMIT_EXCEEDED')
      ? this.failures.explain(interrupted(refusal, 'unsent'), operation, true)
      : refusal;
  }

  /** Runs a query whose rows of one result go to `stream` instead of the payload. */
  async stream(operation: Operation, args: Arguments, stream: RunOptions['stream']): Promise<Payload> {
    return this.#alone(operation, this.#bind(operation, args), stream);
  }

  async #alone(operation: Operation, bound: Bound, stream?: RunOptions['stream']): Promise<Payload> {
    const call = { procedure: operation.procedure, values: bound.values };
    const outcome =
      this.dispatcher.admit(1) ?? (await this.dispatcher.send(operation, [call], { stream }))[0]!;
    if (operation.kind === 'mutation') {
      const hasFailed = outcome instanceof DatabaseError;
      this.hasSentWrite ||= !hasFailed || outcome.progress !== 'unsent';
      if (!hasFailed && !this.dispatcher.transaction) this.writesDone++;
    }
    return this.#payload(operation, outcome);
  }

  async #write(operation: Operation, bound: Bound): Promise<Payload> {
    const { dispatcher, outdated } = this;
    dispatcher.readsLatest = true;
    this.forgetReads();
    try {
      this.lastWrite = await this.#alone(operation, bound);
      return this.lastWrite;
    } finally {
      // A mutation that failed may have written too.
      for (const query of operation.invalidates) outdated.add(query);
      if (!dispatcher.transaction) await this.invalidate();
    }
  }

  async invalidate(): Promise<void> {
    const queries = [...this.outdated];
    this.outdated.clear();
    if (queries.length === 0) return;
    await this.runtime.cache?.invalidate(queries);
    this.runtime.changes?.announce(queries);
  }

  /**
   * Checks access and arguments once, for all the rows that a relation field is asked of. `misfit` is the
   * code for a key that its parameter cannot hold.
   */
  relation(relation: Relation, args: Arguments, misfit: ErrorCode = 'RESULT_MISMATCH'): RelationLoader {
    const { name, query, keys, allow, viaSet } = relation;
    for (const rule of allow) {
      const refused = refusal(rule, this.caller, name);
      if (refused) throw refused;
    }
    const sharedSize = sizeOfArguments(query, name, args, this.#argumentRoom());
    this.#countArguments(sharedSize);
    const { values: shared, page } = bind(query, name, args, this.caller, relation.keys);
    return (key) => {
      if (key.includes(null)) return null;
      this.#countArguments(sharedSize, CALL_BYTES);
      const values: Argument[] = [...shared];
      keys.forEach(({ input, isCheck }, at) => {
        this.#countArguments(argumentSize(input.type, key[at], this.#argumentRoom()));
        values[input.index] = bindOr(input, key[at], true, ({ message }) =>
          gatewayError(misfit, `${name}: the key for ${input.name} does not fit: ${message}`),
        );
        if (isCheck && !agrees(input.type, values[input.index], shared[input.index]))
          throw gatewayError('FORBIDDEN', `${name} is for another ${input.name} than this caller's.`);
        if (isCheck) values[input.index] = shared[input.index];
      });
      return this.#reads.read(query, viaSet, { values, page });
    };
  }

  #argumentRoom(): number {
    return this.runtime.limits.bytes - this.#argumentBytes;
  }

  /** One long variable under many aliases or rows is held, and sent, once for each. */
  #countArguments(bytes: number, overhead = 0): void {
    this.#argumentBytes += bytes;
    if (this.#argumentRoom() < 0) throw tooManyArguments(this.runtime.limits.bytes);
    const refusal = this.lease.take(bytes * AS_VALUES + overhead);
    if (refusal) throw refusal;
  }

  /** Throws where the arguments are already past their limit, so that no more need be read. */
  expectArguments(): void {
    if (this.#argumentRoom() < 0) this.#countArguments(0);
  }

  #payload(operation: Operation, outcome: Outcome): Payload {
    if (outcome instanceof DatabaseError)
      throw this.failures.explain(
        outcome,
        operation,
        operation.kind === 'mutation' && !this.dispatcher.transaction,
      );
    try {
      return new Payload(operation, outcome);
    } catch (error) {
      if (hasCode(error, 'RESULT_MISMATCH')) {
        this.failures.logMismatch(operation, error as Error);
        this.runtime.metrics?.recordMismatch(fullName(operation.procedure));
      }
      throw error;
    }
  }
}
