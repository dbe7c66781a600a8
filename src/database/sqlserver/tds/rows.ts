import { type CellWriter, DECLINED } from '../../../values/json-bytes.js';
import type { Value } from '../../../values/sql-type.js';
import type { Decode, RowFormat } from '../../wire-block.js';
import { writerFor } from './cell-writers.js';
import { Cursor, INCOMPLETE } from './cursor.js';
import type { WireType } from './decode.js';
import { TOKEN, UNLIMITED } from './protocol.js';

// A cell in chunks has a count of 4 bytes before each, and ends in a count of 0. Its bounds enclose all that.

function joining(decode: Decode): Decode {
  return (bytes, start) => {
    const cursor = new Cursor(bytes, start);
    const chunks: Buffer[] = [];
    for (let size = cursor.uint(4); size > 0; size = cursor.uint(4)) chunks.push(cursor.slice(size));
    const whole = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
    return decode(whole, 0, whole.length);
  };
}

function ofOneChunk(write: CellWriter): CellWriter {
  return (bytes, start, end, out, at) =>
    bytes.readUInt32LE(start) === end - start - 8 ? write(bytes, start + 4, end - 4, out, at) : DECLINED;
}

/** Moves past a cell of a long form, and returns where it starts, or -1 for NULL. */
function passLongCell(cursor: Cursor, { framing }: WireType): number {
  if (framing === 'chunks') {
    if (cursor.bytes.readBigInt64LE(cursor.take(8)) === -1n) return -1;
    const start = cursor.at;
    for (let size = cursor.uint(4); size > 0; size = cursor.uint(4)) cursor.take(size);
    return start;
  }
  const size = cursor.uint(framing === 'pointer' ? 1 : 4);
  if (size === 0) return -1;
  if (framing !== 'pointer') return cursor.take(size);
  cursor.take(size + 8);
  return cursor.take(cursor.uint(4));
}

const [ONE_BYTE_COUNT, TWO_BYTE_COUNT, LONG] = [-1, -2, -3];

function sizeCodeOf({ framing, size }: WireType): number {
  if (framing === 'fixed') return size;
  return framing === 1 ? ONE_BYTE_COUNT : framing === 2 ? TWO_BYTE_COUNT : LONG;
}

export class TdsRows implements RowFormat {
  readonly bounds: Int32Array;
  readonly decoders: readonly Decode[];
  readonly writers: readonly (CellWriter | undefined)[];
  /** The size of each fixed cell, or how the others say theirs. */
  readonly #sizes: Int32Array;

  constructor(private readonly types: readonly WireType[]) {
    this.bounds = new Int32Array(2 * types.length);
    this.#sizes = Int32Array.from(types, sizeCodeOf);
    this.decoders = types.map(({ framing, decode }) => (framing === 'chunks' ? joining(decode) : decode));
    this.writers = types.map((type) => {
      const write = writerFor(type);
      return write && type.framing === 'chunks' ? ofOneChunk(write) : write;
    });
  }

  /** Throws `INCOMPLETE` where the row goes on in a packet that has not come yet. */
  locate(bytes: Buffer, at: number): number {
    if (bytes[at] !== TOKEN.sparseRow) return this.locateCells(bytes, at + 1, -1);
    return this.locateCells(bytes, at + 1 + ((this.types.length + 7) >> 3), at + 1);
  }

  /** `nulls` is where the row's bitmap of NULLs starts, if it has one. */
  locateCells(bytes: Buffer, at: number, nulls: number): number {
    const { bounds } = this;
    const sizes = this.#sizes;
    const { length } = bytes;
    for (let column = 0; column < sizes.length; column++) {
      if (at > length) throw INCOMPLETE;
      let size = sizes[column]!;
      let start = -1;
      if (nulls >= 0 && bytes[nulls + (column >> 3)]! & (1 << (column & 7))) size = 0;
      else if (size >= 0) start = at;
      else if (size === ONE_BYTE_COUNT) {
        if (at + 1 > length) throw INCOMPLETE;
        size = bytes[at++]!;
        if (size > 0) start = at;
      } else if (size === TWO_BYTE_COUNT) {
        if (at + 2 > length) throw INCOMPLETE;
        size = bytes[at]! | (bytes[at + 1]! << 8);
        at += 2;
        if (size === UNLIMITED) size = 0;
        else start = at;
      } else {
        const cursor = new Cursor(bytes, at);
        start = passLongCell(cursor, this.types[column]!);
        size = cursor.at - at;
      }
      at += size;
      bounds[2 * column] = start;
      bounds[2 * column + 1] = at;
    }
    if (at > length) throw INCOMPLETE;
    return at;
  }
}

/** Moves past a value that stands alone, as an output does. */
export function readCell(cursor: Cursor, type: WireType): Value {
  const format = new TdsRows([type]);
  cursor.at = format.locateCells(cursor.bytes, cursor.at, -1);
  const start = format.bounds[0]!;
  return start < 0 ? null : format.decoders[0]!(cursor.bytes, start, cursor.at);
}
