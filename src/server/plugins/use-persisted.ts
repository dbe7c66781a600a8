import type { GraphQLError } from 'graphql';
import { createGraphQLError, type GraphQLParams, type Plugin } from 'graphql-yoga';
import { bareId, readManifest } from '../../map/manifest.js';
import type { MapFile } from '../../map/read-map.js';
import { DocumentStore, sha256Of } from '../../runtime/cache/document-store.js';
import type { SharedRedis } from '../../runtime/cache/redis.js';
import { badRequest, gatewayError } from '../../runtime/errors.js';

/** Relay's own examples say `doc_id`. */
type Params = GraphQLParams & { readonly documentId?: unknown; readonly doc_id?: unknown };

const SHA_256 = /^[\da-f]{64}$/;

function idOf({ documentId, doc_id, extensions }: Params): string | undefined {
  const { version, sha256Hash } = (extensions?.persistedQuery ?? {}) as Record<string, unknown>;
  const id = documentId ?? doc_id ?? (version === 1 ? sha256Hash : undefined);
  return typeof id === 'string' ? bareId(id) : undefined;
}

/** Clients know these by their messages. */
function protocolError(message: string, code: string): GraphQLError {
  return createGraphQLError(message, { extensions: { code } });
}

/** Gives each operation its document: from the manifest, or from what clients have sent before. */
export function usePersisted(file: MapFile, redis: SharedRedis | undefined): Plugin {
  const { persisted } = file.map.server;
  const manifest = persisted && readManifest(file, persisted.manifest);
  const automatic = persisted?.only ? undefined : new DocumentStore(redis);
  const refusals = new WeakMap<GraphQLParams, GraphQLError>();

  async function documentOf(query: unknown, id: string | undefined): Promise<string | GraphQLError> {
    const isHash = id !== undefined && SHA_256.test(id);
    if (query) {
      if (!automatic) return gatewayError('FORBIDDEN', 'Only persisted operations are allowed.');
      if (typeof query !== 'string' || !isHash || manifest?.has(id)) return query as string;
      if (sha256Of(query) !== id) return badRequest('The hash is not the SHA-256 of the query.');
      await automatic.remember(id, query);
      return query;
    }
    if (id === undefined) return protocolError('PersistedQueryKeyNotFound', 'PERSISTED_QUERY_ID_REQUIRED');
    const known = manifest?.get(id) ?? (isHash ? await automatic?.find(id) : undefined);
    return known ?? protocolError('PersistedQueryNotFound', 'PERSISTED_QUERY_NOT_FOUND');
  }

  function concerns(params: Params | null): boolean {
    if (typeof params !== 'object' || params === null) return false;
    return idOf(params) !== undefined || !automatic || (manifest !== undefined && !params.query);
  }

  async function complete(params: Params): Promise<GraphQLParams> {
    if (!concerns(params)) return params;
    const found = await documentOf(params.query, idOf(params));
    const { documentId: _id, doc_id: _relayId, ...rest } = params;
    if (!(found instanceof Error)) return { ...rest, query: found };
    refusals.set(rest, found);
    return rest;
  }

  // All documents of a batch are found before any of them runs, so that they still run in their order.
  const afterParsing: ReturnType<NonNullable<Plugin['onRequestParse']>> = {
    onRequestParseDone({ requestParserResult: given, setRequestParserResult }) {
      if (Array.isArray(given)) return Promise.all(given.map(complete)).then(setRequestParserResult);
      return concerns(given) ? complete(given).then(setRequestParserResult) : undefined;
    },
  };
  return {
    onRequestParse: () => afterParsing,
    onParams({ params }) {
      const refusal = refusals.get(params);
      if (refusal) throw refusal;
    },
  };
}
