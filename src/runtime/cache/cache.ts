import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Column } from '../../database/column.js';
import { blockOf, type CallResult, type Outcome, readRows } from '../../database/database.js';
import { DatabaseError, interrupted } from '../../database/database-error.js';
import { type Interrupt, withDeadline } from '../../database/interrupt.js';
import type { Operation } from '../../plan/plan.js';
import { parseJson, stringifyJson } from '../../values/json.js';
import { remembered } from '../../values/remembered.js';
import type { Value } from '../../values/sql-type.js';
import { attempt } from '../attempt.js';
import type { CacheStore } from './cache-store.js';
import { hasCode, timedOut } from '../errors.js';
import { AS_VALUES, type Lease } from '../memory/memory.js';
import { Payload } from '../results/payload.js';

interface Stored extends Omit<CallResult, 'sets'> {
  readonly sets: ({ readonly columns: string; readonly rows: Value[][] } | null)[];
}

const shapes = new LRUCache<string, readonly Column[]>({
  max: 1000,
  memoMethod: (text) => JSON.parse(text) as Column[],
});

/** Undefined for a result that JSON would change. */
function store({ sets, ...rest }: CallResult): string | undefined {
  const stored: Stored = {
    ...rest,
    sets: Array.from(sets, (set) =>
      set ? { columns: JSON.stringify(set.columns), rows: readRows(set) } : null,
    ),
  };
  const odd = (value: unknown): boolean =>
    Array.isArray(value) ? value.some(odd) : typeof value === 'number' && !Number.isFinite(value);
  return odd(rest.output) || stored.sets.some((set) => odd(set?.rows)) ? undefined : stringifyJson(stored);
}

function restore(text: string): CallResult | undefined {
  try {
    const { sets, ...rest } = parseJson(text) as unknown as Stored;
    return {
      ...rest,
      sets: sets.map((set) =>
        set
          ? { columns: shapes.memo(set.columns), blocks: set.rows.length > 0 ? [blockOf(set.rows)] : [] }
          : undefined,
      ),
    };
  } catch {
    return undefined;
  }
}

/** A failure that came from the asking request's own hang-up, limits or backlog, and says nothing about the call. */
function isPrivate(outcome: Outcome): boolean {
  if (!(outcome instanceof DatabaseError) || outcome.failure !== 'interrupted') return false;
  return outcome.progress === 'unsent' || !hasCode(outcome.cause, 'TIMEOUT');
}

/** Waits for another request's call, but no longer than for one's own. */
function follow(shared: Promise<Outcome>, { name, timeout }: Operation, parent: Interrupt): Promise<Outcome> {
  const wait = (interrupt: Interrupt): Promise<Outcome> =>
    new Promise((resolve, reject) => {
      interrupt.listen((reason) => resolve(interrupted(reason, 'stopped')));
      shared.then(resolve, reject);
    });
  return withDeadline(timeout, () => timedOut(name, timeout), wait, parent);
}

function fitsSchema(operation: Operation, result: CallResult): boolean {
  return attempt(() => new Payload(operation, result)) instanceof Payload;
}

/** An entry holds its sets in the order of the results, and of a document only the keys that its type names. */
function fingerprintOf({ name, procedure, set, results }: Operation): string {
  const shapes = results.map((result) =>
    result.form === 'rows' ? result.type.columns.map(({ source }) => source) : result.form,
  );
  return JSON.stringify([name, procedure, set?.procedure, shapes]);
}

/** Caches the calls of queries across requests, and lets equal calls in flight share one execution. */
export class CallCache {
  readonly #inFlight = new Map<string, Promise<Outcome>>();
  readonly #fingerprints = new WeakMap<Operation, string>();

  constructor(private readonly entries: CacheStore) {}

  invalidate(queries: readonly string[]): Promise<void> {
    return this.entries.invalidate(queries);
  }

  /** Keys are hashed, so no value shows in a store. A changed binding never reads the entries of the old one. */
  #keyOf(operation: Operation, call: string): string {
    const fingerprint = remembered(this.#fingerprints, operation, () => fingerprintOf(operation));
    return createHash('sha256').update(fingerprint).update(call, 'utf16le').digest('base64url');
  }

  /** Each of `calls` is a text that covers all that the answer depends on. `run` takes the positions of the misses. */
  async through(
    operation: Operation,
    calls: readonly string[],
    { interrupt, lease }: { readonly interrupt: Interrupt; readonly lease: Lease },
    run: (positions: readonly number[]) => Promise<Outcome[]>,
  ): Promise<Outcome[]> {
    const ttl = operation.cache!;
    const keys = calls.map((call) => this.#keyOf(operation, call));
    const lookup = await this.entries.read(operation.name, keys, ttl);
    if (!lookup) return run([...calls.keys()]);

    // The version was read before the database will be, so rows from before a write are filed under a dead one.
    const { version, entries } = lookup;
    const misses: number[] = [];
    const fresh = Promise.resolve().then(() => (misses.length > 0 ? run(misses) : []));
    const alone = async (at: number): Promise<Outcome> => (await run([at]))[0]!;
    return Promise.all(
      keys.map(async (key, at): Promise<Outcome> => {
        const entry = entries[at]?.startsWith(version) ? entries[at].slice(version.length) : undefined;
        const refusal = entry && lease.take(entry.length * AS_VALUES);
        if (refusal) return interrupted(refusal, 'unsent');
        const hit = entry && restore(entry);
        if (hit) return hit;
        const shared = this.#inFlight.get(version + key);
        if (shared)
          return follow(shared, operation, interrupt).then((outcome) =>
            isPrivate(outcome) ? alone(at) : outcome,
          );
        const index = misses.push(at) - 1;
        const own = fresh.then((outcomes) => outcomes[index]!);
        this.#inFlight.set(version + key, own);
        try {
          const outcome = await own;
          const text =
            outcome instanceof DatabaseError || !fitsSchema(operation, outcome) ? undefined : store(outcome);
          if (text) this.entries.write(operation.name, key, version + text, ttl);
          return outcome;
        } finally {
          this.#inFlight.delete(version + key);
        }
      }),
    );
  }
}
