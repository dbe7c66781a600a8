import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Plugin } from 'graphql-yoga';
import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import type { Limits } from '../map/schema.js';
import { gatewayError } from '../runtime/errors.js';
import { stringifyJson } from '../values/json.js';
import type { Scopes } from './scopes.js';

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
  redis: Redis | undefined,
  prefix: string,
): Plugin {
  const options = { points: requests, duration: Math.ceil(per / 1000), keyPrefix: `${prefix}:rate` };
  const local = new RateLimiterMemory(options);
  const limiter = redis
    ? new RateLimiterRedis({
        ...options,
        storeClient: redis,
        insuranceLimiter: local,
        rejectIfRedisNotReady: true,
      })
    : local;
  return {
    async onRequestParse({ request, serverContext }) {
      const { claims } = scopes.of(request).caller;
      const caller =
        claims?.sub === undefined
          ? addressOf(request, (serverContext as { req?: IncomingMessage }).req, proxies)
          : [claims.iss, claims.sub];
      try {
        await limiter.consume(
          createHash('sha256')
            .update(stringifyJson([caller]))
            .digest('base64url'),
        );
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
    },
  };
}
