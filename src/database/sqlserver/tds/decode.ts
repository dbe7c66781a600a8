import {
  formatDate,
  formatMoment,
  formatOffset,
  formatTime,
  MINUTE,
  type Moment,
  nanosOfTicks,
  shift,
} from '../../../values/calendar.js';
import { formatScaled, shortestReal } from '../../../values/numbers.js';
import type { Kind, ScalarType, Value } from '../../../values/sql-type.js';
import { decodeText } from '../../../values/text.js';
import { DAY_OF_1900 } from '../../../values/times.js';
import type { Decode } from '../../wire-block.js';
import type { CollationReader } from './collation.js';
import { Cursor } from './cursor.js';
import { swapGuid, TYPE, UNLIMITED } from './protocol.js';

// tedious reads decimal and money as doubles, drops offsets, and builds a Date for every time. These
// decoders go from the same bytes straight to the exact text.

/** How a cell says where it ends: by its type's size, by a count of 1, 2 or 4 bytes, or in a long form. */
export type Framing = 'fixed' | 1 | 2 | 4 | 'chunks' | 'pointer';

export interface WireType {
  readonly type: ScalarType;
  readonly framing: Framing;
  /** Of a fixed cell. */
  readonly size: number;
  readonly decode: Decode;
}

function int64(high: number, low: number): number | bigint {
  return Math.abs(high) < 2 ** 20 ? high * 2 ** 32 + low : (BigInt(high) << 32n) + BigInt(low);
}

function decimal(bytes: Buffer, start: number, end: number, scale: number): string {
  let top = end;
  while (top > start + 2 && bytes[top - 1] === 0) top--;
  const size = top - start - 1;
  const units =
    size <= 6
      ? bytes.readUIntLE(start + 1, size)
      : BigInt(
          `0x${Buffer.from(bytes.subarray(start + 1, top))
            .reverse()
            .toString('hex')}`,
        );
  return formatScaled(bytes[start] === 0 ? -units : units, scale);
}

export const NANOS_PER_UNIT = [1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100];

function nanos(bytes: Buffer, start: number, end: number, scale: number): number {
  return bytes.readUIntLE(start, end - start) * NANOS_PER_UNIT[scale]!;
}

function moment(bytes: Buffer, start: number, end: number, scale: number): Moment {
  return { days: bytes.readUIntLE(end - 3, 3), nanos: nanos(bytes, start, end - 3, scale) };
}

const SIMPLE = {
  boolean: (bytes, at) => bytes[at] !== 0,
  tinyint: (bytes, at) => bytes.readUInt8(at),
  smallint: (bytes, at) => bytes.readInt16LE(at),
  int: (bytes, at) => bytes.readInt32LE(at),
  bigint: (bytes, at) => String(int64(bytes.readInt32LE(at + 4), bytes.readUInt32LE(at))),
  real: (bytes, at) => shortestReal(bytes.readFloatLE(at)),
  float: (bytes, at) => bytes.readDoubleLE(at),
  smallmoney: (bytes, at) => formatScaled(bytes.readInt32LE(at), 4),
  money: (bytes, at) => formatScaled(int64(bytes.readInt32LE(at), bytes.readUInt32LE(at + 4)), 4),
  date: (bytes, at) => formatDate(bytes.readUIntLE(at, 3)),
  smalldatetime: (bytes, at) =>
    formatMoment({ days: DAY_OF_1900 + bytes.readUInt16LE(at), nanos: bytes.readUInt16LE(at + 2) * MINUTE }),
  datetime: (bytes, at) =>
    formatMoment(
      shift({ days: DAY_OF_1900 + bytes.readInt32LE(at), nanos: 0 }, nanosOfTicks(bytes.readInt32LE(at + 4))),
    ),
  uuid: (bytes, at) => {
    const hex = swapGuid(bytes.subarray(at, at + 16)).toString('hex');
    return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
  },
} satisfies Partial<Record<Kind, Decode>>;
type SimpleKind = keyof typeof SIMPLE;

const FIXED = new Map<number, readonly [SimpleKind, number]>([
  [TYPE.bit, ['boolean', 1]],
  [TYPE.tinyint, ['tinyint', 1]],
  [TYPE.smallint, ['smallint', 2]],
  [TYPE.int, ['int', 4]],
  [TYPE.bigint, ['bigint', 8]],
  [TYPE.real, ['real', 4]],
  [TYPE.float, ['float', 8]],
  [TYPE.smallmoney, ['smallmoney', 4]],
  [TYPE.money, ['money', 8]],
  [TYPE.smalldatetime, ['smalldatetime', 4]],
  [TYPE.datetime, ['datetime', 8]],
]);

/** The nullable types, where the size tells the kind. */
export const SIZED = new Map<number, Readonly<Record<number, SimpleKind>>>([
  [TYPE.bitN, { 1: 'boolean' }],
  [TYPE.intN, { 1: 'tinyint', 2: 'smallint', 4: 'int', 8: 'bigint' }],
  [TYPE.floatN, { 4: 'real', 8: 'float' }],
  [TYPE.moneyN, { 4: 'smallmoney', 8: 'money' }],
  [TYPE.datetimeN, { 4: 'smalldatetime', 8: 'datetime' }],
  [TYPE.guid, { 16: 'uuid' }],
]);

