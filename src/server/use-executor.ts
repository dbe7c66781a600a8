import type { ServerResponse } from 'node:http';
import type { ExecutionArgs, GraphQLSchema } from 'graphql';
import type { Plugin, YogaInitialContext } from 'graphql-yoga';
import { execute, prepare } from '../graphql/executor/execute.js';
import { Operations } from '../graphql/executor/operations.js';
import type { PartFormat } from '../graphql/executor/parts.js';
import type { RequestScope } from '../runtime/request-scope.js';
import type { Scopes } from './scopes.js';
import { Slot } from './slot.js';

type Context = YogaInitialContext & { readonly res?: ServerResponse };

function watchForHangUp({ request, res }: Context, scope: RequestScope): void {
  if (res?.destroyed || (!res && request.signal.aborted)) scope.hangUp();
  else if (res) res.once('close', () => res.writableFinished || scope.hangUp());
  else request.signal.addEventListener('abort', () => scope.hangUp());
}

/** Undefined where the client takes no answer in parts. */
function formatFor({ headers }: Request): PartFormat | undefined {
  const accept = headers.get('accept') ?? '';
  if (!/multipart\/mixed|text\/event-stream/i.test(accept)) return undefined;
  return /incrementalSpec="?v0\.2/i.test(accept) ? 'ids' : 'paths';
}

/** Puts the gateway's own execution in the place of Yoga's. */
export function useExecutor(scopes: Scopes): Plugin {
  // A plugin may swap the schema, and a compiled operation belongs to one.
  const bySchema = new WeakMap<GraphQLSchema, Operations>();

  const watched = new Slot<boolean>();

  function executeFn(args: ExecutionArgs): unknown {
    const context = args.contextValue as Context;
    const scope = scopes.of(context.request);
    let operations = bySchema.get(args.schema);
    if (!operations)
      bySchema.set(args.schema, (operations = new Operations(args.schema, scopes.runtime.limits)));
    if (!watched.get(scope)) watchForHangUp(context, scope);
    watched.set(scope, true);
    const prepared = prepare(operations, args);
    return 'errors' in prepared
      ? prepared
      : execute(operations, prepared, scope, () => formatFor(context.request));
  }

  return {
    onExecute: ({ setExecuteFn }) => setExecuteFn(executeFn),
    onResponse({ request, response: { headers } }) {
      const type = headers.get('content-type');
      if (type?.startsWith('multipart/') && formatFor(request) === 'ids')
        headers.set('content-type', `${type}; incrementalSpec=v0.2`);
    },
  };
}
