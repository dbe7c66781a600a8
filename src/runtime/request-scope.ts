import { randomUUID } from 'node:crypto';
import DataLoader from 'dataloader';
import { GraphQLError } from 'graphql';
import type { Argument, Outcome, RunOptions } from '../database/database.js';
import { DatabaseError, interrupted } from '../database/database-error.js';
import type { Operation, Relation } from '../plan/plan.js';
import type { Value } from '../values/sql-type.js';
import { ANONYMOUS, type Caller, refusal, sessionContextOf } from './access.js';
import { type Arguments, bind, bindOr, type Bound, keyOf } from './arguments.js';
import { attempt } from './attempt.js';
import { Budget } from './budget.js';
import { Dispatcher } from './dispatcher.js';
import { type ErrorCode, explain, type Failing, gatewayError, limitExceeded, MASKED } from './errors.js';
import { runPacked } from './packs.js';
import { Payload } from './payload.js';
import { redact } from './redact.js';
import type { Runtime } from './runtime.js';
import { runAsSet } from './set-batch.js';

interface Read extends Bound {
  /** Equal for equal calls. */
  readonly key: string;
}

type Loader = DataLoader<Read, Payload, string>;

/** Loads a relation for the key of one row. Null where the key is NULL. */
export type RelationLoader = (key: readonly Value[]) => Promise<Payload> | null;

const MAX_LOGGED = 20;

/** One request's calls. */
export class RequestScope {
  readonly dispatcher: Dispatcher;
  /** What is written to the client, which repeats can make far more than what was received. */
  readonly written: Budget;
  caller: Caller = ANONYMOUS;
  /** The mutation that ran last. */
  lastWrite: Payload | undefined;
  /** The cached queries that a transaction outdates once it ends. */
  readonly outdated = new Set<string>();
  /** By operation; for a set procedure, by its batch. */
  readonly #loaders = new Map<object, Loader>();
  readonly #explained = new Map<DatabaseError, GraphQLError>();
  #logged = 0;
  #argumentBytes = 0;

  constructor(
    readonly runtime: Runtime,
    readonly id: string = randomUUID(),
  ) {
    this.dispatcher = new Dispatcher(runtime);
    this.written = new Budget(runtime.limits);
    this.identify(ANONYMOUS);
  }

  identify(caller: Caller): void {
    this.dispatcher.sessionContext = sessionContextOf(this.runtime.auth, caller);
    this.caller = caller;
  }

  /** Cancels the calls that are running, and refuses new ones. */
  hangUp(): void {
    this.dispatcher.interrupt.fire(gatewayError('UNAVAILABLE', 'The request was ended before its answer.'));
  }

  /** Later reads go to the database again. */
  forgetReads(): void {
    this.#loaders.clear();
  }

