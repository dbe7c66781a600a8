import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { bearer } from './gateway.ts';

/** Sends a query and reads nothing of the answer's body. `rest` reads on, and says whether all of it came. */
export async function askAndStall(endpoint, query, headers = {}) {
  const sent = request(endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    agent: false,
  });
  sent.on('error', () => {}).end(JSON.stringify({ query }));
  const [response] = await once(sent, 'response');
  const closed = new Promise((resolve) => response.on('error', () => {}).on('close', resolve));
  return {
    status: response.statusCode,
    hangUp: () => void sent.destroy(),
    async rest() {
      let bytes = 0;
      response.on('data', (chunk) => (bytes += chunk.length));
      await closed;
      return { complete: response.complete, bytes };
    },
  };
}

/** A client that costs a fraction of fetch. It gives nothing where it hangs up, after `hangUpAfter` ms. */
export function quickClient(endpoint) {
  const agent = new Agent({ keepAlive: true });
  return async (query, claims, hangUpAfter?) => {
    const headers = { 'content-type': 'application/json', authorization: await bearer(claims) };
    const signal = hangUpAfter && AbortSignal.timeout(hangUpAfter);
    const sent = request(endpoint, { method: 'POST', headers, agent, signal }).on('error', () => {});
    try {
      const [response] = await once(sent.end(JSON.stringify({ query })), 'response');
      const { data, errors = [] }: any = await json(response);
      return { data, errors, codes: errors.map(({ extensions }) => extensions.code) };
    } catch (error) {
      if (!signal?.aborted) throw error;
    }
  };
}
