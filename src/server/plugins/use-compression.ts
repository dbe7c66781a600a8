import { promisify } from 'node:util';
import {
  type BrotliCompress,
  brotliCompress,
  constants,
  createBrotliCompress,
  createGzip,
  type Gzip,
  gzip,
} from 'node:zlib';
import type { FetchAPI, Plugin } from 'graphql-yoga';
import Negotiator from 'negotiator';
import type { Scopes } from '../scopes.js';

/** Below one packet, there is no time to save. */
const SMALLEST = 1400;
/** Up to here, an answer is compressed in one go, and keeps a length. */
const AT_ONCE = 131_072;

// The fastest levels, since every answer is compressed anew.
const GZIP = { level: 1, chunkSize: 65_536 };
const BROTLI = {
  params: { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 18 },
  chunkSize: 65_536,
};
// Thousands of subscriptions may be open, each for hours.
const LEAN_GZIP = { level: 1, windowBits: 11, memLevel: 3, chunkSize: 2048 };

/** About what a stream's compressor holds. */
const PACKER_BYTES = { gzip: 400_000, br: 2_000_000 };

const WHOLE = {
  gzip: (bytes: Buffer) => promisify(gzip)(bytes, { level: GZIP.level }),
  br: (bytes: Buffer) => promisify(brotliCompress)(bytes, { params: BROTLI.params }),
};
type Encoding = keyof typeof WHOLE;

function choose(accepted: string, offered: readonly Encoding[]): Encoding | undefined {
  const negotiator = new Negotiator({ headers: { 'accept-encoding': accepted } });
  const chosen = negotiator.encoding([...offered, 'identity']);
  return offered.find((one) => one === chosen);
}

/** Reads no more of `body` than its own reader takes. */
function compressed(
  body: ReadableStream<Uint8Array>,
  packer: Gzip | BrotliCompress,
  { ReadableStream }: FetchAPI,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const packed: Buffer[] = [];
  packer.on('data', (chunk: Buffer) => packed.push(chunk)).on('error', () => undefined);
  const pack = (piece: Uint8Array | undefined): Promise<unknown> =>
    new Promise((resolve) => {
      if (!piece) packer.once('close', resolve).end();
      else packer.write(piece, resolve);
    });
  return new ReadableStream({
    async pull(controller) {
      try {
        while (packed.length === 0 && !packer.destroyed) {
          const { value } = await reader.read();
          if (!packer.destroyed) await pack(value);
        }
        if (packed.length > 0) controller.enqueue(Buffer.concat(packed.splice(0)));
        if (packer.destroyed) controller.close();
      } catch (error) {
        packer.destroy();
        controller.error(error);
      }
    },
    cancel() {
      packer.destroy();
      reader.cancel().catch(() => undefined);
    },
  });
}

/** Parts and events are flushed, so that each can be decoded as it arrives. */
function packerFor(encoding: Encoding, kind: 'whole' | 'parts' | 'events'): Gzip | BrotliCompress {
  const flushes = kind !== 'whole';
  if (encoding === 'br')
    return createBrotliCompress({ ...BROTLI, flush: flushes ? constants.BROTLI_OPERATION_FLUSH : undefined });
  return createGzip({
    ...(kind === 'events' ? LEAN_GZIP : GZIP),
    flush: flushes ? constants.Z_SYNC_FLUSH : undefined,
  });
}

/** Compresses answers on the thread pool. It comes last, so that other plugins see them plain. */
export function useCompression(scopes: Scopes): Plugin {
  return {
    onResponse(event) {
      const { request, response, fetchAPI } = event;
      const { status, headers } = response;
      const length = Number(headers.get('content-length') ?? Infinity);
      if (length < SMALLEST || !scopes.find(request) || !headers.has('content-type')) return undefined;
      // Yoga marks its events with an encoding of "none".
      if ((headers.get('content-encoding') ?? 'none') !== 'none') return undefined;
      headers.append('vary', 'Accept-Encoding');
      const isEvents = headers.get('content-type')!.startsWith('text/event-stream');
      const encoding = choose(
        request.headers.get('accept-encoding') ?? '',
        isEvents ? ['gzip'] : ['gzip', 'br'],
      );
      if (!encoding) return undefined;

      const send = (body: Buffer<ArrayBuffer> | ReadableStream<Uint8Array>): void => {
        headers.delete('content-length');
        headers.set('content-encoding', encoding);
        event.setResponse(new fetchAPI.Response(body, { status, headers }));
      };
      if (length <= AT_ONCE)
        return response
          .arrayBuffer()
          .then((bytes) => WHOLE[encoding](Buffer.from(bytes)))
          .then(send);
      const kind = isEvents ? 'events' : length === Infinity ? 'parts' : 'whole';
      // Subscriptions are bounded by their number.
      if (!isEvents && !scopes.of(request).lease.takeIfFree(PACKER_BYTES[encoding])) return undefined;
      return send(compressed(response.body!, packerFor(encoding, kind), fetchAPI));
    },
  };
}