const NAMES: Partial<Record<Kind, string>> = { boolean: 'bit', uuid: 'uniqueidentifier' };
const utf16: Decode = (bytes, start, end) => bytes.toString('utf16le', start, end);
const base64: Decode = (bytes, start, end) => bytes.toString('base64', start, end);

function wire(type: ScalarType, framing: Framing, decode: Decode, size = 0): WireType {
  return { type, framing, size, decode };
}

function simple(kind: SimpleKind, framing: Framing, size = 0): WireType {
  return wire({ kind, name: NAMES[kind] ?? kind }, framing, SIMPLE[kind], size);
}

function textType(id: number, framing: Framing, cursor: Cursor, collations: CollationReader): WireType {
  const { encoding, ignores } = collations(cursor.slice(5));
  if (id === TYPE.nvarchar || id === TYPE.nchar || id === TYPE.ntext) {
    return wire({ kind: 'text', name: 'nvarchar', ignores }, framing, utf16);
  }
  return wire({ kind: 'text', name: 'varchar', ignores }, framing, (bytes, start, end) =>
    decodeText(bytes, encoding, start, end),
  );
}

function decimalType(cursor: Cursor): WireType {
  const [precision, scale] = [cursor.uint(1), cursor.uint(1)];
  return wire({ kind: 'decimal', name: 'decimal', precision, scale }, 1, (bytes, start, end) =>
    decimal(bytes, start, end, scale),
  );
}

function timeType(id: number, scale: number): WireType {
  if (id === TYPE.time) {
    return wire({ kind: 'time', name: 'time', scale }, 1, (bytes, start, end) =>
      formatTime(nanos(bytes, start, end, scale)),
    );
  }
  if (id === TYPE.datetime2) {
    return wire({ kind: 'datetime2', name: 'datetime2', scale }, 1, (bytes, start, end) =>
      formatMoment(moment(bytes, start, end, scale)),
    );
  }
  return wire({ kind: 'datetimeoffset', name: 'datetimeoffset', scale }, 1, (bytes, start, end) => {
    const offset = bytes.readInt16LE(end - 2);
    return formatMoment(shift(moment(bytes, start, end - 2, scale), offset * MINUTE)) + formatOffset(offset);
  });
}

/** A sql_variant's cell starts with a description of its own. */
function variant(bytes: Buffer, start: number, end: number, collations: CollationReader): Value {
  const cursor = new Cursor(bytes, start);
  const id = cursor.uint(1);
  const data = start + 2 + cursor.uint(1);
  switch (id) {
    case TYPE.guid:
      return SIMPLE.uuid(bytes, data);
    case TYPE.decimal:
    case TYPE.numeric:
      return decimalType(cursor).decode(bytes, data, end);
    case TYPE.varchar:
    case TYPE.char:
    case TYPE.nvarchar:
    case TYPE.nchar:
      return textType(id, 2, cursor, collations).decode(bytes, data, end);
    default:
      return readTypeOf(id, cursor, collations).decode(bytes, data, end);
  }
}

function readTypeOf(id: number, cursor: Cursor, collations: CollationReader): WireType {
  const fixed = FIXED.get(id);
  if (fixed) return simple(fixed[0], 'fixed', fixed[1]);
  const sized = SIZED.get(id)?.[cursor.uint(1)];
  if (sized) return simple(sized, 1);
  switch (id) {
    case TYPE.null:
      return wire({ kind: 'int', name: 'int' }, 'fixed', () => null);
    case TYPE.date:
      return simple('date', 1);
    case TYPE.time:
    case TYPE.datetime2:
    case TYPE.datetimeoffset:
      return timeType(id, cursor.uint(1));
    case TYPE.decimal:
    case TYPE.numeric:
      cursor.take(1);
      return decimalType(cursor);
    case TYPE.varchar:
    case TYPE.char:
    case TYPE.nvarchar:
    case TYPE.nchar:
      return textType(id, cursor.uint(2) === UNLIMITED ? 'chunks' : 2, cursor, collations);
    case TYPE.varbinary:
    case TYPE.binary:
      return wire({ kind: 'bytes', name: 'varbinary' }, cursor.uint(2) === UNLIMITED ? 'chunks' : 2, base64);
    case TYPE.text:
    case TYPE.ntext:
      cursor.take(4);
      return textType(id, 'pointer', cursor, collations);
    case TYPE.image:
      cursor.take(4);
      return wire({ kind: 'bytes', name: 'image' }, 'pointer', base64);
    case TYPE.xml:
      if (cursor.uint(1) === 1) for (const prefix of [1, 1, 2] as const) cursor.text(prefix);
      return wire({ kind: 'text', name: 'xml' }, 'chunks', utf16);
    case TYPE.clr:
      cursor.take(2);
      for (const prefix of [1, 1, 1, 2] as const) cursor.text(prefix);
      return wire({ kind: 'bytes', name: 'varbinary' }, 'chunks', base64);
    case TYPE.variant:
      cursor.take(4);
      return wire({ kind: 'variant', name: 'sql_variant' }, 4, (bytes, start, end) =>
        variant(bytes, start, end, collations),
      );
    default:
      throw new Error(`the server sent the unknown TDS type 0x${id.toString(16)}`);
  }
}

/** Reads the description of a column's or an output's type. */
export function readType(cursor: Cursor, collations: CollationReader): WireType {
  return readTypeOf(cursor.uint(1), cursor, collations);
}
