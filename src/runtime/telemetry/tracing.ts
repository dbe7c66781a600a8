import {
  context,
  type Context,
  propagation,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { fullName, type Procedure } from '../../database/catalog.js';
import type { Database, Outcome } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';

// Without a registered SDK, the API's spans are empty and cost next to nothing.

const SYSTEMS = { sqlserver: 'microsoft.sql_server', postgres: 'postgresql' } as const;

export interface RequestSpan {
  readonly span: Span;
  readonly context: Context;
}

/** Continues the span of an HTTP instrumentation, or else the trace in the request's headers. */
export function startRequestSpan(headers: Headers): RequestSpan | undefined {
  const active = context.active();
  const nested = trace.getSpan(active) !== undefined;
  const parent = nested
    ? active
    : propagation.extract(active, headers, {
        get: (from, key) => from.get(key) ?? undefined,
        keys: (from) => [...from.keys()],
      });
  const span = trace
    .getTracer('procql')
    .startSpan('GraphQL Operation', { kind: nested ? SpanKind.INTERNAL : SpanKind.SERVER }, parent);
  return span.isRecording() ? { span, context: trace.setSpan(parent, span) } : undefined;
}

export function failSpan(span: Span, type: string): void {
  span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR });
}

/** Returns the function that ends the span. Messages can quote values, so only an error's number is kept. */
export function startCallSpan(
  parent: Context,
  { engine, address }: Database,
  procedure: Procedure,
  calls: number,
): (outcomes: readonly Outcome[]) => void {
  const name = fullName(procedure);
  const verb = engine === 'sqlserver' ? 'EXECUTE' : procedure.returns ? 'SELECT' : 'CALL';
  const operation = calls > 1 ? `BATCH ${verb}` : verb;
  const [host, instance] = address.host.split('\\');
  const attributes = {
    'db.system.name': SYSTEMS[engine],
    'db.namespace':
      instance && address.database ? `${instance}|${address.database}` : (instance ?? address.database),
    'db.operation.name': operation,
    'db.operation.batch.size': calls > 1 ? calls : undefined,
    'db.stored_procedure.name': name,
    'server.address': host,
    'server.port': address.port,
  };
  const span = trace
    .getTracer('procql')
    .startSpan(`${operation} ${name}`, { kind: SpanKind.CLIENT, attributes }, parent);
  return (outcomes) => {
    const error = outcomes.find((outcome) => outcome instanceof DatabaseError);
    if (error?.number !== undefined) span.setAttribute('db.response.status_code', String(error.number));
    if (error) failSpan(span, String(error.number ?? error.failure));
    span.end();
  };
}
