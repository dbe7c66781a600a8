import type { GraphQLError, GraphQLFormattedError } from 'graphql';
import { reviveError } from '../../runtime/errors.js';

// An operation on a WebSocket is answered as a request for events is, so that every check, limit and plugin holds.

const DATA = 'data: ';

async function* resultsIn(response: Response): AsyncGenerator<string, void> {
  if (!response.headers.get('content-type')?.startsWith('text/event-stream'))
    return yield await response.text();
  const reader = response.body!.getReader();
  let line: Uint8Array[] = [];
  for (let { value: chunk } = await reader.read(); chunk; { value: chunk } = await reader.read()) {
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a)) {
      const text = Buffer.concat([...line, chunk.subarray(0, end)]).toString();
      line = [];
      chunk = chunk.subarray(end + 1);
      if (text.startsWith(DATA)) yield text.slice(DATA.length);
    }
    line.push(chunk);
  }
}

/** The JSON text of each result in an answer of server-sent events. They just end where the client has left. */
export async function* resultsOf(
  answer: Promise<Response>,
  signal: AbortSignal,
): AsyncGenerator<string, void> {
  try {
    yield* resultsIn(await answer);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

/** The errors of a result that says that the operation never began. */
export function refusalIn(text: string): GraphQLError[] | undefined {
  if (!text.startsWith('{"errors":')) return undefined;
  const { errors, ...rest } = JSON.parse(text) as { errors: GraphQLFormattedError[] };
  return 'data' in rest ? undefined : errors.map(reviveError);
}
