import type { ServerResponse } from 'node:http';
import type { FetchAPI, Plugin } from 'graphql-yoga';
import type { JsonText } from '../../graphql/executor/json-text.js';
import type { Cut, RequestScope } from '../../runtime/request-scope.js';
import { isClientGone, responseIn } from './hang-up.js';
import type { Scopes } from '../scopes.js';
import { Slot } from '../slot.js';

/** The text of an answer that is too long to be one string, by its request. Its response has no body yet. */
export const longAnswers = new Slot<JsonText>();

// A client shows progress by taking this much.
const PIECE = 65_536;

/** Where a body comes from. */
interface Source {
  /** Undefined at the end. */
  read(): Promise<Uint8Array | undefined>;
  /** The bytes that wait to be read. */
  waiting(): number;
  drop(): void;
}

function textSource({ chunks, tail }: JsonText): Source {
  let pending = [...chunks.splice(0), Buffer.from(tail)].reverse();
  let waiting = pending.reduce((sum, { length }) => sum + length, 0);
  return {
    read() {
      const chunk = pending.pop();
      waiting -= chunk?.length ?? 0;
      return Promise.resolve(chunk);
    },
    waiting: () => waiting,
    drop: () => (pending = []),
  };
}

function streamSource(body: ReadableStream<Uint8Array>): Source {
  const reader = body.getReader();
  return {
    read: async () => (await reader.read()).value,
    waiting: () => 0,
    drop: () => void reader.cancel().catch(() => undefined),
  };
}

/** Hands a body out in pieces, and ends the request when all is out, or the client leaves or stalls. */
class Delivery {
  #chunk: Uint8Array = new Uint8Array();
  #cut: Cut | undefined;
  #deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly source: Source,
    private readonly scope: RequestScope,
    private readonly socket: ServerResponse | undefined,
  ) {
    this.#awaitClient();
    socket?.once('close', () => this.stop('hung up'));
  }

  #awaitClient(): void {
    this.#deadline = setTimeout(() => this.stop('stalled'), this.scope.runtime.limits.stall).unref();
  }

  stop(cut: Cut): void {
    if (this.#cut) return;
    this.#cut = cut;
    clearTimeout(this.#deadline);
    this.#chunk = new Uint8Array();
    this.scope.end(cut);
    this.source.drop();
    if (cut === 'stalled') this.socket?.destroy();
  }

  async #next(): Promise<Uint8Array | undefined> {
    clearTimeout(this.#deadline);
    while (this.#chunk.length === 0) {
      // An empty view still keeps its buffer, and the next event may be hours away.
      this.#chunk = new Uint8Array();
      this.scope.lease.setUnsent(this.source.waiting());
      const chunk = this.#cut ? undefined : await this.source.read();
      if (!chunk || this.#cut) return undefined;
      this.#chunk = chunk;
      this.scope.lease.setUnsent(chunk.length + this.source.waiting());
    }
    const whole = this.#chunk.length <= 2 * PIECE;
    // A piece that stayed a view would keep all of a long chunk alive in a stalled socket.
    const piece = whole ? this.#chunk : Buffer.from(this.#chunk.subarray(0, PIECE));
    this.#chunk = this.#chunk.subarray(piece.length);
    this.#awaitClient();
    return piece;
  }

  body({ ReadableStream }: FetchAPI): ReadableStream<Uint8Array> {
    return new ReadableStream({
      pull: async (controller) => {
        const piece = await this.#next().catch((error: unknown) => {
          this.scope.failures.mask(error);
          this.stop('failed');
          this.socket?.destroy();
          return undefined;
        });
        if (piece) return controller.enqueue(piece);
        this.scope.end();
        // Nothing listens for the error of a body that is piped to a socket.
        if (this.#cut && !this.socket) controller.error(new Error(`The answer was cut off: ${this.#cut}.`));
        else controller.close();
      },
      cancel: () => this.stop('hung up'),
    });
  }
}

/** Ends each request once its answer has left. It comes first, so that other plugins see the whole response. */
export function useDelivery(scopes: Scopes): Plugin {
  return {
    onResponse(event) {
      const { request, response, fetchAPI } = event;
      const scope = scopes.find(request);
      if (!scope) return;
      const text = longAnswers.get(request);
      if (!text && !/^(?:multipart|text\/event)/.test(response.headers.get('content-type') ?? ''))
        return scope.end();

      const source = text ? textSource(text) : streamSource(response.body!);
      if (text) {
        response.headers.set('content-length', String(source.waiting()));
        scope.lease.setUnsent(source.waiting());
        scope.dropRows();
      }
      const delivery = new Delivery(source, scope, responseIn(event.serverContext));
      if (isClientGone(request, event.serverContext)) delivery.stop('hung up');
      const { status, headers } = response;
      event.setResponse(new fetchAPI.Response(delivery.body(fetchAPI), { status, headers }));
    },
  };
}
