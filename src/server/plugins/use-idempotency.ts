import { createHash } from 'node:crypto';
import { type ExecutionArgs, type ExecutionResult, getOperationAST, OperationTypeNode } from 'graphql';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import type { Allow } from '../../map/schema.js';
import type { Claims } from '../../runtime/calls/caller.js';
import { sha256Of } from '../../runtime/cache/document-store.js';
import { badRequest } from '../../runtime/errors.js';
import type { KeyStore } from '../../runtime/idempotency/key-store.js';
import { KeyedRequest } from '../../runtime/idempotency/keyed-request.js';
import { ExactNumber, stringifyJson } from '../../values/json.js';
import { isClientGone } from './hang-up.js';
import { KeyedMutations } from './keyed-mutations.js';
import type { Scopes } from '../scopes.js';
import { Slot } from '../slot.js';
import { positionOf } from './use-batches.js';

const KEY = /^[ -~]{1,255}$/;

/** The order of an object's keys says nothing. */
function ordered(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof ExactNumber) return value;
  if (Array.isArray(value)) return value.map(ordered);
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, inner]) => [key, ordered(inner)]));
}

function hashOf(...parts: unknown[]): string {
  return createHash('sha256')
    .update(stringifyJson(ordered(parts)))
    .digest('base64url');
}

/** The same whether or not the gateway knew a hash when it came. */
function documentOf(params: GraphQLParams | null): unknown {
  const { sha256Hash } = (params?.extensions?.persistedQuery ?? {}) as { sha256Hash?: unknown };
  return typeof params?.query === 'string' ? sha256Of(params.query) : sha256Hash;
}

/** Callers with neither `sub` nor `client_id` share their keys, since all else may change between two tries. */
function ownerOf({ iss, sub, client_id }: Claims = {}): unknown[] {
  if ((sub ?? null) !== null) return [iss, sub];
  return (client_id ?? null) === null ? [null, null] : [iss, null, client_id];
}

/** Runs the mutations of a request with an Idempotency-Key at most once. */
export function useIdempotency(scopes: Scopes, store: KeyStore): Plugin {
  const keyed = new Slot<KeyedMutations>();
  /** Their clients may be gone, so the HTTP server does not wait for them. */
  const unfinished = new Set<KeyedMutations>();

  function open(
    request: Request,
    key: string,
    params: readonly (GraphQLParams | null)[],
    context: object,
  ): void {
    if (!KEY.test(key)) throw badRequest('An Idempotency-Key has 1 to 255 ASCII characters.');
    const scope = scopes.of(request);
    const caller = { ...scope.caller, use: { claims: new Set<string>(), rules: new Set<Allow>() } };
    scope.identify(caller);
    const fingerprint = hashOf(
      params.map((one) => [documentOf(one), one?.operationName, one?.variables ?? {}]),
    );
    const own = new KeyedRequest(store, hashOf(ownerOf(caller.claims), key), fingerprint, caller);
    keyed.set(request, new KeyedMutations(own, scope, () => isClientGone(request, context)));
  }

  return {
    onRequestParse({ request, serverContext }) {
      const key = request.method === 'POST' ? request.headers.get('idempotency-key') : null;
      if (key === null) return undefined;
      return {
        onRequestParseDone: ({ requestParserResult }) =>
          open(request, key, [requestParserResult].flat(), serverContext),
      };
    },
    onExecute({ args, executeFn, setExecuteFn }) {
      const { request } = args.contextValue;
      const own = keyed.get(request);
      if (!own) return;
      const isMutation =
        getOperationAST(args.document, args.operationName)?.operation === OperationTypeNode.MUTATION;
      const scope = scopes.of(request);
      // A query may come before a mutation of its batch.
      scope.isKeyed ||= isMutation || scope.batchSize > 0;
      if (!isMutation) return;
      unfinished.add(own);
      setExecuteFn((given: ExecutionArgs) =>
        own.run(positionOf(args.contextValue), async () => (await executeFn(given)) as ExecutionResult),
      );
    },
    onResultProcess({ request }) {
      const own = keyed.get(request);
      return own?.end().finally(() => unfinished.delete(own));
    },
    onResponse({ request, response }) {
      if (keyed.get(request)?.isReplay) response.headers.set('idempotent-replayed', 'true');
    },
    async onDispose() {
      await Promise.all([...unfinished].map(({ ended }) => ended));
      store.close();
    },
  };
}
