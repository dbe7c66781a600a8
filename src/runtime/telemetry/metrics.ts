import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { fullName } from '../../database/catalog.js';
import type { Database, Outcome } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';
import type { DriftWatch } from '../drift/drift-watch.js';
import type { Memory } from '../memory/memory.js';

export interface Metrics {
  /** Notes one round trip's calls of a procedure. */
  record(
    procedure: string,
    outcomes: readonly Outcome[],
    rows: number,
    seconds: number,
    batch?: number,
  ): void;
  /** Notes a call whose rows contradicted the schema. */
  recordMismatch(procedure: string): void;
  text(): Promise<string>;
  readonly contentType: string;
}

let processMetrics: Registry | undefined;

export function createMetrics(
  pools: Readonly<Record<string, { readonly database: Database; readonly drift: DriftWatch } | undefined>>,
  memory: Memory,
): Metrics {
  const registry = new Registry();
  const common = { labelNames: ['procedure'], registers: [registry] };
  const calls = new Counter({
    name: 'procql_calls_total',
    help: 'Procedure calls sent to the database.',
    ...common,
  });
  const errors = new Counter({
    name: 'procql_call_errors_total',
    help: 'Calls that failed.',
    ...common,
    labelNames: ['procedure', 'kind'],
  });
  const rows = new Counter({ name: 'procql_rows_total', help: 'Rows received.', ...common });
  const time = new Histogram({
    name: 'procql_call_duration_seconds',
    help: 'Time of a call or a pack of calls, with the wait for a connection.',
    buckets: [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
    ...common,
  });
  const size = new Histogram({
    name: 'procql_batch_size',
    help: 'Calls, or keys of a set procedure, sent together.',
    buckets: [1, 2, 5, 10, 25, 100, 500, 2500],
    ...common,
  });
  const connections = new Gauge({
    name: 'procql_pool_connections',
    help: 'The size of the pool, its used and idle connections, and the calls waiting.',
    labelNames: ['pool', 'state'],
    registers: [registry],
  });
  const drifted = new Gauge({
    name: 'procql_schema_drift',
    help: '1 for a routine whose fields fail because it has changed. Run "procql pull" and restart, or undo the change.',
    labelNames: ['pool', 'procedure'],
    registers: [registry],
  });
  const held = new Gauge({
    name: 'procql_memory_bytes',
    help: 'What requests hold of limits.memory.',
    registers: [registry],
  });
  const waiting = new Gauge({
    name: 'procql_memory_waiting',
    help: 'Requests that wait for room.',
    registers: [registry],
  });
  // These watch the whole process and cannot be stopped, so all gateways share one set.
  if (!processMetrics) {
    processMetrics = new Registry();
    collectDefaultMetrics({ register: processMetrics });
  }

  return {
    contentType: registry.contentType,
    record(procedure, outcomes, received, seconds, batch = outcomes.length) {
      calls.inc({ procedure }, outcomes.length);
      rows.inc({ procedure }, received);
      time.observe({ procedure }, seconds);
      size.observe({ procedure }, batch);
      for (const outcome of outcomes)
        if (outcome instanceof DatabaseError) errors.inc({ procedure, kind: outcome.failure });
    },
    recordMismatch: (procedure) => errors.inc({ procedure, kind: 'mismatch' }),
    async text() {
      drifted.reset();
      for (const [pool, own] of Object.entries(pools)) {
        if (!own) continue;
        for (const [state, count] of Object.entries(own.database.pool()))
          connections.set({ pool, state }, count as number);
        const refused = own.drift.routines.filter(({ obstacles }) => obstacles.length > 0);
        for (const { planned } of refused) drifted.set({ pool, procedure: fullName(planned) }, 1);
        // An alert must end even where no client calls the routine any more.
        if (refused.length > 0) void own.drift.refresh();
      }
      held.set(memory.small + memory.large + memory.kept);
      waiting.set(memory.waiting);
      return (await registry.metrics()) + (await processMetrics!.metrics());
    },
  };
}
