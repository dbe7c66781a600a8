import type { Database } from '../database/database.js';
import { MapError } from '../map/diagnostics.js';
import type { MapFile } from '../map/read-map.js';
import { authOf } from '../map/schema.js';
import type { Plan } from '../plan/plan.js';
import { openFor } from '../project/planning.js';
import { CallCache } from '../runtime/cache/cache.js';
import { memoryStore } from '../runtime/cache/cache-store.js';
import { Changes } from '../runtime/cache/changes.js';
import type { SharedRedis } from '../runtime/cache/redis.js';
import { redisStore } from '../runtime/cache/redis-store.js';
import { callerOf } from '../runtime/calls/caller.js';
import { DriftWatch } from '../runtime/drift/drift-watch.js';
import { Memory } from '../runtime/memory/memory.js';
import { Replica } from '../runtime/calls/replica.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Logger } from '../runtime/telemetry/log.js';

async function openReplica(
  file: MapFile,
  plan: Plan,
  primary: Database,
  log: Logger,
): Promise<Replica | undefined> {
  const url = file.map.database.replicaUrl?.trim();
  if (!url) return undefined;
  const database = await openFor(file, url);
  if (database.engine === primary.engine)
    return new Replica(database, new DriftWatch(database, plan, log.child({ pool: 'replica' })), log);
  await database.close();
  const message = `expected a ${primary.engine} database, found ${database.engine}`;
  throw new MapError([
    file.locate({ path: ['database', 'replicaUrl'], message, hint: 'name a replica of database.url' }),
  ]);
}

async function openRedis({ map: { redis } }: MapFile, log: Logger): Promise<SharedRedis | undefined> {
  if (!redis?.url) return undefined;
  return (await import('../runtime/cache/redis.js')).connectRedis(redis.url, redis.prefix, log);
}

/** Opens what all requests share. What a map does not ask for is not even loaded. */
export async function openRuntime(
  file: MapFile,
  plan: Plan,
  database: Database,
  drift: DriftWatch,
  log: Logger,
): Promise<Runtime> {
  const { map } = file;
  const { queries } = plan;
  const replica = await openReplica(file, plan, database, log);
  const redis = await openRedis(file, log);
  const cached = queries.filter((query) => query.cache).map(({ name }) => name);
  const live = queries.filter((query) => query.live).map(({ name }) => name);
  const store = redis
    ? redisStore(redis, cached)
    : cached.length > 0
      ? memoryStore(map.cache.size)
      : undefined;
  const memory = new Memory(map.limits.memory, map.limits.queue);
  const pools = { primary: { database, drift }, replica };
  return {
    database,
    drift,
    replica,
    redis,
    cache: store && new CallCache(store),
    changes: live.length > 0 ? new Changes(live, redis) : undefined,
    limits: map.limits,
    memory,
    auth: authOf(map),
    anonymous: callerOf(authOf(map)),
    log,
    metrics:
      map.telemetry.metrics && (await import('../runtime/telemetry/metrics.js')).createMetrics(pools, memory),
  };
}

/** Leaves the database open, for whoever opened it. */
export async function closeRuntime({ drift, replica, changes, redis }: Runtime): Promise<void> {
  drift.close();
  await replica?.close();
  changes?.close();
  redis?.client.disconnect();
}
