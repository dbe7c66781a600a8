import { type CellWriter, DECLINED, writeAscii, writeBoolean, writeUtf8 } from '../../values/json-bytes.js';
import type { SqlType } from '../../values/sql-type.js';
import type { Decode, RowFormat } from '../wire-block.js';
import { decoderFor, isKeptAsText } from './text-format.js';

/** A DataRow's letter, length and count of cells. */
const ROW_HEADER = 7;
const [SPACE, DASH, ZERO, LETTER_T, TRUE] = [0x20, 0x2d, 0x30, 0x54, 0x74];

const writeAsIs: CellWriter = (bytes, start, end, out, at) => {
  for (let from = start; from < end; from++) out[at++] = bytes[from]!;
  return at;
};

/** Any other DateStyle has no dash after four characters and again after seven. */
const writeIsoDate: CellWriter = (bytes, start, end, out, at) =>
  end - start >= 10 && bytes[start + 4] === DASH && bytes[start + 7] === DASH
    ? writeAscii(bytes, start, end, out, at)
    : DECLINED;

const writeTimestamp: CellWriter = (bytes, start, end, out, at) => {
  const after =
    end - start > 10 && bytes[start + 10] === SPACE ? writeIsoDate(bytes, start, end, out, at) : DECLINED;
  out[at + 11] = LETTER_T;
  return after;
};

function writerFor(type: SqlType): CellWriter | undefined {
  switch (type.kind) {
    case 'boolean':
      return (bytes, start, _end, out, at) => writeBoolean(bytes[start] === TRUE, out, at);
    case 'smallint':
    case 'int':
      return writeAsIs;
    case 'date':
      return writeIsoDate;
    case 'datetime2':
      return writeTimestamp;
    default:
      return isKeptAsText(type) ? writeUtf8 : undefined;
  }
}

/** Most keys are integers, and making a string of each takes longer than reading it. */
const readInteger: Decode = (bytes, start, end) => {
  const isNegative = bytes[start] === DASH;
  let number = 0;
  for (let at = isNegative ? start + 1 : start; at < end; at++) number = 10 * number + bytes[at]! - ZERO;
  return isNegative ? -number : number;
};

function readerFor(type: SqlType): Decode {
  if (type.kind === 'int' || type.kind === 'smallint') return readInteger;
  const decode = decoderFor(type);
  return (bytes, start, end) => decode(bytes.toString('utf8', start, end));
}

/** Rows as DataRow messages of text. */
export class PostgresRows implements RowFormat {
  readonly bounds: Int32Array;
  readonly decoders: readonly Decode[];
  readonly writers: readonly (CellWriter | undefined)[];

  constructor(types: readonly SqlType[]) {
    this.bounds = new Int32Array(2 * types.length);
    this.decoders = types.map(readerFor);
    this.writers = types.map(writerFor);
  }

  locate(bytes: Buffer, at: number): number {
    const { bounds } = this;
    at += ROW_HEADER;
    for (let slot = 0; slot < bounds.length; slot += 2) {
      const size = (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
      at += 4;
      bounds[slot] = size < 0 ? -1 : at;
      if (size > 0) at += size;
      bounds[slot + 1] = at;
    }
    return at;
  }
}
