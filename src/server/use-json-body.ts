import { isUtf8 } from 'node:buffer';
import type { GraphQLError } from 'graphql';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { gatewayError, limitExceeded } from '../runtime/errors.js';
import { parseJson } from '../values/json.js';
import { ValueError } from '../values/value-error.js';

function badRequest(message: string): GraphQLError {
  return gatewayError('BAD_REQUEST', message, { http: { status: 400 } });
}

/** An unread body would block the next request on its connection. */
async function discard(reader: ReadableStreamDefaultReader): Promise<void> {
  while (!(await reader.read()).done);
}

async function readBody(request: Request, limit: number): Promise<Buffer> {
  const tooLarge = (): GraphQLError =>
    limitExceeded('body', `A request body holds at most ${limit} bytes`, { http: { status: 413 } });
  const declared = request.headers.get('content-length');
  if (declared !== null) {
    const bytes = Number(declared) <= limit ? Buffer.from(await request.arrayBuffer()) : undefined;
    if (!bytes || bytes.length > limit) throw tooLarge();
    return bytes;
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Leaving a `for await` would destroy the socket, and with it the refusal.
  const reader = request.body?.getReader();
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
    const chunk = typeof next.value === 'string' ? Buffer.from(next.value) : next.value;
    if ((size += chunk.length) <= limit) {
      chunks.push(chunk);
      continue;
    }
    discard(reader!).catch(() => undefined);
    throw tooLarge();
  }
  return Buffer.concat(chunks);
}

function parse(text: string, what: string): object {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (error) {
    throw badRequest(`${what} ${error instanceof ValueError ? error.message : 'is not valid JSON'}.`);
  }
  if (typeof value === 'object' && value !== null) return value;
  throw badRequest(`${what} must be a JSON object.`);
}

/** Takes over from Yoga's parsers, whose JSON.parse would round long numbers before anyone could object. */
export function useJsonBody(limit: number): Plugin {
  async function parsePost(request: Request): Promise<GraphQLParams> {
    const bytes = await readBody(request, limit);
    if (!isUtf8(bytes)) throw badRequest('The body is not UTF-8.');
    return parse(bytes.toString().replace(/^\ufeff/, ''), 'The body');
  }

  function parseGet(request: Request): GraphQLParams {
    const { searchParams } = new URL(request.url);
    const text = (name: string): string | undefined => searchParams.get(name) || undefined;
    const json = (name: string): object | undefined =>
      text(name) && text(name) !== 'null' ? parse(text(name)!, name) : undefined;
    return {
      query: text('query'),
      operationName: text('operationName'),
      variables: json('variables'),
      extensions: json('extensions'),
    };
  }

  return {
    onRequestParse({ request, serverContext, setRequestParser }) {
      // A framework's own parser may have read the body already.
      const { readableEnded, body } =
        (serverContext as { req?: { readableEnded: boolean; body?: GraphQLParams } }).req ?? {};
      const parsed = readableEnded && typeof body === 'object' && !Buffer.isBuffer(body) ? body : undefined;
      if (request.method === 'POST') setRequestParser(parsed ? () => parsed : parsePost);
      if (request.method === 'GET') setRequestParser(parseGet);
    },
  };
}
