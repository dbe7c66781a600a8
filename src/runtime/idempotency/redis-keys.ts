import type { SharedRedis } from '../cache/redis.js';
import { gatewayError } from '../errors.js';
import { type KeyStore, LARGEST_SHARE } from './key-store.js';

// A key's owner keeps a pulse beside it. Where that stops before the key is settled, the outcome is unknown.
const PULSE_MS = 10_000;
const BEAT_MS = 2000;

// A Redis that has begun to evict may have dropped the very key that is asked for, so it counts as full.
const CLAIM = `
local known = redis.call('GET', KEYS[1])
if known then return { known, redis.call('EXISTS', KEYS[2]) } end
local function says(section, pattern)
  local info = redis.pcall('INFO', section)
  return type(info) == 'string' and info:find(pattern)
end
if says('stats', 'evicted_keys:[1-9]') and not says('memory', 'maxmemory_policy:noeviction') then
  return redis.error_reply('EVICTING keys; set maxmemory-policy noeviction')
end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
redis.call('SET', KEYS[2], 1, 'PX', ARGV[3])`;

const BEAT = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return end
redis.call('SET', KEYS[2], 1, 'PX', ARGV[3])
redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

const SETTLE = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return end
if ARGV[3] == '' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[3], 'PX', ARGV[2]) end
redis.call('DEL', KEYS[2])`;

export function redisKeys(redis: SharedRedis, ttl: number, maxBytes: number): KeyStore {
  /** What this replica must tell Redis again and again, by the record of each claim. */
  const duties = new Map<string, () => Promise<unknown>>();
  const failed = (error: unknown): void => redis.report('idempotency keys', error);
  const heart = setInterval(() => duties.forEach((duty) => void duty().catch(failed)), BEAT_MS).unref();

  function run(script: string, key: string, ...args: (string | number)[]): Promise<unknown> {
    // A Cluster places a key by what is in its braces.
    const name = `${redis.prefix}:key:{${key}}`;
    return redis.client.eval(script, 2, name, `${name}:pulse`, ...args);
  }

  async function settle(key: string, record: string, next: string | undefined): Promise<void> {
    const until = Date.now() + ttl;
    const duty = async (): Promise<void> => {
      if (Date.now() < until) await run(SETTLE, key, record, ttl, next ?? '');
      duties.delete(record);
    };
    duties.set(record, duty);
    await duty().catch(failed);
  }

  return {
    async claim(key, record) {
      const wasReady = redis.client.status === 'ready';
      const lasting = [record, Math.max(ttl, PULSE_MS), PULSE_MS];
      try {
        const known = (await run(CLAIM, key, ...lasting)) as [string, number] | null;
        if (known) return { record: known[0], isAlive: known[1] === 1 };
        duties.set(record, () => run(BEAT, key, ...lasting));
        return undefined;
      } catch (error) {
        failed(error);
        // The claim may have arrived although its answer did not.
        if (wasReady && (error as Error).name !== 'ReplyError') void settle(key, record, undefined);
        throw gatewayError(
          'UNAVAILABLE',
          'The store of idempotency keys is down or full; try again with the same key.',
        );
      }
    },
    settle,
    room: () => maxBytes * LARGEST_SHARE,
    close: () => clearInterval(heart),
  };
}
