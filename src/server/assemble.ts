import type { IncomingMessage, ServerResponse } from 'node:http';
import type { GraphQLSchema } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Database } from '../database/database.js';
import { Subscriptions } from '../graphql/live/subscriptions.js';
import { buildSchema } from '../graphql/schema/schema.js';
import { MapError } from '../map/diagnostics.js';
import type { MapFile } from '../map/read-map.js';
import { authOf } from '../map/schema.js';
import type { Plan } from '../plan/plan.js';
import { CallCache } from '../runtime/cache/cache.js';
import { memoryStore } from '../runtime/cache/cache-store.js';
import { Changes } from '../runtime/cache/changes.js';
import type { Logger } from '../runtime/telemetry/log.js';
import { Memory } from '../runtime/memory.js';
import type { SharedRedis } from '../runtime/cache/redis.js';
import { redisStore } from '../runtime/cache/redis-store.js';
import { Replica } from '../runtime/replica.js';
import { isEmbedded, openFor } from '../project/planning.js';
import { Readiness } from './readiness.js';
import { Scopes } from './scopes.js';
import { refuseUpgrade, type UpgradeListener } from './upgrade.js';
import { makeYoga } from './yoga.js';

/** A running gateway. */
export interface Gateway {
  /** Executable by any GraphQL executor, as an anonymous caller and without `@transaction`. */
  readonly schema: GraphQLSchema;
  /** Answers a request of the Fetch API. */
  readonly fetch: (input: Request | URL | string, init?: RequestInit) => Promise<Response>;
  /** Answers a request of `node:http`, or of a framework built on it. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Takes the `upgrade` event of `node:http`, for graphql-ws. */
  readonly upgrade: UpgradeListener;
  /** Ends the subscriptions, waits for the calls that are running, and closes all connections. */
  readonly close: () => Promise<void>;
}

export interface Assembled extends Gateway {
  /** Ends the subscriptions and WebSockets, for which an HTTP server would wait for ever. */
  readonly drain: () => Promise<void>;
}

export interface Setting {
  readonly log: Logger;
  readonly production: boolean;
  readonly plugins: readonly Plugin[];
}

async function openReplica(file: MapFile, primary: Database, log: Logger): Promise<Replica | undefined> {
  const url = file.map.database.replicaUrl?.trim();
  if (!url) return undefined;
  const database = await openFor(file, url);
  if (database.engine === primary.engine) return new Replica(database, log);
  await database.close();
  const message = `expected a ${primary.engine} database, found ${database.engine}`;
  throw new MapError([
    file.locate({ path: ['database', 'replicaUrl'], message, hint: 'name a replica of database.url' }),
  ]);
}

async function openShared(
  { map }: MapFile,
  { queries }: Plan,
  log: Logger,
): Promise<{ redis?: SharedRedis; cache?: CallCache }> {
  const cached = queries.filter(({ cache }) => cache).map(({ name }) => name);
  if (!map.redis?.url) return cached.length > 0 ? { cache: new CallCache(memoryStore(map.cache.size)) } : {};
  const { connectRedis } = await import('../runtime/cache/redis.js');
  const redis = await connectRedis(map.redis.url, map.redis.prefix, log);
  return { redis, cache: new CallCache(redisStore(redis, cached)) };
}

/** Puts a server around a plan. Closing it leaves `database` open, for whoever opened it. */
export async function assemble(
  file: MapFile,
  plan: Plan,
  database: Database,
  { log, production, plugins }: Setting,
): Promise<Assembled> {
  const { map } = file;
  const replica = await openReplica(file, database, log);
  const { redis, cache } = await openShared(file, plan, log);
  const live = plan.queries.filter((query) => query.live);
  const changes =
    live.length > 0
      ? new Changes(
          live.map(({ name }) => name),
          redis,
        )
      : undefined;
  const readiness = new Readiness(database, isEmbedded(file) ? undefined : () => openFor(file, undefined, 1));
  const close = async (): Promise<void> => {
    await Promise.all([readiness.close(), replica?.close()]);
    changes?.close();
    redis?.client.disconnect();
  };
  try {
    const memory = new Memory(map.limits.memory);
    const metrics =
      map.telemetry.metrics &&
      (await import('../runtime/telemetry/metrics.js')).createMetrics(
        { primary: database, replica: replica?.database },
        memory,
      );
    const auth = authOf(map);
    const verify = auth && (await import('./tokens.js')).tokenVerifier(auth, log);
    const scopes = new Scopes({
      database,
      replica,
      cache,
      changes,
      limits: map.limits,
      memory,
      auth,
      log,
      metrics,
    });
    const schema = buildSchema(plan, (context, info) => scopes.forResolver(context, info));
    const subscriptions =
      changes &&
      new Subscriptions(scopes.runtime, live, (scope, context) => scopes.contextFor(scope, context));
    const yoga = await makeYoga({
      file,
      plan,
      schema,
      scopes,
      subscriptions,
      verify,
      readiness,
      redis,
      production,
      plugins,
    });
    const sockets =
      subscriptions &&
      new (await import('./sockets.js')).Sockets(map, {
        schema,
        runtime: scopes.runtime,
        verify,
        async post(init, req) {
          const request = new yoga.fetchAPI.Request(`http://localhost${map.server.path}`, init);
          const response = await yoga.fetch(request, { req });
          return { response, isSubscription: scopes.find(request)?.isSubscription ?? false };
        },
      });
    const drain = async (): Promise<void> => {
      await sockets?.close();
      subscriptions?.close();
    };
    return {
      schema,
      fetch: async (input, init) => (init ? yoga.fetch(input as URL, init) : yoga.fetch(input as Request)),
      handler: (request, response) => yoga.requestListener(request, response),
      upgrade: (request, socket, head) =>
        sockets
          ? sockets.upgrade(request, socket, head)
          : refuseUpgrade(socket, 404, 'The map has no live query.'),
      drain,
      close: async () => {
        await drain();
        await yoga.dispose();
        await close();
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
