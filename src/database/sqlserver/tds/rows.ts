import type { Value } from '../../../values/sql-type.js';
import type { RowBlock } from '../../database.js';
import { Cursor } from './cursor.js';
import type { WireType } from './decode.js';
import { TOKEN, UNLIMITED } from './protocol.js';

function readChunks(cursor: Cursor, type: WireType, wanted: boolean): Value {
  if (cursor.bytes.readBigInt64LE(cursor.take(8)) === -1n) return null;
  const chunks: Buffer[] = [];
  for (let size = cursor.uint(4); size > 0; size = cursor.uint(4)) {
    if (wanted) chunks.push(cursor.slice(size));
    else cursor.take(size);
  }
  if (!wanted) return null;
  const whole = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
  return type.decode(whole, 0, whole.length);
}

/** Moves past one cell, and decodes it only if it is wanted. */
export function readCell(cursor: Cursor, type: WireType, wanted: boolean): Value {
  const { bytes } = cursor;
  let size: number;
  switch (type.framing) {
    case 1:
      size = bytes[cursor.take(1)]!;
      if (size === 0) return null;
      break;
    case 2:
      size = bytes.readUInt16LE(cursor.take(2));
      if (size === UNLIMITED) return null;
      break;
    case 'fixed':
      size = type.size;
      break;
    case 4:
      size = cursor.uint(4);
      if (size === 0) return null;
      break;
    case 'chunks':
      return readChunks(cursor, type, wanted);
    case 'pointer':
      size = cursor.uint(1);
      if (size === 0) return null;
      cursor.take(size + 8);
      size = cursor.uint(4);
  }
  const start = cursor.take(size);
  return wanted ? type.decode(bytes, start, start + size) : null;
}

/** Moves past one row token. A column with a slot of 0 or more is decoded into that place of `row`. */
export function readRow(
  cursor: Cursor,
  types: readonly WireType[],
  slots?: readonly number[],
  row?: Value[],
): void {
  const { bytes } = cursor;
  const nulls = bytes[cursor.take(1)] === TOKEN.sparseRow ? cursor.take((types.length + 7) >> 3) : -1;
  for (let column = 0; column < types.length; column++) {
    if (nulls >= 0 && bytes[nulls + (column >> 3)]! & (1 << (column & 7))) continue;
    const slot = slots ? slots[column]! : -1;
    const value = readCell(cursor, types[column]!, slot >= 0);
    if (slot >= 0) row![slot] = value;
  }
}

/** `bytes` holds `count` whole row tokens. */
export function wireBlock(bytes: Buffer, count: number, types: readonly WireType[]): RowBlock {
  return {
    count,
    bytes: bytes.length,
    read(positions) {
      const slots = types.map((_, column) => positions.indexOf(column));
      const repeats = positions.flatMap((column, slot) =>
        column >= 0 && slots[column] !== slot ? [slot] : [],
      );
      const blank: Value[] = positions.map(() => null);
      const cursor = new Cursor(bytes);
      const rows: Value[][] = [];
      while (rows.length < count) {
        const row = blank.slice();
        readRow(cursor, types, slots, row);
        for (const slot of repeats) row[slot] = row[slots[positions[slot]!]!]!;
        rows.push(row);
      }
      return rows;
    },
  };
}
