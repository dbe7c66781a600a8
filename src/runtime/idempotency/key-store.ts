import { limitExceeded } from '../errors.js';

/** What is known under a key that another request has taken. */
export interface Taken {
  readonly record: string;
  /** Its owner is still at work. */
  readonly isAlive: boolean;
}

/** Where idempotency keys live. Unlike a cache, it never drops one before its time. */
export interface KeyStore {
  /** Saves `record` unless the key is taken. Rejects with the client's error where the store is down or full. */
  claim(key: string, record: string): Promise<Taken | undefined>;
  /** Replaces the record of a claim, or frees the key where there is no `next`. Never rejects. */
  settle(key: string, record: string, next: string | undefined): Promise<void>;
  /** The length of the longest record that it can take now. */
  room(): number;
  close(): void;
}

/** No one answer may take more of a store than this share of `limits.idempotency`. */
export const LARGEST_SHARE = 1 / 16;

interface Entry {
  readonly record: string;
  readonly until: number;
}

const sizeOf = ({ record }: Entry): number => 2 * record.length + 200;

export function memoryKeys(ttl: number, maxBytes: number): KeyStore {
  const running = new Map<string, string>();
  /** In the order in which they expire. */
  const settled = new Map<string, Entry>();
  let bytes = 0;

  function expire(): void {
    for (const [key, entry] of settled) {
      if (entry.until > Date.now()) return;
      settled.delete(key);
      bytes -= sizeOf(entry);
    }
  }

  return {
    claim(key, record) {
      expire();
      const known = running.get(key) ?? settled.get(key)?.record;
      if (known !== undefined) return Promise.resolve({ record: known, isAlive: running.has(key) });
      if (bytes >= maxBytes)
        return Promise.reject(
          limitExceeded('idempotency', 'The gateway has no room for another idempotency key'),
        );
      running.set(key, record);
      return Promise.resolve(undefined);
    },
    settle(key, _record, next) {
      running.delete(key);
      if (next === undefined) return Promise.resolve();
      const entry = { record: next, until: Date.now() + ttl };
      settled.set(key, entry);
      bytes += sizeOf(entry);
      return Promise.resolve();
    },
    room: () => Math.min(maxBytes * LARGEST_SHARE, (maxBytes - bytes) / 2),
    close: () => undefined,
  };
}
