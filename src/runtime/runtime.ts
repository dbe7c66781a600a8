import type { Database } from '../database/database.js';
import type { AuthMap, Limits } from '../map/schema.js';
import type { CallCache } from './cache.js';
import type { Logger } from './log.js';
import type { Memory } from './memory.js';
import type { Metrics } from './metrics.js';
import type { Replica } from './replica.js';

/** What all requests of a gateway share. */
export interface Runtime {
  readonly database: Database;
  readonly replica: Replica | undefined;
  readonly cache: CallCache | undefined;
  readonly limits: Limits;
  readonly memory: Memory;
  readonly auth: AuthMap | undefined;
  readonly log: Logger;
  readonly metrics: Metrics | undefined;
}
