import { type ExecutionResult, GraphQLError } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Part } from '../graphql/executor/stream.js';
import { unreadText, Written } from '../graphql/executor/written.js';
import type { RequestScope } from '../runtime/request-scope.js';
import { stringifyJson } from '../values/json.js';
import type { Scopes } from './scopes.js';
import { longAnswers } from './use-delivery.js';

type Sendable = ExecutionResult & { readonly stringify: (cleaned: ExecutionResult) => string };

/** Gives every error a code, and hides those that were not written for the client. */
function presentable(error: GraphQLError, scope: RequestScope): GraphQLError {
  let cause: unknown = error;
  while (cause instanceof GraphQLError && cause.originalError) cause = cause.originalError;
  const hidden = !(cause instanceof GraphQLError) || error.extensions.unexpected === true;
  if (!hidden && error.extensions.code !== undefined) return error;
  const { message, extensions } = hidden ? scope.failures.mask(cause) : error;
  const own = hidden
    ? { ...extensions, unexpected: true }
    : { ...extensions, code: error.path ? 'INTERNAL_SERVER_ERROR' : 'BAD_REQUEST' };
  return new GraphQLError(message, { nodes: error.nodes, path: error.path, extensions: own });
}

/** Like JSON.stringify, but a property that is still text goes out without being parsed. */
function write(holder: object, replaced: Readonly<Record<string, unknown>> = {}): Written {
  const out = new Written('{');
  let comma = '';
  for (const key of Object.keys(holder)) {
    const text = key === 'data' || key === 'items' ? unreadText(holder) : undefined;
    const value: unknown =
      text ?? (key in replaced ? replaced[key] : (holder as Record<string, unknown>)[key]);
    if (value === undefined || typeof value === 'function') continue;
    out.add(`${comma}${JSON.stringify(key)}:`);
    if (key === 'incremental' && Array.isArray(value))
      out.add(`[${value.map((one: object) => write(one).toString()).join(',')}]`);
    else out.add(text ?? stringifyJson(value));
    comma = ',';
  }
  return out.add('}');
}

/** What Yoga needs to choose a status, without the data, which it would read. `take` gets the real text. */
function sendable(result: ExecutionResult, scope: RequestScope, take: (text: Written) => string): Sendable {
  return {
    errors: result.errors?.map((error) => presentable(error, scope)),
    extensions: result.extensions,
    ...('data' in result && { data: null }),
    stringify: ({ errors, extensions }) => take(write(result, { errors, extensions })),
  };
}

async function* sendableParts(parts: AsyncIterable<Part>, scope: RequestScope): AsyncGenerator<Sendable> {
  for await (const part of parts) yield sendable(part, scope, String);
}

/** Yoga answers in JSON wherever the client takes it. */
function answersInJson({ headers }: Request): boolean {
  const accept = headers.get('accept') ?? '';
  return (
    !/multipart|event-stream/i.test(accept) || /(?:\/|response\+)json|\*\/\*|application\/\*/i.test(accept)
  );
}

/** The last step: turns a result into the response's text, after every other plugin has had its say. */
export function useAnswer(scopes: Scopes): Plugin {
  return {
    onResultProcess(event) {
      const { request, result } = event;
      const scope = scopes.of(request);
      if (Symbol.asyncIterator in result)
        return event.setResult(sendableParts(result as AsyncIterable<Part>, scope));
      if (Array.isArray(result)) return event.setResult(result.map((one) => sendable(one, scope, String)));
      const take = (text: Written): string => {
        if (text.chunks.length === 0 || !answersInJson(request)) return text.toString();
        // A long answer goes out in its chunks: it may not even fit in one string.
        longAnswers.set(request, text);
        return '';
      };
      event.setResult(sendable(result, scope, take));
    },
  };
}
