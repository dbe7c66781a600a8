import type { ExecutionResult, GraphQLError } from 'graphql';
import { type Plugin, processRegularResult } from 'graphql-yoga';
import { unreadText, JsonText } from '../../graphql/executor/json-text.js';
import { formatError } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { stringifyJson } from '../../values/json.js';
import type { Scopes } from '../scopes.js';
import { longAnswers } from './use-delivery.js';

type Sendable = ExecutionResult & { readonly stringify: () => string };

function writeList(items: readonly object[], scope: RequestScope): JsonText {
  const out = new JsonText('[');
  items.forEach((item, at) => out.add(at > 0 ? ',' : '').add(write(item, scope)));
  return out.add(']');
}

function writeMember(holder: object, key: string, scope: RequestScope): JsonText | string | undefined {
  const text = key === 'data' || key === 'items' ? unreadText(holder) : undefined;
  if (text) return text;
  const value = (holder as Record<string, unknown>)[key];
  if (value === undefined || typeof value === 'function') return undefined;
  if (Array.isArray(value) && (key === 'incremental' || key === 'completed'))
    return writeList(value as object[], scope);
  if (Array.isArray(value) && key === 'errors')
    return stringifyJson(value.map((error: GraphQLError) => formatError(scope.failures.present(error))));
  if (key !== 'extensions' || value === null) return stringifyJson(value);
  const { http, ...shown } = value as Record<string, unknown>;
  return http && Object.keys(shown).length === 0 ? undefined : stringifyJson(shown);
}

/** Like JSON.stringify, but a property that is still text goes out without being parsed. */
function write(holder: object, scope: RequestScope): JsonText {
  const out = new JsonText('{');
  let comma = '';
  for (const key of Object.keys(holder)) {
    const text = writeMember(holder, key, scope);
    if (text === undefined) continue;
    out.add(`${comma}${JSON.stringify(key)}:`).add(text);
    comma = ',';
  }
  return out.add('}');
}

/** What Yoga needs to choose a status, without the data, which it would read. `take` gets the real text. */
function sendable(result: ExecutionResult, scope: RequestScope, take: (text: JsonText) => string): Sendable {
  return {
    errors: result.errors?.map((error) => scope.failures.present(error)),
    extensions: result.extensions,
    ...('data' in result && { data: null }),
    stringify: () => take(write(result, scope)),
  };
}

async function* sendableParts(
  parts: AsyncIterable<ExecutionResult>,
  scope: RequestScope,
): AsyncGenerator<Sendable> {
  for await (const part of parts) yield sendable(part, scope, String);
}

/** The last step: turns a result into the response's text, after every other plugin has had its say. */
export function useAnswer(scopes: Scopes): Plugin {
  return {
    onResultProcess(event) {
      const { request, result } = event;
      const scope = scopes.of(request);
      if (Symbol.asyncIterator in result) return event.setResult(sendableParts(result, scope));
      // Yoga would answer 406, and the client would take a write that has happened for one that was refused.
      const fallsBack = !event.resultProcessor && (scope.hasSentWrite || scope.isKeyed);
      if (fallsBack) event.setResultProcessor(processRegularResult, 'application/json');
      const isJson = fallsBack || event.resultProcessor === processRegularResult;
      const take = (text: JsonText): string => {
        if (text.chunks.length === 0 || !isJson) return text.toString();
        // A long answer goes out in its chunks: it may not even fit in one string.
        longAnswers.set(request, text);
        return '';
      };
      if (Array.isArray(result)) event.setResult({ stringify: () => take(writeList(result, scope)) });
      else event.setResult(sendable(result, scope, take));
    },
  };
}