  #bind(operation: Operation, args: Arguments): Bound {
    const refused = refusal(operation.allow, this.caller, operation.name);
    if (refused) throw refused;
    this.#countArguments(0);
    return bind(operation, operation.name, args, this.caller);
  }

  /** Runs a root field. Throws at once where access or an argument is refused. */
  call(operation: Operation, args: Arguments): Promise<Payload> {
    const bound = this.#bind(operation, args);
    return operation.kind === 'query' ? this.#read(operation, false, bound) : this.#write(operation, bound);
  }

  /** Runs a query whose rows of one result go to `stream` instead of the payload. */
  async stream(operation: Operation, args: Arguments, stream: RunOptions['stream']): Promise<Payload> {
    return this.#alone(operation, this.#bind(operation, args), stream);
  }

  async #alone(operation: Operation, bound: Bound, stream?: RunOptions['stream']): Promise<Payload> {
    const call = { procedure: operation.procedure, values: bound.values };
    const outcome =
      this.dispatcher.admit(1) ?? (await this.dispatcher.send(operation, [call], { stream }))[0]!;
    return this.#payload(operation, bound, outcome);
  }

  async #write(operation: Operation, bound: Bound): Promise<Payload> {
    const { dispatcher, outdated } = this;
    // Its answer could not be given, so it is not run.
    if (this.written.exceeded)
      throw this.explain(interrupted(this.written.exceeded, 'unsent'), operation, true);
    dispatcher.writes = true;
    this.forgetReads();
    try {
      return (this.lastWrite = await this.#alone(operation, bound));
    } finally {
      // A mutation that failed may have written too.
      for (const query of operation.invalidates) outdated.add(query);
      if (!dispatcher.transaction) await this.invalidate();
    }
  }

  async invalidate(): Promise<void> {
    const queries = [...this.outdated];
    this.outdated.clear();
    if (queries.length > 0) await this.runtime.cache?.invalidate(queries);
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
    const { values: shared, page } = bind(query, name, args, this.caller);
    return (key) => {
      if (key.includes(null)) return null;
      const values: Argument[] = [...shared];
      keys.forEach(({ input }, at) => {
        values[input.index] = bindOr(input, key[at], true, ({ message }) =>
          gatewayError(misfit, `${name}: the key for ${input.name} does not fit: ${message}`),
        );
      });
      return this.#read(query, viaSet, { values, page });
    };
  }

  /** One long variable under many aliases or rows is held, and sent, once for each. */
  #countArguments(bytes: number): void {
    const limit = this.runtime.limits.bytes;
    this.#argumentBytes += bytes;
    if (this.#argumentBytes > limit)
      throw limitExceeded('bytes', `The arguments of a request's reads hold at most ${limit} bytes`);
  }

  #read(operation: Operation, viaSet: boolean, bound: Bound): Promise<Payload> {
    this.#countArguments(0);
    const key = keyOf(operation, bound);
    this.#countArguments(key.length);
    const owner = (viaSet && operation.set) || operation;
    let loader = this.#loaders.get(owner);
    if (!loader) {
      loader = new DataLoader((calls) => this.#load(operation, viaSet, calls), {
        cacheKeyFn: (read) => read.key,
      });
      this.#loaders.set(owner, loader);
    }
    return loader.load({ values: bound.values, page: bound.page, key });
  }

  async #load(operation: Operation, viaSet: boolean, calls: readonly Read[]): Promise<(Payload | Error)[]> {
    const { dispatcher, runtime } = this;
    const run = (some: readonly Bound[]): Promise<Outcome[]> => {
      const values = some.map((call) => call.values);
      return viaSet
        ? runAsSet(dispatcher, operation, operation.set!, values)
        : runPacked(dispatcher, operation, values);
    };
    let outcomes: Outcome[];
    if (operation.cache && runtime.cache && !dispatcher.writes) {
      const context = JSON.stringify([viaSet, ...(dispatcher.sessionContext ?? [])]);
      const keys = calls.map((call) => context + call.key);
      outcomes = await runtime.cache.through(operation, keys, dispatcher.interrupt, (misses) =>
        run(misses.map((at) => calls[at]!)),
      );
    } else outcomes = await run(calls);
    return outcomes.map((outcome, at) => attempt(() => this.#payload(operation, calls[at]!, outcome)));
  }

  #payload(operation: Operation, { values, page }: Bound, outcome: Outcome): Payload {
    if (!(outcome instanceof DatabaseError)) return new Payload(operation, outcome, page);
    throw this.explain(
      outcome,
      operation,
      operation.kind === 'mutation' && !this.dispatcher.transaction,
      values,
    );
  }

  /** The client's form of a database error. What the client may not see goes to the log. */
  explain(
    error: DatabaseError,
    operation: Failing,
    writes: boolean,
    values: readonly Argument[] = [],
  ): GraphQLError {
    let shown = this.#explained.get(error);
    if (shown) return shown;
    const { failure, number, progress } = error;
    shown = explain(error, operation, writes);
    if (!shown || failure === 'unavailable' || failure === 'transient' || failure === 'committed') {
      // An author can put any value into a message, in any form. A failed login has seen none.
      const secrets = [values, ...(this.dispatcher.sessionContext?.values() ?? [])];
      const cause =
        failure === 'raised'
          ? 'a raised error that the map does not list'
          : progress === 'unsent'
            ? error.message
            : redact(error.message, secrets);
      this.#log({ field: operation.name, number, cause });
      shown = new GraphQLError(shown?.message ?? MASKED, {
        extensions: { code: 'INTERNAL_SERVER_ERROR', ...shown?.extensions, requestId: this.id },
      });
    }
    this.#explained.set(error, shown);
    return shown;
  }

  /** Hides a fault of the gateway or a plugin. Its message may quote a value, so the log gets it redacted. */
  mask(error: unknown): GraphQLError {
    const { name, message, stack = '' } = error instanceof Error ? error : new Error(String(error));
    this.#log({
      cause: `${name}: ${redact(message, [])}`,
      stack: stack
        .split('\n')
        .filter((line) => /^\s+at /.test(line))
        .join('\n'),
    });
    return gatewayError('INTERNAL_SERVER_ERROR', MASKED, { requestId: this.id });
  }

  #log(fields: object): void {
    if (this.#logged++ < MAX_LOGGED)
      this.runtime.log.error({ requestId: this.id, ...fields }, 'A call failed');
  }
}
