import type { GraphQLError } from 'graphql';
import { gatewayError, limitExceeded } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';

const SMALL_BODY = 65_536;

function tooLarge(limit: number): GraphQLError {
  return limitExceeded('body', `A request body holds at most ${limit} bytes`, { http: { status: 413 } });
}

/** Rejects where the client sends nothing for `ms`. */
function unlessStalled<T>(coming: Promise<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const deadline = setTimeout(() => {
      const http = { status: 408, headers: { connection: 'close' } };
      reject(
        gatewayError('TIMEOUT', 'The rest of the body did not come (limits.stall).', {
          limit: 'stall',
          http,
        }),
      );
    }, ms);
    const stop = (): void => clearTimeout(deadline);
    coming.then(stop, stop);
    coming.then(resolve, reject);
  });
}

/** An unread body would block the next request on its connection. */
async function discard(reader: ReadableStreamDefaultReader): Promise<void> {
  while (!(await reader.read()).done);
}

async function readInChunks(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  scope: RequestScope,
): Promise<Buffer> {
  const { body: limit, stall } = scope.runtime.limits;
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Leaving a `for await` would destroy the socket, and with it the refusal.
  for (;;) {
    const { done, value } = await unlessStalled(reader.read(), stall);
    if (done) return Buffer.concat(chunks);
    const chunk = typeof value === 'string' ? Buffer.from(value) : value;
    size += chunk.length;
    if (size > limit) throw tooLarge(limit);
    chunks.push(chunk);
    await scope.room.takeForBody(chunk.length);
  }
}

function declaredSize(request: Request): number {
  return Number(request.headers.get('content-length') ?? NaN);
}

/** A small body is read in one go, so it is counted before it comes. */
export function smallBodySize(request: Request): number {
  const declared = declaredSize(request);
  return declared > 0 && declared <= SMALL_BODY ? declared : 0;
}

/** Reads a body within `limits.body`, `limits.stall` and the gateway's memory. */
export async function readBody(request: Request, scope: RequestScope): Promise<Buffer> {
  const { body: limit, stall } = scope.runtime.limits;
  const declared = declaredSize(request);
  if (declared > limit) throw tooLarge(limit);
  if (declared <= SMALL_BODY) {
    const bytes = Buffer.from(await unlessStalled(request.arrayBuffer(), stall));
    if (bytes.length > limit) throw tooLarge(limit);
    return bytes;
  }
  const reader = request.body?.getReader();
  if (!reader) return Buffer.alloc(0);
  return readInChunks(reader, scope).catch((error: unknown) => {
    discard(reader).catch(() => undefined);
    throw error;
  });
}
