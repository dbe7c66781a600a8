import { daysOf, formatMoment, SECOND, shift } from '../../values/calendar.js';
import { jsonOfText } from '../../values/convert.js';
import { generatedNames } from '../../values/names.js';
import { formatScaled } from '../../values/numbers.js';
import type { SqlType, TableType, Value } from '../../values/sql-type.js';
import { parseTime } from '../../values/times.js';
import { ValueError } from '../../values/value-error.js';
import type { Argument, TableRow } from '../call.js';
import { arrayText, compositeText, fieldsOf, itemsOf } from './text-syntax.js';

// pg's own parsers give Dates in the host's zone and doubles for big JSON numbers, so values stay text.

export type Decoder = (text: string) => Value;

const INSTANT = /^(\d+)-(\d\d)-(\d\d) ([\d:.]+)([+-])([\d:]+)( BC)?$/;

const ISO = /^(?:\d{4,}-\d\d-\d\d|-?infinity$)/;

/** A routine that is known to change DateStyle has it put back. One that does so unseen must not give a wrong date. */
function inIsoStyle(text: string): string {
  if (ISO.test(text)) return text;
  throw new ValueError('holds a date in another DateStyle than ISO; run "procql pull"');
}

/** The server prints an instant in the session's zone, which is left alone because procedures depend on it. */
function instant(text: string): string {
  const [, year, month, day, time, sign, zone = '', era] = INSTANT.exec(inIsoStyle(text)) ?? [];
  const days = daysOf(era ? 1 - Number(year) : Number(year), Number(month), Number(day));
  if (days === undefined) return text;
  const [hours = 0, minutes = 0, seconds = 0] = zone.split(':').map(Number);
  const utc = shift(
    { days, nanos: parseTime(time) },
    (sign === '-' ? 1 : -1) * ((hours * 60 + minutes) * 60 + seconds) * SECOND,
  );
  return utc.days < 0 ? text : `${formatMoment(utc)}Z`;
}

function recordDecoder({ columns }: TableType): Decoder {
  const names = generatedNames(columns.map(({ name }) => name));
  const decoders = columns.map(({ type }) => decoderFor(type));
  return (text) =>
    Object.fromEntries(
      fieldsOf(text)
        .slice(0, names.length)
        .map((field, at) => [names[at]!, field === null ? null : decoders[at]!(field)]),
    );
}

const asText: Decoder = (text) => text;

export function decoderFor(type: SqlType): Decoder {
  switch (type.kind) {
    case 'list':
    case 'table': {
      const element = type.kind === 'list' ? decoderFor(type.element) : recordDecoder(type);
      return (text) => itemsOf(text, element);
    }
    case 'boolean':
      return (text) => text === 't';
    case 'smallint':
    case 'int':
    case 'real':
    case 'float':
      return Number;
    case 'money':
      // Symbols and separators follow the server's locale; the digits do not.
      return (text) =>
        formatScaled(BigInt(text.replace(/\D/g, '')) * (/[-(]/.test(text) ? -1n : 1n), type.scale ?? 2);
    case 'datetime2':
      return (text) => inIsoStyle(text).replace(' ', 'T');
    case 'date':
      return inIsoStyle;
    case 'datetimeoffset':
      return instant;
    case 'bytes':
      return (text) => Buffer.from(text.slice(2), 'hex').toString('base64');
    case 'json':
      return jsonOfText;
    default:
      return asText;
  }
}

export function isKeptAsText(type: SqlType): boolean {
  return decoderFor(type) === asText;
}

export function encode(type: SqlType, value: Argument): string | null {
  if (value === null || value === undefined) return null;
  if (type.kind === 'bytes') return `\\x${Buffer.from(value as string, 'base64').toString('hex')}`;
  if (type.kind !== 'list' && type.kind !== 'table') return String(value as string | number | boolean);
  const items = (value as readonly Argument[]).map((item) =>
    type.kind === 'list'
      ? encode(type.element, item)
      : compositeText(type.columns.map((column, at) => encode(column.type, (item as TableRow)[at]))),
  );
  return arrayText(items);
}
