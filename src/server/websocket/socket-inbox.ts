import type { Duplex } from 'node:stream';
import { BODY_VALUE_BYTES, Lease, type Memory } from '../../runtime/memory/memory.js';
import type { JsonSurvey } from '../../values/json.js';

/** About what a message takes while it is handled, beside its text. */
const MESSAGE_BYTES = 4096;
/** A chunk of a few bytes is a buffer of its own. */
const CHUNK_BYTES = 200;
const FRAME_HEADER = 6;

/** Counts a socket's messages against the gateway's memory, from their first byte until they have been handled. */
export class SocketInbox {
  readonly #lease: Lease;
  /** What has come since the last whole message. */
  #partial = 0;
  #lastChunk = 0;

  /** `overflow` must close the socket. */
  constructor(
    stream: Duplex,
    memory: Memory,
    private readonly overflow: () => void,
  ) {
    this.#lease = new Lease(memory);
    // This goes before the listener of ws, which hands out the messages of the same chunk.
    stream.prependListener('data', ({ length }: Buffer) => {
      this.#lastChunk = length;
      if (this.#take(length + CHUNK_BYTES)) this.#partial += length + CHUNK_BYTES;
    });
    stream.once('close', () => this.#lease.end());
  }

  #take(bytes: number): boolean {
    if (!this.#lease.take(bytes)) return true;
    this.overflow();
    return false;
  }

  #giveBack(bytes: number): void {
    this.#lease.setUsed(this.#lease.used - bytes);
  }

  /** A ping or a pong keeps nothing, unless it shares its chunk with the fragment of a message. */
  noteControlFrame(length: number): void {
    if (this.#lastChunk !== FRAME_HEADER + length) return;
    const bytes = Math.min(this.#partial, this.#lastChunk + CHUNK_BYTES);
    this.#partial -= bytes;
    this.#giveBack(bytes);
  }

  /** Counts a whole message before it is parsed. Gives the function that ends that, or nothing where there is no room. */
  admit(length: number, { values }: Pick<JsonSurvey, 'values'>): (() => void) | undefined {
    this.#giveBack(this.#partial);
    this.#partial = 0;
    let bytes = MESSAGE_BYTES + 4 * length + values * BODY_VALUE_BYTES;
    if (!this.#take(bytes)) return undefined;
    return () => {
      this.#giveBack(bytes);
      bytes = 0;
    };
  }
}
