import { context, propagation, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { afterAll, expect, it } from 'vitest';
import { readable } from '../../src/runtime/telemetry/log.ts';
import { startCallSpan } from '../../src/runtime/telemetry/tracing.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH, SECRET, sign } from '../support/gateway.ts';

const spans = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
afterAll(() => [trace, context, propagation].forEach((api) => api.disable()));

const TOKEN = 'the-token-for-the-metrics';
const TRACE = '0af7651916cd43dd8448eb211c80319c';

onEngines(
  {
    tsql: 'CREATE PROCEDURE to_int @Text nvarchar(50) AS SELECT CAST(@Text AS int)',
    postgres: "CREATE FUNCTION to_int(text text) RETURNS int LANGUAGE sql AS 'SELECT $1::int'",
    map: `${AUTH}\ntelemetry: { metrics: { token: ${TOKEN} } }\nqueries: { parse: { procedure: to_int, results: { value: Int } } }`,
    recording: 'telemetry',
  },
  (on) => {
    const metrics = (token) => on.get('/metrics', { headers: { authorization: `Bearer ${token}` } });

    it('logs, counts and traces a request, without its token or values', async () => {
      spans.reset();
      const headers = { traceparent: `00-${TRACE}-b7ad6b7169203331-01`, 'x-request-id': 'given-by-a-proxy' };
      const query =
        'query Parse($text: String!) { a: parse(text: "86753") { value } b: parse(text: $text) { value } }';
      await on.ask(query, { text: 'private words' }, { claims: { sub: 'someone-private' }, headers });
      expect(on.logs.at(-1)).toMatchObject({
        level: 'info',
        requestId: 'given-by-a-proxy',
        operation: 'Parse',
        status: 200,
        calls: 2,
        codes: ['INTERNAL_SERVER_ERROR'],
      });

      const text = await (await metrics(TOKEN)).text();
      const procedure = on.dialect === 'tsql' ? 'dbo.to_int' : 'public.to_int';
      for (const line of [
        'calls_total{$} 2',
        'call_errors_total{$,kind="system"} 1',
        'rows_total{$} 1',
        'batch_size_sum{$} 2',
        'call_duration_seconds_count{$} 1',
        'pool_connections{pool="primary",state="size"} 1',
      ]) {
        expect(text).toContain(`procql_${line.replace('$', `procedure="${procedure}"`)}`);
      }

      const [call, request] = spans.getFinishedSpans();
      expect([request.name, request.spanContext().traceId, request.parentSpanContext?.spanId]).toEqual([
        'query',
        TRACE,
        'b7ad6b7169203331',
      ]);
      expect(call.parentSpanContext?.spanId).toBe(request.spanContext().spanId);
      expect(call.attributes).toMatchObject({
        'db.system.name': on.dialect === 'tsql' ? 'microsoft.sql_server' : 'postgresql',
        'db.stored_procedure.name': procedure,
        'db.operation.batch.size': 2,
        'error.type': call.attributes['db.response.status_code'] ?? 'a status code',
      });

      const all =
        JSON.stringify([
          on.logs,
          [call, request].map(({ attributes, events, status }) => [attributes, events, status]),
        ]) + text.replace(/ [\d.e-]+$/gm, '');
      for (const secret of ['private', '86753', SECRET, TOKEN, await sign({ sub: 'someone-private' })])
        expect(all).not.toContain(secret);
    });

    it('keeps the metrics from whoever lacks their token', async () => {
      expect([(await metrics('guess')).status, (await on.get('/metrics')).status]).toEqual([401, 401]);
    });

    it('makes its own request id in the place of an odd one', async () => {
      const { headers } = await on.ask('{ __typename }', {}, { headers: { 'x-request-id': '" <b>' } });
      expect(headers.get('x-request-id')).toMatch(/^[\da-f-]{36}$/);
    });
  },
);

it('writes a log line for a terminal', () => {
  const line =
    '{"level":"info","time":"2024-03-10T02:30:00.000Z","operation":"a\\nb","ms":1.5,"msg":"request"}';
  expect(readable(line)).toBe('02:30:00 INFO  request operation="a\\nb" ms=1.5\n');
});

it("puts a named instance into a span's namespace, and not into its address", () => {
  spans.reset();
  const database = { engine: 'sqlserver', address: { host: 'db\\SALES', database: 'Shop' } };
  startCallSpan(context.active(), database as any, { schema: 'dbo', name: 'p', parameters: [] }, 1)([]);
  expect(spans.getFinishedSpans()[0].attributes).toMatchObject({
    'db.namespace': 'SALES|Shop',
    'server.address': 'db',
  });
});
