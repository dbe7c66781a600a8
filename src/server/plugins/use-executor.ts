import { type ExecutionArgs, type GraphQLSchema, OperationTypeNode } from 'graphql';
import type { Plugin, YogaInitialContext } from 'graphql-yoga';
import { execute, prepare, type Prepared, refused } from '../../graphql/executor/execute.js';
import { Operations } from '../../graphql/executor/operations.js';
import type { PartFormat } from '../../graphql/executor/incremental/parts.js';
import type { Subscriptions } from '../../graphql/live/subscriptions.js';
import { badRequest } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { remembered } from '../../values/remembered.js';
import { watchForHangUp } from './hang-up.js';
import type { Scopes } from '../scopes.js';

// Yoga passes over a type with another charset than UTF-8.
const IN_PARTS = /^(?:multipart\/mixed|text\/event-stream)(?:;(?![^;]*charset=)[^;]*|;charset=utf-8)*$/i;

/** Undefined where the client takes no answer in parts. */
function formatFor({ headers }: Request): PartFormat | undefined {
  const accept = headers.get('accept') ?? '';
  if (
    !accept
      .replace(/\s/g, '')
      .split(',')
      .some((type) => IN_PARTS.test(type))
  )
    return undefined;
  return /incrementalSpec="?v0\.2/i.test(accept) ? 'ids' : 'paths';
}

/** Puts the gateway's own execution in the place of Yoga's. */
export function useExecutor(scopes: Scopes, subscriptions: Subscriptions | undefined): Plugin {
  // A plugin may swap the schema, and a compiled operation belongs to one.
  const bySchema = new WeakMap<GraphQLSchema, Operations>();

  function subscribe(prepared: Prepared, scope: RequestScope, { headers }: Request): unknown {
    if (scope.batchSize === 0 && /text\/event-stream|\*\/\*/i.test(headers.get('accept') ?? '*/*'))
      return subscriptions!.subscribe(prepared, scope);
    return refused(
      badRequest('A subscription needs a request of its own with Accept: text/event-stream, or graphql-ws.'),
    );
  }

  function executeFn(args: ExecutionArgs): unknown {
    const context = args.contextValue as YogaInitialContext;
    const { request } = context;
    const scope = scopes.of(request);
    const operations = remembered(
      bySchema,
      args.schema,
      () => new Operations(args.schema, scopes.runtime.limits),
    );
    if (!scope.isKeyed) watchForHangUp(request, context, scope);
    const prepared = prepare(operations, args);
    if ('errors' in prepared) return prepared;
    scope.room.keep(prepared.fields, prepared.bytes);
    if (prepared.operation.operation === OperationTypeNode.SUBSCRIPTION)
      return subscribe(prepared, scope, request);
    return execute(operations, prepared, scope, () => (scope.isKeyed ? undefined : formatFor(request)));
  }

  return {
    onExecute: ({ setExecuteFn }) => setExecuteFn(executeFn),
    // Without live queries, any subscription is one that a plugin has added, and Yoga answers it.
    onSubscribe: ({ setSubscribeFn }) => subscriptions && setSubscribeFn(executeFn),
    onResponse({ request, response: { headers } }) {
      const type = headers.get('content-type');
      if (type?.startsWith('multipart/') && formatFor(request) === 'ids')
        headers.set('content-type', `${type}; incrementalSpec=v0.2`);
    },
  };
}
