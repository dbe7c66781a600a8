import { randomUUID } from 'node:crypto';
import type { GraphQLSchema } from 'graphql';
import {
  createYoga,
  type GraphiQLOptions,
  type Plugin,
  type YogaServerInstance,
  type YogaServerOptions,
} from 'graphql-yoga';
import type { Subscriptions } from '../graphql/live/subscriptions.js';
import { type MapFile, readNamedFile } from '../map/read-map.js';
import { type KeyStore, memoryKeys } from '../runtime/idempotency/key-store.js';
import { redisKeys } from '../runtime/idempotency/redis-keys.js';
import type { Readiness } from './readiness.js';
import type { Scopes } from './scopes.js';
import type { Verifier } from './auth/tokens.js';
import { useAnswer } from './plugins/use-answer.js';
import { useAuth } from './auth/use-auth.js';
import { useBatches } from './plugins/use-batches.js';
import { useCompression } from './plugins/use-compression.js';
import { useCsrfGuard } from './plugins/use-csrf-guard.js';
import { useDelivery } from './plugins/use-delivery.js';
import { parserCaches, useDocumentLimits } from './plugins/use-document-limits.js';
import { useExecutor } from './plugins/use-executor.js';
import { useIdempotency } from './plugins/use-idempotency.js';
import { useJsonBody } from './plugins/use-json-body.js';
import { usePersisted } from './plugins/use-persisted.js';
import { useProbes } from './plugins/use-probes.js';
import { useTelemetry } from './plugins/use-telemetry.js';

export interface YogaParts {
  readonly file: MapFile;
  readonly schema: GraphQLSchema;
  readonly scopes: Scopes;
  readonly subscriptions: Subscriptions | undefined;
  readonly verify: Verifier | undefined;
  readonly readiness: Readiness;
  readonly production: boolean;
  readonly plugins: readonly Plugin[];
}

type Options = YogaServerOptions<object, object>;

function graphiqlOptions(file: MapFile): Pick<Options, 'graphiql' | 'renderGraphiQL'> {
  const { examples } = file.map.server;
  const text = examples && readNamedFile(file, ['server', 'examples'], examples);
  const mark = randomUUID();
  // The renderer puts its options into a script as they are, where "</script>" would end it.
  const escaped = JSON.stringify(text ?? '').replaceAll('<', '\\u003c');
  // The page carries all its code, which is megabytes. Most processes never need it, and all clients share one.
  let page: Promise<Buffer<ArrayBuffer>> | undefined;
  async function render(options: GraphiQLOptions): Promise<Buffer<ArrayBuffer>> {
    const { renderGraphiQL } = await import('@graphql-yoga/render-graphiql');
    return Buffer.from(renderGraphiQL(options).replace(`"${mark}"`, () => escaped));
  }
  return {
    graphiql: { title: 'procql', defaultQuery: text && mark },
    renderGraphiQL: (options = {}) => (page ??= render(options)),
  };
}

/** Each concern is one plugin. Those that are switched off are not even loaded. */
export async function makeYoga(parts: YogaParts): Promise<YogaServerInstance<object, object>> {
  const { file, schema, scopes, subscriptions, verify, readiness, production, plugins } = parts;
  const { server, limits, telemetry } = file.map;
  const { auth, metrics, redis } = scopes.runtime;
  const origins = server.cors ?? [];
  const caches = parserCaches();
  const keyStoreFor = (ttl: number): KeyStore =>
    redis ? redisKeys(redis, ttl, limits.idempotency) : memoryKeys(ttl, limits.idempotency);
  return createYoga<object, object>({
    schema,
    graphqlEndpoint: server.path,
    healthCheckEndpoint: '/healthz',
    landingPage: false,
    logging: false,
    multipart: false,
    // These three are done by useBatches, useAnswer and useJsonBody.
    batching: { limit: Infinity },
    maskedErrors: false,
    maxRequestBodySize: false,
    parserAndValidationCache: caches,
    cors: origins.length > 0 && {
      origin: origins.includes('*') ? '*' : origins,
      methods: ['GET', 'POST'],
      credentials: false,
      exposedHeaders: ['x-request-id', 'retry-after', 'idempotent-replayed'],
      maxAge: 600,
    },
    ...((server.graphiql ?? !production) ? graphiqlOptions(file) : { graphiql: false }),
    plugins: [
      useProbes({
        isReady: () => readiness.check(),
        metrics: metrics && { source: metrics, token: telemetry.metrics!.token },
      }),
      useDelivery(scopes),
      useTelemetry(scopes),
      useCsrfGuard(origins),
      auth && verify && useAuth(auth, verify, scopes),
      limits.rate && (await import('./plugins/use-rate-limit.js')).useRateLimit(limits.rate, scopes, redis),
      useJsonBody(scopes),
      usePersisted(file, redis),
      useDocumentLimits(scopes, caches, server.introspection ?? !production),
      useExecutor(scopes, subscriptions),
      server.idempotency ? useIdempotency(scopes, keyStoreFor(server.idempotency)) : undefined,
      useBatches(scopes),
      ...plugins,
      useAnswer(scopes),
      server.compression ? useCompression(scopes) : undefined,
    ].filter((plugin) => plugin !== undefined),
  });
}
