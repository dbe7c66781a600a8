import { type ExecutionResult, getOperationAST } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { failSpan, type RequestSpan, startRequestSpan } from '../runtime/tracing.js';
import type { Scopes } from './scopes.js';
import { Slot } from './slot.js';

interface Trail {
  readonly start: number;
  readonly traced: RequestSpan | undefined;
  operation?: string;
  codes?: string[];
  streams?: boolean;
}

const REQUEST_ID = /^[\w.:-]{1,128}$/;

/** Gives each GraphQL request an id, a span and one line in the log. None holds the document or a value. */
export function useTelemetry(scopes: Scopes): Plugin {
  const trails = new Slot<Trail>();

  function finish(request: Request, status: number): void {
    const trail = trails.get(request);
    if (!trail) return;
    const { id, dispatcher, runtime } = scopes.of(request);
    const { start, traced, operation, codes } = trail;
    const ms = Math.round((performance.now() - start) * 10) / 10;
    runtime.log.info({ requestId: id, operation, status, calls: dispatcher.calls, ms, codes }, 'request');
    if (traced && codes) failSpan(traced.span, codes[0]!);
    traced?.span.setAttribute('procql.request_id', id).end();
  }

  async function* untilEnd<T>(parts: AsyncIterable<T>, request: Request): AsyncGenerator<T> {
    try {
      yield* parts;
    } finally {
      finish(request, 200);
    }
  }

  return {
    onRequestParse({ request }) {
      const given = request.headers.get('x-request-id');
      const scope = scopes.open(request, given && REQUEST_ID.test(given) ? given : undefined);
      const traced = startRequestSpan(request.headers);
      scope.dispatcher.trace = traced?.context;
      trails.set(request, { start: performance.now(), traced });
    },
    onExecute({ args }) {
      const trail = trails.get(args.contextValue.request);
      const node = getOperationAST(args.document, args.operationName);
      if (!trail || !node) return;
      trail.operation = node.name?.value.slice(0, 100);
      trail.traced?.span.updateName(node.operation).setAttributes({
        'graphql.operation.type': node.operation,
        'graphql.operation.name': trail.operation,
      });
    },
    onResultProcess(event) {
      const { request, result } = event;
      const trail = trails.get(request);
      if (!trail) return;
      if (Symbol.asyncIterator in result) {
        trail.streams = true;
        return event.setResult(untilEnd(result, request));
      }
      const { errors } = result as ExecutionResult;
      if (errors?.length)
        trail.codes = [
          ...new Set(
            errors.map(
              ({ extensions }) => (extensions.code as string | undefined) ?? 'INTERNAL_SERVER_ERROR',
            ),
          ),
        ];
    },
    onResponse({ request, response }) {
      const trail = trails.get(request);
      if (!trail) return;
      response.headers.set('x-request-id', scopes.of(request).id);
      if (!trail.streams) finish(request, response.status);
    },
  };
}
