import DataLoader from 'dataloader';
import type { Outcome } from '../../database/database.js';
import { promptly } from '../../database/interrupt.js';
import type { Operation } from '../../plan/plan.js';
import { remembered } from '../../values/remembered.js';
import { type Bound, keyOf } from './arguments.js';
import { attempt } from '../attempt.js';
import type { Runtime } from '../runtime.js';
import { callerKey, claimsUsedBy } from './caller.js';
import type { Dispatcher } from './dispatcher.js';
import { runPacked } from './packs.js';
import { readPage } from './read-page.js';
import type { Payload } from '../results/payload.js';
import { runAsSet } from './set-batch.js';

const VERSION_WAIT_MS = 3000;

interface Read {
  readonly values: Bound['values'];
  /** Equal for equal calls. */
  readonly key: string;
}

/**
 * One request's queries, which all have one caller. Equal ones run once, and the others go together: through
 * the cache, then in packs or sets.
 */
export class Reads {
  /** By operation; for a set procedure, by its batch. */
  readonly #loaders = new Map<object, DataLoader<Read, Payload, string>>();

  /** `payloadOf` throws the client's error for a call that failed. */
  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly runtime: Pick<Runtime, 'cache' | 'drift'>,
    private readonly payloadOf: (operation: Operation, outcome: Outcome) => Payload,
  ) {}

  /** Later reads go to the database again. */
  forget(): void {
    this.#loaders.clear();
  }

  /** `needsNext` is true where the answer may say whether a next page exists. */
  read(operation: Operation, viaSet: boolean, bound: Bound, needsNext = false): Promise<Payload> {
    const { values, page } = bound;
    if (page)
      return readPage(operation, values, page, needsNext, (own) =>
        this.read(operation, viaSet, { values: own, page: undefined }),
      );
    const loader = remembered(this.#loaders, (viaSet && operation.set) || operation, () => {
      // Each call of NEWID() has an answer of its own.
      const { varies } = this.dispatcher.asLastSeen(operation);
      return new DataLoader((calls) => this.#load(operation, viaSet, calls), {
        cache: !varies,
        cacheKeyFn: ({ key }) => key,
      });
    });
    return loader.load({ values, key: keyOf(operation, bound) });
  }

  /**
   * A call that ran just after a migration may be wrong, so entries are filed under the routine's version. While
   * the database does not answer, the cache serves on under the last one.
   */
  async #versionsOf({ procedure, set }: Operation, viaSet: boolean): Promise<string> {
    const { drift } = this.runtime;
    const routines = (viaSet ? [procedure, set!.procedure] : [procedure]).map((one) => drift.routineOf(one));
    for (const routine of routines) {
      if (drift.isRecent(routine)) continue;
      const wait = promptly(VERSION_WAIT_MS, async (soon) => drift.recent(routine, soon)).catch(
        () => undefined,
      );
      if (!drift.isBlind) await wait;
    }
    return JSON.stringify(routines.map(({ version }) => version));
  }

  async #load(operation: Operation, viaSet: boolean, calls: readonly Read[]): Promise<(Payload | Error)[]> {
    const { dispatcher } = this;
    const { cache } = this.runtime;
    const run = (some: readonly Read[]): Promise<Outcome[]> => {
      const values = some.map((call) => call.values);
      return viaSet
        ? runAsSet(dispatcher, operation, operation.set!, values)
        : runPacked(dispatcher, operation, values);
    };
    let outcomes: Outcome[];
    if (operation.cache && cache && !dispatcher.readsLatest) {
      const caller = callerKey(dispatcher.caller, claimsUsedBy(operation));
      const versions = await this.#versionsOf(operation, viaSet);
      const keys = calls.map((call) => `${versions} ${caller} ${call.key}`);
      outcomes = await cache.through(operation, keys, dispatcher, (misses) =>
        run(misses.map((at) => calls[at]!)),
      );
    } else outcomes = await run(calls);
    return outcomes.map((outcome) => attempt(() => this.payloadOf(operation, outcome)));
  }
}
