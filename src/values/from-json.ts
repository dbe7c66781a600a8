import { checkValue } from './check.js';
import { ExactNumber } from './json.js';
import { plainNumber } from './numbers.js';
import type { Scalar, ScalarType, Value } from './sql-type.js';
import { ValueError } from './value-error.js';

const TEXTS: Partial<Record<Scalar, ScalarType>> = {
  UUID: { kind: 'uuid', name: 'UUID' },
  Date: { kind: 'date', name: 'Date', extended: true },
  LocalTime: { kind: 'time', name: 'LocalTime', extended: true },
  LocalDateTime: { kind: 'datetime2', name: 'LocalDateTime', extended: true },
  DateTime: { kind: 'datetimeoffset', name: 'DateTime', extended: true },
  Bytes: { kind: 'bytes', name: 'Bytes' },
};
const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const HAS_ZONE = /(?:Z|[+-]\d\d:\d\d|infinity)$/;

function numberAs(scalar: Scalar, text: string): Value | undefined {
  if (scalar === 'Float') return Number.isFinite(Number(text)) ? Number(text) : undefined;
  if (scalar === 'Decimal') return /e/i.test(text) ? plainNumber(text) : text;
  const plain = plainNumber(text);
  if (scalar === 'BigInt') return /^-?\d+$/.test(plain) ? plain : undefined;
  if (scalar === 'Int') return String(Number(plain) | 0) === plain ? Number(plain) : undefined;
  return scalar === 'Boolean' && /^[01]$/.test(plain) ? plain === '1' : undefined;
}

function textAs(scalar: Scalar, text: string, utc: boolean): Value | undefined {
  const type = TEXTS[scalar];
  if (!type) return scalar === 'String' ? text : NUMBER.test(text) ? numberAs(scalar, text) : undefined;
  // PostgreSQL writes bytes into JSON as hex.
  if (scalar === 'Bytes' && /^\\x(?:[\da-f]{2})*$/.test(text))
    return Buffer.from(text.slice(2), 'hex').toString('base64');
  return checkValue(type, scalar === 'DateTime' && utc && !HAS_ZONE.test(text) ? `${text}Z` : text);
}

/** A value of a JSON document in the form of a scalar. Throws a `ValueError` where it is none of that scalar. */
export function fromJson(scalar: Scalar, value: Value, utc: boolean): Value {
  if (scalar === 'JSON' || (scalar === 'Boolean' && typeof value === 'boolean')) return value;
  const isNumber = typeof value === 'number' || value instanceof ExactNumber;
  const found = isNumber
    ? numberAs(scalar, String(value))
    : typeof value === 'string'
      ? textAs(scalar, value, utc)
      : undefined;
  if (found === undefined) throw new ValueError(`holds a JSON value that is no ${scalar}`);
  return found;
}
