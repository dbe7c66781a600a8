import type { Database } from '../database/database.js';
import type { AuthMap, Limits } from '../map/schema.js';
import type { CallCache } from './cache/cache.js';
import type { Changes } from './cache/changes.js';
import type { SharedRedis } from './cache/redis.js';
import type { Caller } from './calls/caller.js';
import type { DriftWatch } from './drift/drift-watch.js';
import type { Logger } from './telemetry/log.js';
import type { Memory } from './memory/memory.js';
import type { Metrics } from './telemetry/metrics.js';
import type { Replica } from './calls/replica.js';

/** What all requests of a gateway share. */
export interface Runtime {
  readonly database: Database;
  readonly drift: DriftWatch;
  readonly replica: Replica | undefined;
  readonly redis: SharedRedis | undefined;
  readonly cache: CallCache | undefined;
  /** Absent without live queries. */
  readonly changes: Changes | undefined;
  readonly limits: Limits;
  readonly memory: Memory;
  readonly auth: AuthMap | undefined;
  readonly anonymous: Caller;
  readonly log: Logger;
  readonly metrics: Metrics | undefined;
}
