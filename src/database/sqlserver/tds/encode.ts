import { MINUTE, type Moment, shift, ticksOf } from '../../../values/calendar.js';
import { checkValue, variantType } from '../../../values/check.js';
import { unitsOf } from '../../../values/numbers.js';
import {
  isWritable,
  type Kind,
  type ScalarType,
  type TableType,
  type Value,
} from '../../../values/sql-type.js';
import { encodeText } from '../../../values/text.js';
import { DAY_OF_1900, parseDate, parseMoment, parseTime } from '../../../values/times.js';
import type { TableRow } from '../../call.js';
import { splitName } from '../../quoted-name.js';
import type { Collation } from './collation.js';
import { SIZED } from './decode.js';
import { swapGuid, timeSize, TYPE, UNLIMITED } from './protocol.js';
import { Writer } from './writer.js';

// tedious writes money through a float, times through a Date, and no xml, sql_variant or CLR value at
// all. These encoders go from the checked text straight to the bytes.

export interface Encoder {
  /** The type's description, which precedes a parameter's value. */
  readonly info: Buffer;
  write(out: Writer, value: Value): void;
}

type Put = (out: Writer, value: Value) => unknown;

const SERVER_FILLED = 0x200;
const NULLABLE = 0x01;
const MAX_BYTES = 8000;

function putMoment(out: Writer, { days, nanos }: Moment, scale: number): Writer {
  return putTime(out, nanos, scale).int(days, 3);
}

function putTime(out: Writer, nanos: number, scale: number): Writer {
  return out.int(Math.round(nanos / 10 ** (9 - scale)), timeSize(scale));
}

const SIMPLE: Partial<Record<Kind, Put>> = {
  boolean: (out, value) => out.byte(value ? 1 : 0),
  tinyint: (out, value) => out.byte(value as number),
  smallint: (out, value) => out.int(value as number, 2),
  int: (out, value) => out.int(value as number, 4),
  bigint: (out, value) => out.bigint(BigInt(value as string), 8),
  real: (out, value) => out.float(value as number, 4),
  float: (out, value) => out.float(value as number, 8),
  smallmoney: (out, value) => out.bigint(unitsOf(value as string), 4),
  money: (out, value) => out.bigint(unitsOf(value as string) >> 32n, 4).bigint(unitsOf(value as string), 4),
  uuid: (out, value) => out.bytes(swapGuid(Buffer.from((value as string).replaceAll('-', ''), 'hex'))),
  smalldatetime: (out, value) => {
    const { days, nanos } = parseMoment(value);
    out.int(days - DAY_OF_1900, 2).int(nanos / MINUTE, 2);
  },
  datetime: (out, value) => {
    const { days, nanos } = parseMoment(value);
    out.int(days - DAY_OF_1900, 4).int(ticksOf(nanos), 4);
  },
};

/** A value behind a one-byte count, which is 0 for NULL. */
function counted(info: readonly number[], size: number, put: Put): Encoder {
  return {
    info: Buffer.from(info),
    write: (out, value) => (value === null ? out.byte(0) : put(out.byte(size), value)),
  };
}

function chunked(info: Writer, toBytes: (text: string) => Buffer): Encoder {
  return {
    info: info.finish(),
    write(out, value) {
      if (value === null) return void out.bigint(-1n, 8);
      const bytes = toBytes(value as string);
      out.bigint(BigInt(bytes.length), 8);
      if (bytes.length > 0) out.int(bytes.length, 4).bytes(bytes);
      out.int(0, 4);
    },
  };
}

function variable(id: number, size: number, tail: Uint8Array, toBytes: (text: string) => Buffer): Encoder {
  const info = new Writer()
    .byte(id)
    .int(size > MAX_BYTES ? UNLIMITED : size, 2)
    .bytes(tail);
  if (size > MAX_BYTES) return chunked(info, toBytes);
  return {
    info: info.finish(),
    write(out, value) {
      if (value === null) return void out.int(UNLIMITED, 2);
      const bytes = toBytes(value as string);
      out.int(bytes.length, 2).bytes(bytes);
    },
  };
}

const toUtf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');

const ENCODING = /^(<\?xml(?:\s+version\s*=\s*["'][^"']*["'])?)\s+encoding\s*=\s*["'][^"']*["']/;

/** xml travels as UTF-16, which the server learns from a byte-order mark, and no declaration may deny. */
export function markedXml(text: string): string {
  return `\ufeff${text.replace(/^\ufeff/, '').replace(ENCODING, '$1')}`;
}

const fromBase64 = (text: string): Buffer => Buffer.from(text, 'base64');

function textEncoder({ name, length = Infinity, encoding }: ScalarType, collation: Collation): Encoder {
  if (name === 'xml') return chunked(new Writer().byte(TYPE.xml).byte(0), toUtf16);
  if (encoding === undefined || encoding === 'utf-16') {
    return variable(name === 'nchar' ? TYPE.nchar : TYPE.nvarchar, length * 2, collation.bytes, toUtf16);
  }
  const id = name === 'char' ? TYPE.char : TYPE.varchar;
  return variable(id, length, collation.bytes, (text) => encodeText(text, collation.encoding));
}

