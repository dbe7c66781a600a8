import { createHash, randomUUID } from 'node:crypto';
import type { ExecutionResult } from 'graphql';
import { LRUCache } from 'lru-cache';
import { Gate } from '../../database/gate.js';
import type { Operation } from '../../plan/plan.js';
import { callerKey, claimsUsedBy } from '../../runtime/calls/caller.js';
import { badRequest, gatewayError, limitExceeded } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import type { Runtime } from '../../runtime/runtime.js';
import { stringifyJson } from '../../values/json.js';
import { type Prepared, refused } from '../executor/execute.js';
import { Execution } from '../executor/execution.js';
import type { Selected } from '../executor/selection.js';
import { type Commons, Feed, type LiveCall } from './feed.js';
import { sizeOfAnswer, Subscriber } from './subscriber.js';
import { type ContextFor, View } from './view.js';

function hashOf(...parts: unknown[]): string {
  return createHash('sha256').update(stringifyJson(parts)).digest('base64');
}

/** False where a plugin's resolver has a say, which may answer each subscriber differently. */
function isOwn({ constant, role, selection }: Selected): boolean {
  return constant !== undefined || (role !== undefined && (selection?.fields.every(isOwn) ?? true));
}

/** The claims that the calls of a field use, at any depth. */
function claimsUnder({ role, selection }: Selected): string[] {
  const called =
    role?.kind === 'call' ? role.operation : role?.kind === 'relation' ? role.relation.query : undefined;
  return [...(called ? claimsUsedBy(called) : []), ...(selection?.fields.flatMap(claimsUnder) ?? [])];
}

/** Equal for subscribers of one call who get the very same answers. */
function viewKeyOf({ outline, operation, given, fields }: Prepared, { caller }: RequestScope): string {
  if (!fields.every(isOwn)) return randomUUID();
  const access = [caller.claims !== undefined, caller.roles];
  return hashOf(
    outline.id,
    operation.name?.value,
    given,
    access,
    callerKey(caller, fields.flatMap(claimsUnder)),
  );
}

/** A gateway's subscriptions to its live queries. */
export class Subscriptions {
  readonly #feeds = new Map<string, Feed>();
  readonly #subscribers = new Set<Subscriber>();
  readonly #commons: Commons;
  #isClosed = false;

  constructor(
    runtime: Runtime,
    private readonly queries: readonly Operation[],
    private readonly contextFor: ContextFor,
  ) {
    this.#commons = {
      runtime,
      gate: new Gate(Math.max(1, runtime.database.pool().size >> 1)),
      kept: new LRUCache({
        maxSize: Math.ceil(runtime.limits.memory / 8),
        sizeCalculation: sizeOfAnswer,
      }),
    };
    runtime.changes?.listen((names) => {
      for (const feed of names.length > 0 ? this.#feeds.values() : [])
        if (names.includes(feed.call.operation.name)) feed.lookNow();
    });
  }

  /** Access and arguments are checked at once, as for the query. */
  subscribe(prepared: Prepared, scope: RequestScope): ExecutionResult | AsyncIterable<ExecutionResult> {
    const [field, ...others] = prepared.fields;
    const operation = this.queries.find(({ name, live }) => live && name === field?.definition?.name);
    if (!field || !operation || others.length > 0)
      return refused(badRequest('A subscription selects one live query.'));
    const execution = new Execution(scope, prepared.variables);
    try {
      const args = execution.argumentsOf(field);
      const key = hashOf(
        operation.name,
        scope.keyOfCall(operation, args),
        callerKey(scope.caller, claimsUsedBy(operation)),
      );
      scope.room.keepForLong();
      scope.isSubscription = true;
      return this.#results(key, { operation, args, caller: scope.caller }, prepared, scope);
    } catch (error) {
      execution.fail(error, field, { up: undefined, key: field.key });
      return { errors: execution.takeErrors() };
    }
  }

  async *#results(
    key: string,
    call: LiveCall,
    prepared: Prepared,
    scope: RequestScope,
  ): AsyncGenerator<ExecutionResult> {
    const { subscriptions: limit } = scope.runtime.limits;
    if (this.#isClosed) return yield refused(gatewayError('UNAVAILABLE', 'The gateway is shutting down.'));
    if (this.#subscribers.size >= limit)
      return yield refused(
        limitExceeded('subscriptions', `The gateway serves at most ${limit} subscriptions`),
      );

    const subscriber = new Subscriber(scope, prepared);
    this.#subscribers.add(subscriber);
    const known = this.#feeds.get(key);
    const feed = known && !known.isEmpty ? known : new Feed(this.#commons, call);
    this.#feeds.set(key, feed);
    const leave = feed.join(viewKeyOf(prepared, scope), () => new View(this.contextFor), subscriber);
    try {
      yield* subscriber.results();
    } finally {
      this.#subscribers.delete(subscriber);
      leave();
      if (this.#feeds.get(key)?.isEmpty) this.#feeds.delete(key);
    }
  }

  /** Completes every subscription, and takes no more. */
  close(): void {
    this.#isClosed = true;
    for (const subscriber of this.#subscribers) subscriber.end();
  }
}
