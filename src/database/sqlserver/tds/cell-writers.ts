import { DAY, nanosOfTicks } from '../../../values/calendar.js';
import {
  type CellWriter,
  DECLINED,
  QUOTE,
  writeAscii,
  writeBoolean,
  writeDate,
  writeInteger,
  writeScaled,
  writeTime,
  writeUtf16,
} from '../../../values/json-bytes.js';
import type { Kind } from '../../../values/sql-type.js';
import { DAY_OF_1900 } from '../../../values/times.js';
import { NANOS_PER_UNIT, type WireType } from './decode.js';

const LAST_DAY = 3_652_058;
const LETTER_T = 0x54;

function uint(bytes: Buffer, start: number, end: number): number {
  let number = 0;
  for (let at = end - 1; at >= start; at--) number = number * 256 + bytes[at]!;
  return number;
}

function int32(bytes: Buffer, at: number): number {
  return bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
}

function writeInt64(high: number, low: number, scale: number, out: Buffer, at: number): number {
  return Math.abs(high) < 2 ** 16 ? writeScaled(high * 2 ** 32 + (low >>> 0), scale, out, at) : DECLINED;
}

function quoted(out: Buffer, start: number, end: number): number {
  out[start] = QUOTE;
  out[end] = QUOTE;
  return end + 1;
}

function writeMoment(days: number, nanos: number, out: Buffer, at: number): number {
  if (days < 0 || days > LAST_DAY || nanos < 0 || nanos >= DAY) return DECLINED;
  out[writeDate(days, out, at + 1)] = LETTER_T;
  return quoted(out, at, writeTime(nanos, out, at + 12));
}

function decimal(scale: number): CellWriter {
  return (bytes, start, end, out, at) => {
    while (end > start + 2 && bytes[end - 1] === 0) end--;
    if (end - start > 7) return DECLINED;
    const units = uint(bytes, start + 1, end);
    return writeScaled(bytes[start] === 0 ? -units : units, scale, out, at);
  };
}

function datetime2(scale: number): CellWriter {
  const unit = NANOS_PER_UNIT[scale]!;
  return (bytes, start, end, out, at) =>
    writeMoment(uint(bytes, end - 3, end), uint(bytes, start, end - 3) * unit, out, at);
}

const SIMPLE: Partial<Record<Kind, CellWriter>> = {
  boolean: (bytes, start, _end, out, at) => writeBoolean(bytes[start] !== 0, out, at),
  tinyint: (bytes, start, _end, out, at) => writeInteger(bytes[start]!, out, at),
  smallint: (bytes, start, _end, out, at) => writeInteger(bytes.readInt16LE(start), out, at),
  int: (bytes, start, _end, out, at) => writeInteger(int32(bytes, start), out, at),
  bigint: (bytes, start, _end, out, at) =>
    writeInt64(int32(bytes, start + 4), int32(bytes, start), 0, out, at),
  smallmoney: (bytes, start, _end, out, at) => writeScaled(int32(bytes, start), 4, out, at),
  money: (bytes, start, _end, out, at) =>
    writeInt64(int32(bytes, start), int32(bytes, start + 4), 4, out, at),
  date(bytes, start, end, out, at) {
    const days = uint(bytes, start, end);
    return days > LAST_DAY ? DECLINED : quoted(out, at, writeDate(days, out, at + 1));
  },
  datetime: (bytes, start, _end, out, at) =>
    writeMoment(DAY_OF_1900 + int32(bytes, start), nanosOfTicks(int32(bytes, start + 4)), out, at),
};

/** Undefined for the rarer types, which only their decoders read. */
export function writerFor({ type: { kind, name, scale }, size, framing }: WireType): CellWriter | undefined {
  // The type of an untyped NULL.
  if (framing === 'fixed' && size === 0) return undefined;
  if (kind === 'text') return name === 'nvarchar' ? writeUtf16 : name === 'varchar' ? writeAscii : undefined;
  if (kind === 'decimal') return decimal(scale!);
  return kind === 'datetime2' ? datetime2(scale!) : SIMPLE[kind];
}