/** The database, schema and name by which TDS refers to a table type or a CLR type. */
function userType(id: number, name: string): Writer {
  const [schema = '', type = ''] = splitName(name);
  return new Writer().byte(id).text('', 1).text(schema, 1).text(type, 1);
}

function decimalEncoder({ name, precision = 38, scale = 0 }: ScalarType): Encoder {
  const size = precision <= 9 ? 4 : precision <= 19 ? 8 : precision <= 28 ? 12 : 16;
  return counted(
    [name === 'numeric' ? TYPE.numeric : TYPE.decimal, size + 1, precision, scale],
    size + 1,
    (out, value) => {
      const units = unitsOf(value as string);
      out.byte(units < 0n ? 0 : 1).bigint(units < 0n ? -units : units, size);
    },
  );
}

function putVariant(out: Writer, value: Value, collation: Collation): void {
  if (value === null) return void out.int(0, 4);
  const type = variantType(value);
  const cell = new Writer();
  if (type.kind === 'text') {
    cell
      .byte(TYPE.nvarchar)
      .byte(7)
      .bytes(collation.bytes)
      .int(MAX_BYTES, 2)
      .utf16(value as string);
  } else {
    const plain = new Writer();
    encoderFor(type, collation).write(plain, checkValue(type, value));
    if (type.kind === 'decimal')
      cell
        .byte(TYPE.numeric)
        .byte(2)
        .byte(38)
        .byte(type.scale ?? 0);
    else cell.byte(type.kind === 'int' ? TYPE.int : type.kind === 'float' ? TYPE.float : TYPE.bit).byte(0);
    cell.bytes(plain.finish().subarray(1));
  }
  out.int(cell.finish().length, 4).bytes(cell.finish());
}

export function encoderFor(type: ScalarType, collation: Collation): Encoder {
  for (const [id, kinds] of SIZED) {
    const size = Number(Object.entries(kinds).find(([, kind]) => kind === type.kind)?.[0]);
    if (size) return counted([id, size], size, SIMPLE[type.kind]!);
  }
  const { scale = 7 } = type;
  switch (type.kind) {
    case 'decimal':
      return decimalEncoder(type);
    case 'date':
      return counted([TYPE.date], 3, (out, value) => out.int(parseDate(value), 3));
    case 'time':
      return counted([TYPE.time, scale], timeSize(scale), (out, value) =>
        putTime(out, parseTime(value), scale),
      );
    case 'datetime2':
      return counted([TYPE.datetime2, scale], timeSize(scale) + 3, (out, value) =>
        putMoment(out, parseMoment(value), scale),
      );
    case 'datetimeoffset':
      return counted([TYPE.datetimeoffset, scale], timeSize(scale) + 5, (out, value) => {
        const { offset = 0, ...local } = parseMoment(value);
        putMoment(out, shift(local, -offset * MINUTE), scale).int(offset, 2);
      });
    case 'bytes':
      // Only a CLR type has a qualified name.
      if (type.name.startsWith('[')) return chunked(userType(TYPE.clr, type.name), fromBase64);
      return variable(
        type.name === 'binary' ? TYPE.binary : TYPE.varbinary,
        type.length ?? Infinity,
        Buffer.alloc(0),
        fromBase64,
      );
    case 'variant':
      return {
        info: new Writer().byte(TYPE.variant).int(8009, 4).finish(),
        write: (out, value) => putVariant(out, value, collation),
      };
    default:
      return textEncoder(type, collation);
  }
}

/**
 * Writes a table parameter whose rows all leave out the same cells. Those columns are flagged, so that
 * the server fills them; tedious cannot flag any.
 */
export function writeTable(
  out: Writer,
  type: TableType,
  rows: readonly TableRow[],
  collation: Collation,
): void {
  out.bytes(userType(TYPE.table, type.name).finish());
  if (rows.length === 0) return void out.int(UNLIMITED, 2).byte(0).byte(0);
  out.int(type.columns.length, 2);
  const encoders = type.columns.map((column, index) => {
    const declared = column.type as ScalarType;
    // A column's code page need not be the database's, so its text travels as UTF-16.
    const narrow = declared.kind === 'text' && declared.encoding !== 'utf-16';
    const encoder = encoderFor(
      narrow ? { ...declared, name: 'nvarchar', encoding: 'utf-16' } : declared,
      collation,
    );
    const given = isWritable(column) && rows[0]![index] !== undefined;
    out
      .int(0, 4)
      .int(NULLABLE | (given ? 0 : SERVER_FILLED), 2)
      .bytes(encoder.info)
      .text('', 1);
    return given ? encoder : undefined;
  });
  out.byte(0);
  for (const row of rows) {
    out.byte(1);
    encoders.forEach((encoder, index) => {
      const cell = row[index] ?? null;
      encoder?.write(
        out,
        typeof cell === 'string' && type.columns[index]!.type.name === 'xml' ? markedXml(cell) : cell,
      );
    });
  }
  out.byte(0);
}
