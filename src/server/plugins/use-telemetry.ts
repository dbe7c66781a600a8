import { type ExecutionArgs, getOperationAST } from 'graphql';
import type { Plugin, YogaInitialContext } from 'graphql-yoga';
import type { Part } from '../../graphql/executor/incremental/parts.js';
import type { Cut, RequestScope } from '../../runtime/request-scope.js';
import { failSpan, type RequestSpan, startRequestSpan } from '../../runtime/telemetry/tracing.js';
import type { Scopes } from '../scopes.js';
import { Slot } from '../slot.js';

interface Trail {
  readonly start: number;
  readonly traced: RequestSpan | undefined;
  operation?: string;
  codes?: Set<string>;
}

const REQUEST_ID = /^[\w.:-]{1,128}$/;

function note(trail: Trail, { errors = [], incremental = [], completed = [] }: Part): void {
  for (const { extensions } of [
    ...errors,
    ...[...incremental, ...completed].flatMap((one) => one.errors ?? []),
  ])
    (trail.codes ??= new Set()).add((extensions.code as string | undefined) ?? 'INTERNAL_SERVER_ERROR');
}

async function* noting<T extends Part>(trail: Trail, parts: AsyncIterable<T>): AsyncGenerator<T> {
  for await (const part of parts) {
    note(trail, part);
    yield part;
  }
}

/** Gives each GraphQL request an id, a span and one line in the log. None holds the document or a value. */
export function useTelemetry(scopes: Scopes): Plugin {
  const trails = new Slot<Trail>();

  function finish(scope: RequestScope, trail: Trail, status: number, cut: Cut | undefined): void {
    const { id, dispatcher, runtime } = scope;
    const { start, traced, operation } = trail;
    const codes = trail.codes && [...trail.codes];
    const ms = Math.round((performance.now() - start) * 10) / 10;
    runtime.log.info(
      { requestId: id, operation, status, calls: dispatcher.calls, ms, codes, cut },
      'request',
    );
    // Hanging up is how a client ends a subscription.
    const failure = codes?.[0] ?? (scope.isSubscription && cut === 'hung up' ? undefined : cut);
    if (traced && failure) failSpan(traced.span, failure);
    traced?.span.setAttribute('procql.request_id', id).end();
  }

  function name({ contextValue, document, operationName }: ExecutionArgs): void {
    const trail = trails.get((contextValue as YogaInitialContext).request);
    const node = getOperationAST(document, operationName);
    if (!trail || !node) return;
    trail.operation = node.name?.value.slice(0, 100);
    trail.traced?.span.updateName(node.operation).setAttributes({
      'graphql.operation.type': node.operation,
      'graphql.operation.name': trail.operation,
    });
  }

  return {
    onRequestParse({ request }) {
      const given = request.headers.get('x-request-id');
      const scope = scopes.open(request, given && REQUEST_ID.test(given) ? given : undefined);
      const traced = startRequestSpan(request.headers);
      scope.dispatcher.trace = traced?.context;
      trails.set(request, { start: performance.now(), traced });
    },
    onExecute: ({ args }) => name(args as ExecutionArgs),
    onSubscribe: ({ args }) => name(args as ExecutionArgs),
    onResultProcess(event) {
      const { request, result } = event;
      const trail = trails.get(request);
      if (!trail) return;
      if (Symbol.asyncIterator in result) event.setResult(noting(trail, result));
      else for (const one of Array.isArray(result) ? result : [result]) note(trail, one as Part);
    },
    onResponse({ request, response }) {
      const trail = trails.get(request);
      if (!trail) return;
      const scope = scopes.of(request);
      const { status, headers } = response;
      headers.set('x-request-id', scope.id);
      scope.whenEnded((cut) => finish(scope, trail, status, cut));
    },
  };
}
