const HEADER = 8;
const LAST = 0x01;
const RESET = 0x08;

/** Cuts a message into packets of at most `size` bytes. */
export function* packetsOf(type: number, message: Buffer, size: number, reset = false): Generator<Buffer> {
  let at = 0;
  let number = 1;
  do {
    const end = Math.min(message.length, at + size - HEADER);
    const packet = Buffer.allocUnsafe(HEADER + end - at).fill(0, 0, HEADER);
    packet[0] = type;
    packet[1] = (end === message.length ? LAST : 0) | (reset && at === 0 ? RESET : 0);
    packet.writeUInt16BE(packet.length, 2);
    packet[6] = number++;
    message.copy(packet, HEADER, at, end);
    yield packet;
    at = end;
  } while (at < message.length);
}

/** Takes the headers out of a stream of packets. It moves the bodies together in place, and copies nothing. */
export class PacketReader {
  readonly #header = Buffer.alloc(HEADER);
  /** How much of the current packet's header has come, and how much of its body has not. */
  #filled = 0;
  #missing = 0;

  /** `take` gets the bodies that came together as one piece, and whether that ends a message. */
  constructor(private readonly take: (body: Buffer, last: boolean) => void) {}

  /** Returns where in the chunk the header ends. */
  #readHeader(chunk: Buffer, at: number): number {
    while (this.#filled < HEADER && at < chunk.length) this.#header[this.#filled++] = chunk[at++]!;
    this.#missing = this.#filled === HEADER ? this.#header.readUInt16BE(2) - HEADER : 0;
    if (this.#missing < 0) throw new Error('the server sent a broken TDS packet');
    return at;
  }

  push(chunk: Buffer): void {
    let start = 0;
    let end = 0;
    for (let at = 0; at < chunk.length;) {
      if (this.#filled < HEADER) at = this.#readHeader(chunk, at);
      if (this.#filled < HEADER) break;
      const size = Math.min(this.#missing, chunk.length - at);
      if (start === end) start = end = at;
      else chunk.copyWithin(end, at, at + size);
      end += size;
      at += size;
      this.#missing -= size;
      if (this.#missing > 0) break;
      this.#filled = 0;
      if (!(this.#header[1]! & LAST)) continue;
      this.take(chunk.subarray(start, end), true);
      start = end;
    }
    if (end > start) this.take(chunk.subarray(start, end), false);
  }
}
