import { isUtf8 } from 'node:buffer';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { badRequest, limitExceeded } from '../../runtime/errors.js';
import { BODY_VALUE_BYTES } from '../../runtime/memory/memory.js';
import { type JsonSurvey, parseJson, surveyJson } from '../../values/json.js';
import { ValueError } from '../../values/value-error.js';
import { readBody, smallBodySize } from './request-body.js';
import type { Scopes } from '../scopes.js';

function orRefuse<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw badRequest(`${what} ${error instanceof ValueError ? error.message : 'is not valid JSON'}.`);
  }
}

function parse(text: string, what: string, survey?: JsonSurvey): object {
  const value = orRefuse(what, () => parseJson(text, survey));
  if (typeof value === 'object' && value !== null) return value;
  throw badRequest(`${what} must be a JSON object.`);
}

/** Takes over from Yoga's parsers, whose JSON.parse would round long numbers before anyone could object. */
export function useJsonBody(scopes: Scopes): Plugin {
  async function parsePost(request: Request): Promise<GraphQLParams> {
    const scope = scopes.of(request);
    const bytes = await readBody(request, scope);
    if (!isUtf8(bytes)) throw badRequest('The body is not UTF-8.');
    const text = bytes.toString().replace(/^\ufeff/, '');
    const survey = orRefuse('The body', () => surveyJson(text));
    const room = scope.room.takeForBody(2 * bytes.length + survey.values * BODY_VALUE_BYTES);
    if (room) await room;
    return counted(request, parse(text, 'The body', survey));
  }

  function counted(request: Request, body: GraphQLParams): GraphQLParams {
    if (!Array.isArray(body)) return body;
    const { batch } = scopes.runtime.limits;
    if (body.length === 0) throw badRequest('A batch needs at least one operation.');
    if (body.length > batch)
      throw limitExceeded('batch', `A batch holds at most ${batch} operations`, { http: { status: 413 } });
    scopes.of(request).batchSize = body.length;
    return body;
  }

  function parseGet(request: Request): GraphQLParams & Record<string, unknown> {
    const { searchParams } = new URL(request.url);
    const text = (name: string): string | undefined => searchParams.get(name) || undefined;
    const json = (name: string): object | undefined =>
      text(name) && text(name) !== 'null' ? parse(text(name)!, name) : undefined;
    return {
      query: text('query'),
      documentId: text('documentId') ?? text('doc_id'),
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
      if (request.method === 'POST') setRequestParser(parsed ? () => counted(request, parsed) : parsePost);
      if (request.method === 'GET') setRequestParser(parseGet);
      // Each three characters of a URL can be a value.
      const size =
        request.method === 'GET' ? (request.url.length * BODY_VALUE_BYTES) / 3 : smallBodySize(request);
      return scopes.of(request).room.admit(Math.ceil(size));
    },
  };
}
