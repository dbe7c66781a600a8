import { ExactNumber, stringifyJson } from './json.js';
import { checkExact, checkFloat, decimalPlaces } from './numbers.js';
import type { ListType, ScalarType, Value } from './sql-type.js';
import { checkBytes, checkText, checkUuid } from './text.js';
import { checkTemporal } from './times.js';
import { ValueError, within } from './value-error.js';

const NVARCHAR: ScalarType = { kind: 'text', name: 'nvarchar', encoding: 'utf-16', length: 4000 };

/** The base type in which a sql_variant holds a JSON value. */
export function variantType(value: unknown): ScalarType {
  if (typeof value === 'string') return NVARCHAR;
  if (typeof value === 'boolean') return { kind: 'boolean', name: 'bit' };
  if (typeof value === 'number') {
    return (value | 0) === value ? { kind: 'int', name: 'int' } : { kind: 'float', name: 'float' };
  }
  if (!(value instanceof ExactNumber)) throw new ValueError('sql_variant holds text, a number or a boolean');
  const scale = Math.min(38, decimalPlaces(value));
  return { kind: 'decimal', name: 'numeric', precision: 38, scale };
}

/**
 * Returns the value as the type holds it, or throws a `ValueError`. Equal values come out equal, and a
 * JSON value comes out as its text.
 */
export function checkValue(type: ScalarType | ListType, input: unknown): Value {
  if (input === null) return null;
  switch (type.kind) {
    case 'list':
      if (!Array.isArray(input)) throw new ValueError('expected a list');
      return input.map((item, index) => within(index, () => checkValue(type.element, item)));
    case 'boolean':
      if (typeof input !== 'boolean') throw new ValueError('expected true or false');
      return input;
    case 'tinyint':
    case 'smallint':
    case 'int':
      if (type.kind === 'int' && typeof input === 'number' && (input | 0) === input) return input | 0;
      return Number(checkExact(type, input));
    case 'bigint':
    case 'decimal':
    case 'money':
    case 'smallmoney':
      return checkExact(type, input);
    case 'real':
    case 'float':
      return checkFloat(type, input);
    case 'text':
      return checkText(type, input);
    case 'uuid':
      return checkUuid(input);
    case 'bytes':
      return checkBytes(type, input);
    case 'json':
      return stringifyJson(input);
    case 'variant':
      checkValue(variantType(input), input);
      return input as Value;
    default:
      return checkTemporal(type, input);
  }
}

/** Like `checkValue`, for sources with looser types than GraphQL's: a claim, the map, a related column. */
export function adaptValue(type: ScalarType | ListType, input: unknown): Value {
  const numeric = typeof input === 'number' || input instanceof ExactNumber;
  if (type.kind === 'text' && (numeric || typeof input === 'boolean')) return checkValue(type, String(input));
  if (type.kind === 'boolean' && (numeric || typeof input === 'string')) {
    const text = String(input).toLowerCase();
    if (/^(?:0|1|true|false)$/.test(text)) return text === '1' || text === 'true';
  }
  return checkValue(type, input);
}
