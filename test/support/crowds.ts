import { once } from 'node:events';
import { request } from 'node:http';
import { WebSocket } from 'ws';

// Clients that make a gateway keep or build far more than they send. The tests and the benchmark share them.

export const repeat = (count, text, between = ' ') =>
  Array.from({ length: count }, (_, at) => text(at)).join(between);

export const crowded = {
  postgres: `
    CREATE FUNCTION one(k int, list int[] = NULL) RETURNS TABLE (id int) LANGUAGE sql STABLE AS 'SELECT k';
    CREATE FUNCTION slow(k int) RETURNS TABLE (id int) LANGUAGE sql AS 'SELECT k FROM pg_sleep(0.1)';
    CREATE FUNCTION padded(k int, width int) RETURNS text LANGUAGE sql STABLE AS $$ SELECT repeat('x', width) $$;
    CREATE FUNCTION keys(n int) RETURNS TABLE (id int, tags json) LANGUAGE sql STABLE AS $$ SELECT generate_series(1, n), '[{"a":1}]'::json $$;
    CREATE FUNCTION ones(ks int[]) RETURNS TABLE (id int) LANGUAGE sql STABLE AS 'SELECT unnest(ks)';
    CREATE FUNCTION by_key(k int) RETURNS TABLE (id int) LANGUAGE sql STABLE AS 'SELECT k';
    CREATE FUNCTION doc(n int) RETURNS json LANGUAGE sql STABLE AS $$ SELECT ('[' || repeat('{"a":1},', n) || '{}]')::json $$;
    CREATE FUNCTION doc_text(n int) RETURNS text LANGUAGE sql STABLE AS 'SELECT doc(n)::text';
    CREATE FUNCTION doc_out(n int, OUT doc json, OUT pad text) LANGUAGE sql STABLE AS $$ SELECT doc(n), repeat('x', 1000000) $$;
    CREATE FUNCTION numbers(n int) RETURNS int[] LANGUAGE sql STABLE AS 'SELECT array_fill(1, ARRAY[n])';`,
  map: `
types:
  Item: { columns: { a: Int } }
  Key: { columns: { id: Int, tags: [Item] }, relations: { again: { query: byKey, with: { k: id } } } }
queries:
  one: { procedure: one, live: 1m, results: { row: One } }
  slow: { procedure: slow, results: { row: One } }
  padded: { procedure: padded, live: 1s, results: { value: String } }
  keys: { procedure: keys, results: { rows: [Key] } }
  byKey: { procedure: by_key, results: { row: One }, batch: { procedure: ones, parameter: ks, key: id } }
  typed: { procedure: doc, results: { items: [Item] } }
  typedText: { procedure: doc_text, results: { items: [Item] } }
  untyped: { procedure: doc, results: { value: JSON } }
  docOut: doc_out
  numbers: numbers
`,
};

/** 45 KB, whose parsed form takes a hundred times that. */
export const longSelection = `{ row { ${repeat(900, (n) => `...F${n}`)} } } } ${repeat(900, (n) => `fragment F${n} on One { id __typename id }`)}`;

/** Opens a subscription over events. Gives its first event, unless the client `stalls`, and a way to hang up. */
export async function subscribe(endpoint, query, { variables = {}, stalls = false } = {}) {
  const headers = { 'content-type': 'application/json', accept: 'text/event-stream' };
  const sent = request(endpoint, { method: 'POST', headers, agent: false }).on('error', () => {});
  const [response] = await once(sent.end(JSON.stringify({ query, variables })), 'response');
  const chunks = response.on('error', () => {})[Symbol.asyncIterator]();
  let first = '';
  while (!stalls && !first.includes('data:')) first += (await chunks.next()).value.toString();
  return { first, hangUp: () => void sent.destroy() };
}

/** A socket that is past graphql-ws's greeting, or closed. `closed` gives its close code. */
export async function openSocket(endpoint, payload?) {
  const socket = new WebSocket(endpoint.replace('http', 'ws'), 'graphql-transport-ws').on('error', () => {});
  const closed = new Promise((resolve) => socket.once('close', resolve));
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'connection_init', payload }));
  await Promise.race([closed, once(socket, 'message')]);
  return { socket, closed };
}
