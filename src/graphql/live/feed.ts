import { setImmediate as nextTurn } from 'node:timers/promises';
import type { GraphQLError } from 'graphql';
import type { LRUCache } from 'lru-cache';
import type { Gate } from '../../database/gate.js';
import type { Operation } from '../../plan/plan.js';
import type { Caller } from '../../runtime/calls/caller.js';
import type { Arguments } from '../../runtime/calls/arguments.js';
import { hasCode } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import type { Runtime } from '../../runtime/runtime.js';
import { type LiveAnswer, sizeOfAnswer, type Subscriber } from './subscriber.js';
import { noRoomForAnswer, scopeToLookWith, type View } from './view.js';

/** What all feeds of a gateway share. */
export interface Commons {
  readonly runtime: Runtime;
  /** Looks take turns, so that requests still find connections. */
  readonly gate: Gate;
  /** The last answers, for those who join between two looks. */
  readonly kept: LRUCache<View, LiveAnswer>;
}

export interface LiveCall {
  readonly operation: Operation;
  readonly args: Arguments;
  readonly caller: Caller;
}

const RETRY_MS = { first: 1000, longest: 30_000 };

/** It says nothing about the data, so those who have an answer keep that. */
function isPassing({ extensions: { code, limit } }: GraphQLError): boolean {
  return code === 'UNAVAILABLE' || limit === 'queue' || limit === 'memory';
}

/** One call that is made again and again, for as long as anyone subscribes to it. */
export class Feed {
  readonly #views = new Map<string, View>();
  /** Those with a subscriber who has had no answer yet. */
  readonly #waiting = new Set<View>();
  #isDue = true;
  #isBusy = false;
  #look: RequestScope | undefined;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;
  #failures = 0;

  constructor(
    private readonly commons: Commons,
    readonly call: LiveCall,
  ) {}

  get isEmpty(): boolean {
    return this.#views.size === 0;
  }

  /** Gives the function by which the subscriber leaves. */
  join(key: string, newView: () => View, subscriber: Subscriber): () => void {
    const view = this.#views.get(key) ?? newView();
    this.#views.set(key, view);
    view.subscribers.add(subscriber);
    this.#waiting.add(view);
    void this.#work();
    return () => {
      view.subscribers.delete(subscriber);
      if (view.subscribers.size > 0) return;
      this.#views.delete(key);
      this.#waiting.delete(view);
      this.commons.kept.delete(view);
      if (!this.isEmpty) return;
      clearTimeout(this.#timer);
      this.#look?.hangUp();
    };
  }

  /** A look that is under way may have missed the change, so another follows it. */
  lookNow(): void {
    clearTimeout(this.#timer);
    this.#dueAt = Infinity;
    this.#isDue = true;
    void this.#work();
  }

  /** True where what it gave tells of a failure that may pass. */
  #give(view: View, found: LiveAnswer): boolean {
    // A subscriber who does not read keeps its answer.
    const letGo = this.commons.runtime.memory.keep(found, sizeOfAnswer(found));
    const answer = letGo ? found : noRoomForAnswer();
    const isWithheld = answer.errors.some(isPassing);
    this.#waiting.delete(view);
    for (const subscriber of view.subscribers)
      if (!isWithheld || !subscriber.hasAnswer) subscriber.offer(answer);
    letGo?.();
    if (isWithheld || view.subscribers.size === 0) this.commons.kept.delete(view);
    else this.commons.kept.set(view, answer);
    return isWithheld || answer.errors.some((error) => hasCode(error, 'TIMEOUT'));
  }

  #needsLook(): boolean {
    for (const view of this.#isDue ? [] : this.#waiting) {
      const answer = this.commons.kept.get(view);
      if (answer && this.#give(view, answer)) this.#lookWithin(RETRY_MS.first);
    }
    return !this.isEmpty && (this.#isDue || this.#waiting.size > 0);
  }

  async #work(): Promise<void> {
    if (this.#isBusy) return;
    this.#isBusy = true;
    while (this.#needsLook()) {
      const scope = scopeToLookWith(this.commons.runtime, this.call.caller);
      this.#look = scope;
      await this.#lookInTurn(scope).catch((error: unknown) => this.#abandon(scope, error));
      scope.end();
    }
    this.#look = undefined;
    this.#isBusy = false;
  }

  /** Only the last subscriber's leaving, or a fault of the gateway, fails a look. */
  #abandon(scope: RequestScope, error: unknown): void {
    for (const [key, view] of this.#views) {
      for (const subscriber of view.subscribers) subscriber.end(scope.failures.mask(error));
      this.#views.delete(key);
    }
  }

  async #lookInTurn(scope: RequestScope): Promise<void> {
    const { gate } = this.commons;
    await gate.enter(scope.dispatcher.interrupt);
    const isForAll = this.#isDue;
    this.#isDue = false;
    const hasFailed = await this.#answerViews(scope, isForAll).finally(() => gate.leave());
    const retry = Math.min(RETRY_MS.first * 2 ** this.#failures, RETRY_MS.longest);
    if (isForAll) this.#failures = hasFailed ? this.#failures + 1 : 0;
    if (isForAll || hasFailed)
      this.#lookWithin(Math.min(this.call.operation.live!, hasFailed ? retry : Infinity));
  }

  #lookWithin(ms: number): void {
    if (this.isEmpty || this.#dueAt <= performance.now() + ms) return;
    clearTimeout(this.#timer);
    this.#dueAt = performance.now() + ms;
    this.#timer = setTimeout(() => this.lookNow(), ms);
  }

  /** True where a failure may pass, and is worth another look soon. */
  async #answerViews(scope: RequestScope, isForAll: boolean): Promise<boolean> {
    const { operation, args } = this.call;
    const payload = Promise.resolve().then(() => scope.call(operation, args));
    await Promise.allSettled([payload]);
    let hasFailed = false;
    for (const view of isForAll ? [...this.#views.values()] : [...this.#waiting]) {
      const answer = await view.answer(scope, payload);
      if (answer && this.#give(view, answer)) hasFailed = true;
      await nextTurn();
    }
    return hasFailed;
  }
}
