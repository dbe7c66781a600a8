import { randomUUID } from 'node:crypto';
import type { CacheStore } from './cache-store.js';
import type { SharedRedis } from './redis.js';

const VERSION_OUTLIVES_ENTRIES_MS = 3_600_000;

export function redisStore(shared: SharedRedis, cached: readonly string[]): CacheStore {
  const { client: redis, prefix } = shared;
  const versionKey = (query: string): string => `${prefix}:version:${query}`;
  // A Cluster places a key by what is in its braces, so a query's entries share the slot of its version.
  const entryKey = (query: string, key: string): string => `${prefix}:call:{${versionKey(query)}}:${key}`;
  const failed = (error: unknown): void => shared.report('the cache', error);
  /** Invalidations that Redis has not confirmed, each with a mark of its latest request. */
  const owed = new Map<string, object>();

  async function settle(query: string): Promise<void> {
    const mark = owed.get(query);
    await redis.del(versionKey(query));
    if (owed.get(query) === mark) owed.delete(query);
  }

  async function invalidate(queries: readonly string[]): Promise<void> {
    for (const query of queries) owed.set(query, {});
    await Promise.all([...owed.keys()].map((query) => settle(query).catch(failed)));
  }

  // While this replica was cut off, another may have written and failed to say so.
  for (const event of ['close', '-node'])
    redis.on(event, () => cached.forEach((query) => owed.set(query, {})));
  redis.on('ready', () => void invalidate([]));

  return {
    async read(query, keys, ttl) {
      try {
        if (owed.has(query)) await settle(query);
        const [version, ...entries] = await redis.mget([
          versionKey(query),
          ...keys.map((key) => entryKey(query, key)),
        ]);
        if (version) return { version, entries };
        // A version is never used twice, so losing one can only cause misses.
        const fresh = randomUUID();
        const isFirst = await redis.set(
          versionKey(query),
          fresh,
          'PX',
          ttl + VERSION_OUTLIVES_ENTRIES_MS,
          'NX',
        );
        return { version: isFirst ? fresh : ((await redis.get(versionKey(query))) ?? fresh), entries: [] };
      } catch (error) {
        failed(error);
        return undefined;
      }
    },
    write: (query, key, entry, ttl) => void redis.set(entryKey(query, key), entry, 'PX', ttl).catch(failed),
    invalidate,
  };
}
