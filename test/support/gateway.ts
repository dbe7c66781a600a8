import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { SignJWT } from 'jose';
import { onTestFinished } from 'vitest';
import { createGateway } from '../../src/index.ts';
import { listen } from './network.ts';
import { scratchFolder } from './scratch.ts';
import './skip-initdb.mjs';

export const SECRET = 'a-test-secret-of-at-least-32-bytes';
export const AUTH = `auth: { secret: ${SECRET}, issuer: tests, audience: procql }`;
export const HEAD =
  'version: 1\ndatabase: { url: "${DATABASE_URL}", setup: setup.sql, pool: "${POOL:-10}" }\n';

export const HEAD_2 = HEAD.replace('version: 1', 'version: 2');
export const HEAD_3 = HEAD.replace('version: 1', 'version: 3');

/** A map without a `version` gets the usual first lines. */
export const withHead = (map) => (/^version:/m.test(map) ? map : HEAD + map);

export function sign(claims, key: any = Buffer.from(SECRET), header: any = { alg: 'HS256' }) {
  // A fixed expiry keeps the tokens, and so the recordings, the same.
  return new SignJWT({ iss: 'tests', aud: 'procql', exp: 4_102_444_800, ...claims })
    .setProtectedHeader(header)
    .sign(key);
}

const tokens = new Map<string, Promise<string>>();

export async function bearer(claims) {
  const key = JSON.stringify(claims);
  if (!tokens.has(key)) tokens.set(key, sign(claims));
  return `Bearer ${await tokens.get(key)}`;
}

/** The path of a file that lasts until the test ends. */
export function savedFile(name, content) {
  const scratch = scratchFolder({ [name]: content });
  onTestFinished(scratch.remove);
  return scratch.path(name);
}

export function clientFor(endpoint) {
  const agent = new Agent({ keepAlive: true });
  async function requestOf(query, variables?, { claims, headers, signal, ...rest }: any = {}) {
    const authorization = claims && { authorization: await bearer(claims) };
    return {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...authorization, ...headers },
      body: rest.body ?? JSON.stringify({ query, variables, ...rest }),
      signal,
    };
  }
  const post = async (query, variables?, options?) =>
    fetch(endpoint, await requestOf(query, variables, options));
  /** The answer, with its status, text and error codes. */
  async function ask(query, variables?, options?) {
    // Most tests ask, and fetch costs several times as much.
    const { body, ...init } = await requestOf(query, variables, options);
    const sent = request(endpoint, { ...init, agent }).on('error', () => {});
    const [response] = await once(sent.end(body), 'response');
    const text = Buffer.concat(await response.toArray()).toString();
    const { data, errors = [] } = JSON.parse(text);
    const codes = errors.map((error) => error.extensions?.code);
    return {
      data,
      errors,
      codes,
      message: errors[0]?.message,
      text,
      status: response.statusCode,
      get headers() {
        return new Headers(response.headers);
      },
    };
  }
  /** The data of an answer that must have no errors. */
  async function data(query, variables?, options?) {
    const answer = await ask(query, variables, options);
    if (answer.errors.length > 0) throw new Error(`Unexpected errors: ${answer.text.slice(0, 1000)}`);
    return answer.data;
  }
  return { endpoint, post, ask, data, get: (path, init?) => fetch(new URL(path, endpoint), init) };
}

/** Serves a map over HTTP. */
export async function serveMap({ map, url, env = {}, files = {}, plugins }: any) {
  const scratch = scratchFolder({
    'procql.yaml': withHead(map),
    'setup.sql': '',
    ...files,
  });
  const logs: any[] = [];
  const gateway = await createGateway({
    config: scratch.path('procql.yaml'),
    env: { DATABASE_URL: url, ...env },
    plugins,
    log: (line) => logs.push(JSON.parse(line)),
  }).finally(scratch.remove);
  // A server that closes idle connections races with the client that reuses one.
  const server = createServer({ keepAliveTimeout: 0 }, gateway.handler).on('upgrade', gateway.upgrade);
  const port = await listen(server);
  return {
    ...clientFor(`http://127.0.0.1:${port}/graphql`),
    gateway,
    logs,
    async close() {
      server.closeAllConnections();
      await Promise.all([once(server.close(), 'close'), gateway.close()]);
    },
  };
}
