import { once } from 'node:events';
import { request } from 'node:http';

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
