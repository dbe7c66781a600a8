import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { SharedRedis } from './redis.js';

const MAX_TOTAL = 16 * 2 ** 20;
const MAX_DOCUMENT = 200_000;
const UNUSED_MS = 7 * 86_400_000;

// One hash holds them all, and starts anew when it is full. Clients then send their documents once more.
const REMEMBER = `
local size = #ARGV[1] + #ARGV[2] + 100
if redis.call('HEXISTS', KEYS[1], ARGV[1]) == 1 then return end
if redis.call('HINCRBY', KEYS[1], 'size', size) > tonumber(ARGV[3]) then
  redis.call('DEL', KEYS[1])
  redis.call('HSET', KEYS[1], 'size', size)
end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
redis.call('PEXPIRE', KEYS[1], ARGV[4])`;

export function sha256Of(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** The documents that clients have sent with their hashes. No method rejects: a store that is down only misses. */
export class DocumentStore {
  readonly #local = new LRUCache<string, string>({
    maxSize: MAX_TOTAL,
    sizeCalculation: (text) => 2 * text.length + 200,
  });

  constructor(private readonly redis: SharedRedis | undefined) {}

  async find(hash: string): Promise<string | undefined> {
    const { redis } = this;
    const known = this.#local.get(hash);
    if (known !== undefined || !redis) return known;
    const shared = await redis.client
      .hget(`${redis.prefix}:documents`, hash)
      .catch((error: unknown) => redis.report('persisted queries', error));
    if (typeof shared !== 'string' || sha256Of(shared) !== hash) return undefined;
    this.#local.set(hash, shared);
    return shared;
  }

  async remember(hash: string, text: string): Promise<void> {
    const { redis } = this;
    if (text.length > MAX_DOCUMENT) return;
    this.#local.set(hash, text);
    await redis?.client
      .eval(REMEMBER, 1, `${redis.prefix}:documents`, hash, text, MAX_TOTAL, UNUSED_MS)
      .catch((error: unknown) => redis.report('persisted queries', error));
  }
}
