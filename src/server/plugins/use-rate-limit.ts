import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Plugin } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import { RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import type { Limits } from '../../map/schema.js';
import { gatewayError } from '../../runtime/errors.js';
import type { SharedRedis } from '../../runtime/cache/redis.js';
import { stringifyJson } from '../../values/json.js';
import type { Scopes } from '../scopes.js';

const MAX_CALLERS = 50_000;

type Rate = NonNullable<Limits['rate']>;

/** A client can write anything into X-Forwarded-For, so only the entries of the counted proxies are believed. */
function addressOf(
  request: Request,
  node: IncomingMessage | undefined,
  proxies: number | undefined,
): string | undefined {
  const forwarded = proxies
    ? request.headers.get('x-forwarded-for')?.split(',').at(-proxies)?.trim()
    : undefined;
  return forwarded ?? node?.socket.remoteAddress;
}

/** Counts the requests of each token's subject, or else of each address. Without Redis, each process counts alone. */
export function useRateLimit(
  { requests, per, proxies }: Rate,
  scopes: Scopes,
  redis: SharedRedis | undefined,
): Plugin {
  const options = {
    points: requests,
    duration: Math.ceil(per / 1000),
    keyPrefix: `${redis?.prefix ?? ''}:rate`,
  };
  const memory = new RateLimiterMemory(options);
  // The limiter keeps each caller for the whole of `per`, however many come.
  const callers = new LRUCache<string, true>({
    max: MAX_CALLERS,
    dispose: (_, key, reason) => void (reason === 'evict' && memory.delete(key)),
  });
  const consumeLocally = (key: string, points: number): Promise<unknown> => {
    callers.set(key, true);
    return memory.consume(key, points);
  };
  const shared =
    redis && new RateLimiterRedis({ ...options, storeClient: redis.client, rejectIfRedisNotReady: true });
  const consume = (key: string, points: number): Promise<unknown> =>
    shared?.consume(key, points).catch((error: unknown) => {
      if (error instanceof RateLimiterRes) throw error;
      redis?.report('the rate limit', error);
      return consumeLocally(key, points);
    }) ?? consumeLocally(key, points);

  async function count(key: string, points: number): Promise<void> {
    try {
      await consume(key, points);
    } catch (error) {
      if (!(error instanceof RateLimiterRes)) throw error;
      const http = {
        status: 429,
        headers: { 'retry-after': String(Math.max(1, Math.ceil(error.msBeforeNext / 1000))) },
      };
      throw gatewayError(
        'RATE_LIMITED',
        `A caller makes at most ${requests} requests in ${options.duration} s (limits.rate).`,
        { limit: 'rate', http },
      );
    }
  }

  return {
    async onRequestParse({ request, serverContext }) {
      const scope = scopes.of(request);
      const { claims } = scope.caller;
      const caller =
        claims?.sub === undefined
          ? addressOf(request, (serverContext as { req?: IncomingMessage }).req, proxies)
          : [claims.iss, claims.sub];
      const key = createHash('sha256')
        .update(stringifyJson([caller]))
        .digest('base64url');
      await count(key, 1);
      // Each operation of a batch counts as a request.
      return {
        onRequestParseDone: () => (scope.batchSize > 1 ? count(key, scope.batchSize - 1) : undefined),
      };
    },
  };
}
