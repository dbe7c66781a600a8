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

/** Takes the headers out of a stream of packets. */
export class PacketReader {
  #pending: Buffer | undefined;

  /** `take` gets the bodies that came together as one piece, and whether that ends a message. */
  constructor(private readonly take: (body: Buffer, last: boolean) => void) {}

  push(chunk: Buffer): void {
    const bytes = this.#pending ? Buffer.concat([this.#pending, chunk]) : chunk;
    const bodies: Buffer[] = [];
    const hand = (last: boolean): void =>
      this.take(bodies.length === 1 ? bodies.pop()! : Buffer.concat(bodies.splice(0)), last);
    let at = 0;
    while (at + HEADER <= bytes.length) {
      const length = bytes.readUInt16BE(at + 2);
      if (length < HEADER) throw new Error('the server sent a broken TDS packet');
      if (at + length > bytes.length) break;
      bodies.push(bytes.subarray(at + HEADER, at + length));
      if (bytes[at + 1]! & LAST) hand(true);
      at += length;
    }
    this.#pending = at < bytes.length ? bytes.subarray(at) : undefined;
    if (bodies.length > 0) hand(false);
  }
}
