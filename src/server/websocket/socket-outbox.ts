import type { WebSocket } from 'ws';
import { Lease, type Memory } from '../../runtime/memory/memory.js';

// A client shows progress by taking this much.
const FRAGMENT = 65_536;

/** Sends a socket's messages in order. What waits counts against the gateway's memory, and a client that stalls is cut off. */
export class SocketOutbox {
  readonly #lease: Lease;
  #unsent = 0;
  #last: Promise<void> = Promise.resolve();

  constructor(
    private readonly socket: WebSocket,
    memory: Memory,
    private readonly stall: number,
  ) {
    this.#lease = new Lease(memory);
  }

  /** Resolves once the socket has taken it or has closed, so that a slow client holds its subscriptions back. */
  send(text: string): Promise<void> {
    const bytes = Buffer.from(text);
    this.#count(bytes.length);
    this.#last = this.#last.then(() => this.#write(bytes)).finally(() => this.#count(-bytes.length));
    return this.#last;
  }

  #count(bytes: number): void {
    this.#unsent += bytes;
    this.#lease.setUnsent(this.#unsent);
  }

  async #write(bytes: Buffer): Promise<void> {
    const { socket } = this;
    for (let at = 0; at < bytes.length && socket.readyState === socket.OPEN; at += FRAGMENT) {
      const deadline = setTimeout(() => socket.terminate(), this.stall);
      const options = { binary: false, fin: at + FRAGMENT >= bytes.length };
      await new Promise((resolve) => socket.send(bytes.subarray(at, at + FRAGMENT), options, resolve));
      clearTimeout(deadline);
    }
  }
}
