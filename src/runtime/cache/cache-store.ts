import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';

export interface Lookup {
  /** Changes whenever the query is invalidated. An entry counts only under the version it was read in. */
  readonly version: string;
  readonly entries: readonly (string | null | undefined)[];
}

/** Where cached calls live. No method rejects: a store that is down only misses. */
export interface CacheStore {
  /** Undefined while the store cannot be trusted. */
  read(query: string, keys: readonly string[], ttl: number): Promise<Lookup | undefined>;
  write(query: string, key: string, entry: string, ttl: number): void;
  invalidate(queries: readonly string[]): Promise<void>;
}

export function memoryStore(maxBytes: number): CacheStore {
  const entries = new LRUCache<string, string>({
    maxSize: maxBytes,
    sizeCalculation: (entry, key) => 2 * (entry.length + key.length) + 100,
  });
  const versions = new Map<string, string>();
  return {
    read(query, keys) {
      const version = versions.get(query) ?? randomUUID();
      versions.set(query, version);
      return Promise.resolve({ version, entries: keys.map((key) => entries.get(key)) });
    },
    write: (_query, key, entry, ttl) => void entries.set(key, entry, { ttl }),
    invalidate(queries) {
      for (const query of queries) versions.delete(query);
      return Promise.resolve();
    },
  };
}
