import { onTestFinished } from 'vitest';

export const BY_PATHS = { accept: 'multipart/mixed;deferSpec=20220824, application/json' };
export const BY_IDS = { accept: 'multipart/mixed;incrementalSpec=v0.2, application/json' };
export const EVENTS = { accept: 'text/event-stream' };

async function* messagesOf(response) {
  let pending = '';
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const lines = (pending + text).split('\n');
    pending = lines.pop()!;
    for (const line of lines) if (/^(?:data: )?\{/.test(line)) yield JSON.parse(line.replace('data: ', ''));
  }
  if (pending.startsWith('{')) yield JSON.parse(pending);
}

/** Reads an answer of several parts or events. `next` gives undefined at its end. */
export async function openParts(client, query, { variables = {}, headers = EVENTS, ...options }: any = {}) {
  const abort = new AbortController();
  onTestFinished(() => abort.abort());
  const response = await client.post(query, variables, { headers, signal: abort.signal, ...options });
  const messages = messagesOf(response);
  return {
    response,
    next: async () => (await messages.next()).value,
    async rest() {
      const all: any[] = [];
      for await (const message of messages) all.push(message);
      return all;
    },
    hangUp: () => abort.abort(),
  };
}

function merge(target, source) {
  for (const [key, value] of Object.entries(source)) {
    if (typeof value === 'object' && value !== null && Object.hasOwn(target, key)) merge(target[key], value);
    else target[key] = value;
  }
}

/** Puts parts of either format together, and throws where an id is used out of turn or never completed. */
export function assemble(parts) {
  const { data } = structuredClone(parts[0]);
  const open = new Map();
  const at = (path) => path.reduce((parent, key) => parent[key], data);
  for (const { pending = [], incremental = [], completed = [] } of structuredClone(parts)) {
    for (const { id, path } of pending) open.set(id, path);
    for (const { id, path, items, data: more } of incremental) {
      if (items) at(path?.slice(0, -1) ?? open.get(id)).push(...items);
      if (more) merge(at(path ?? open.get(id)), more);
    }
    for (const { id } of completed) if (!open.delete(id)) throw new Error(`${id} was not pending`);
  }
  if (open.size > 0 || parts.at(-1).hasNext) throw new Error('The answer did not end.');
  return data;
}
