import { once } from 'node:events';
import { Cluster, Redis } from 'ioredis';
import type { Logger } from '../telemetry/log.js';
import { redisGroupOf } from './redis-address.js';

/** The Redis that replicas share. */
export interface SharedRedis {
  readonly client: Redis | Cluster;
  /** What each key starts with. */
  readonly prefix: string;
  /** Another connection, for listening, which its taker closes. */
  connectAgain(): Redis | Cluster;
  /** Logs a command that failed while Redis is up. `what` is the part of the gateway that goes without it. */
  report(what: string, error: unknown): void;
}

const COMMAND_MS = 500;
const REPORT_EVERY_MS = 60_000;
const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);

/** Commands fail at once while Redis is down, so that no request waits for it. */
const IMPATIENT = {
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  commandTimeout: COMMAND_MS,
  socketTimeout: 2 * COMMAND_MS,
};

function clientFor(url: string): Redis | Cluster {
  const single = {
    ...IMPATIENT,
    enableOfflineQueue: false,
    retryStrategy,
    // After a failover, the old primary stays up and only refuses writes.
    reconnectOnError: ({ message }: Error) => /\bREADONLY\b/.test(message),
  };
  const group = redisGroupOf(url);
  if (!group) return new Redis(url, single);
  const { kind, nodes, tls: secure, username, password, ...sentinel } = group;
  const tls = secure ? {} : undefined;
  if (kind === 'sentinel') {
    return new Redis({
      ...single,
      ...sentinel,
      username,
      password,
      tls,
      sentinels: nodes,
      sentinelTLS: tls,
      enableTLSForSentinelMode: secure,
      sentinelRetryStrategy: retryStrategy,
      sentinelCommandTimeout: COMMAND_MS,
    });
  }
  return new Cluster(nodes, {
    redisOptions: { ...IMPATIENT, username, password, tls },
    enableOfflineQueue: false,
    clusterRetryStrategy: retryStrategy,
    maxRedirections: 3,
    // A certificate names the host, and not its address.
    dnsLookup: (host, found) => found(null, host),
  });
}

/** Redis starts each error with a code. The rest may quote a command. */
function causeOf(error: unknown): string {
  const { code, message = '' } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
  const cause = code ?? /^[A-Z]{3,}\b/.exec(message)?.[0] ?? 'no answer';
  return cause === 'MOVED' ? 'MOVED: this is a Cluster, so start redis.url with redis+cluster://' : cause;
}

export async function connectRedis(url: string, prefix: string, log: Logger): Promise<SharedRedis> {
  const client = clientFor(url);
  let up = true;
  const down = (error?: unknown): void => {
    if (up) log.warn({ cause: causeOf(error) }, 'Redis is unreachable; reads go to the database');
    up = false;
  };
  client.on('error', down);
  client.on('reconnecting', () => down());
  client.on('ready', () => {
    if (!up) log.info('Redis is back');
    up = true;
  });
  await once(client, 'ready', { signal: AbortSignal.timeout(4 * COMMAND_MS) }).catch(down);

  const reportedAt = new Map<string, number>();
  return {
    client,
    prefix,
    connectAgain: () => clientFor(url),
    report(what, error) {
      const cause = causeOf(error);
      if (!up || Date.now() - (reportedAt.get(what + cause) ?? 0) < REPORT_EVERY_MS) return;
      reportedAt.set(what + cause, Date.now());
      log.warn({ cause }, `Redis failed a command of ${what}`);
    },
  };
}
