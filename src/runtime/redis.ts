import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Redis } from 'ioredis';
import type { CacheStore } from './cache-store.js';
import type { Logger } from './log.js';

const COMMAND_MS = 500;
const VERSION_OUTLIVES_ENTRIES_MS = 3_600_000;

/** Commands fail at once while Redis is down, so that no request waits for it. */
export async function connectRedis(url: string, log: Logger): Promise<Redis> {
  const redis = new Redis(url, {
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    commandTimeout: COMMAND_MS,
    socketTimeout: 2 * COMMAND_MS,
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
  });
  let up = true;
  redis.on('ready', () => {
    if (!up) log.info('Redis is back');
    up = true;
  });
  const down = (error?: NodeJS.ErrnoException): void => {
    if (up)
      log.warn({ cause: error?.code ?? error?.message }, 'Redis is unreachable; reads go to the database');
    up = false;
  };
  redis.on('error', down).on('reconnecting', () => down());
  await once(redis, 'ready', { signal: AbortSignal.timeout(4 * COMMAND_MS) }).catch(() => undefined);
  return redis;
}

export function redisStore(redis: Redis, prefix: string, cached: readonly string[]): CacheStore {
  const versionKey = (query: string): string => `${prefix}:version:${query}`;
  const entryKey = (key: string): string => `${prefix}:call:${key}`;
  /** Invalidations that Redis has not confirmed, each with a mark of its latest request. */
  const owed = new Map<string, object>();

  async function settle(): Promise<void> {
    const paying = [...owed];
    if (paying.length > 0) await redis.del(paying.map(([query]) => versionKey(query)));
    for (const [query, mark] of paying) if (owed.get(query) === mark) owed.delete(query);
  }

  function invalidate(queries: readonly string[]): Promise<void> {
    for (const query of queries) owed.set(query, {});
    return settle().catch(() => undefined);
  }

  // While this replica was cut off, another may have written and failed to say so.
  redis.on('close', () => cached.forEach((query) => owed.set(query, {})));
  redis.on('ready', () => void invalidate([]));

  return {
    async read(query, keys, ttl) {
      try {
        if (owed.size > 0) await settle();
        const [version, ...entries] = await redis.mget([versionKey(query), ...keys.map(entryKey)]);
        if (version) return { version, entries };
        // A version is never used twice, so losing one can only cause misses.
        const fresh = randomUUID();
        const earlier = await redis.set(
          versionKey(query),
          fresh,
          'PX',
          ttl + VERSION_OUTLIVES_ENTRIES_MS,
          'NX',
        );
        return { version: earlier ? fresh : ((await redis.get(versionKey(query))) ?? fresh), entries: [] };
      } catch {
        return undefined;
      }
    },
    write: (key, entry, ttl) => void redis.set(entryKey(key), entry, 'PX', ttl).catch(() => undefined),
    invalidate,
  };
}
