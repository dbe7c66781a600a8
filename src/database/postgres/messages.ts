// pg gathers a message of any size before anyone can object, and makes a string of every cell. So rows are
// taken out of the server's bytes before pg reads them.

export interface MessageHandler {
  /** Told of bytes before they are kept. False lets rows and notices go unread. */
  admit(bytes: number): boolean;
  /** Takes `count` whole DataRow messages. */
  rows(bytes: Buffer, count: number): void;
  /** Takes whole messages of any other kind. */
  others(bytes: Buffer): void;
}

const [DATA_ROW, NOTICE] = Buffer.from('DN');
const HEADER = 5;
const BLOCK_BYTES = 65_536;

function sizeAt(bytes: Buffer, at: number): number {
  const size = 1 + bytes.readInt32BE(at + 1);
  if (size < HEADER) throw new Error('the server sent a broken message');
  return size;
}

export class MessageReader {
  /** The start of a message that is too short to show its size. */
  #start: Buffer | undefined;
  /** The message that is still coming; absent where it is let go. */
  #message: Buffer | undefined;
  #missing = 0;

  constructor(private readonly handler: MessageHandler) {}

  push(chunk: Buffer): void {
    const bytes = this.#start ? Buffer.concat([this.#start, chunk]) : this.#complete(chunk);
    let whole = 0;
    while (whole + HEADER <= bytes.length && whole + sizeAt(bytes, whole) <= bytes.length)
      whole += sizeAt(bytes, whole);
    if (whole > 0) this.#deal(bytes.subarray(0, whole), this.handler.admit(whole));
    const rest = bytes.subarray(whole);
    this.#start = rest.length > 0 && rest.length < HEADER ? rest : undefined;
    if (rest.length >= HEADER) this.#begin(rest);
  }

  #begin(start: Buffer): void {
    const size = sizeAt(start, 0);
    this.#missing = size - start.length;
    if (!this.handler.admit(size)) {
      if (start[0] === DATA_ROW || start[0] === NOTICE) return;
      if (size > BLOCK_BYTES) throw new Error('the server sent a message that is past a limit');
    }
    this.#message = Buffer.allocUnsafe(size);
    start.copy(this.#message);
  }

  /** Adds to the message that is coming, and returns what follows it. */
  #complete(chunk: Buffer): Buffer {
    if (this.#missing === 0) return chunk;
    const message = this.#message;
    const taken = Math.min(this.#missing, chunk.length);
    if (message) chunk.copy(message, message.length - this.#missing, 0, taken);
    this.#missing -= taken;
    if (message && this.#missing === 0) {
      this.#message = undefined;
      this.#deal(message, true);
    }
    return chunk.subarray(taken);
  }

  #deal(bytes: Buffer, admitted: boolean): void {
    for (let start = 0; start < bytes.length;) {
      const areRows = bytes[start] === DATA_ROW;
      let end = start;
      let count = 0;
      do {
        end += sizeAt(bytes, end);
        count++;
      } while (
        admitted &&
        end < bytes.length &&
        (bytes[end] === DATA_ROW) === areRows &&
        end - start < BLOCK_BYTES
      );
      const run = bytes.subarray(start, end);
      if (areRows && admitted) this.handler.rows(run, count);
      else if (!areRows && (admitted || bytes[start] !== NOTICE)) this.handler.others(run);
      start = end;
    }
  }
}
