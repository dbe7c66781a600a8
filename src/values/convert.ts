import { fromJson } from './from-json.js';
import { parseJson, stringifyJson } from './json.js';
import { plainNumber, trimEnd } from './numbers.js';
import { type Scalar, type Shape, shapeOf, type SqlType, type Value } from './sql-type.js';
import { checkUuid } from './text.js';
import { ValueError } from './value-error.js';

/** Turns a non-null cell into the scalar that the schema promises, or throws a `ValueError`. */
export type Converter = (value: Value) => Value;

const NUMBERS: ReadonlySet<Scalar> = new Set(['Int', 'BigInt', 'Decimal', 'Float']);

function refuse(problem: string): never {
  throw new ValueError(problem);
}

function finite(value: Value): Value {
  return Number.isFinite(value) ? value : refuse('holds NaN or an infinity, which JSON cannot carry');
}

function toNumber(to: Scalar, value: Value): Value {
  const text = typeof value === 'string' ? plainNumber(value) : plainNumber(finite(value));
  const number = Number(text);
  if (to === 'Decimal') return text;
  if (to === 'BigInt' && /^-?\d+$/.test(text)) return text;
  if (to === 'Int' && String(number | 0) === text) return number;
  if (to === 'Boolean' && (text === '0' || text === '1')) return text === '1';
  if (to === 'Float' && Number.isFinite(number) && plainNumber(number) === text) return number;
  return refuse(`holds a number that ${to} cannot carry exactly`);
}

export function jsonOfText(text: string): Value {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof ValueError) throw error;
    return refuse('holds text that is not JSON');
  }
}

function scalarConverter(from: Scalar, to: Scalar, name: string, utc: boolean): Converter | undefined {
  if (from === 'LocalDateTime' && utc && (to === 'DateTime' || to === 'JSON')) {
    return (value) => (/\d$/.test(value as string) ? `${value as string}Z` : value);
  }
  if (from === 'String' && to === 'JSON') return (value) => jsonOfText(value as string);
  if (from === to || to === 'JSON') return from === 'Float' ? finite : undefined;
  if (NUMBERS.has(from) && (NUMBERS.has(to) || to === 'Boolean')) return (value) => toNumber(to, value);
  if (from === 'UUID' && to === 'String') return undefined;
  if (from === 'String' && to === 'UUID') return checkUuid;
  if (from === 'JSON' && to === 'String') return stringifyJson;
  return () => refuse(`is ${name}, which cannot be given as ${to}`);
}

/** For an enum, and for a column that the map trims or reads as a Boolean. */
function settingConverter({ enum: choices, boolean, trim }: Shape): Converter | undefined {
  if (choices) {
    const names = new Map(choices.labels.map((label, at) => [label, choices.names[at]!]));
    return (value) =>
      names.get(value as string) ?? refuse(`holds a label that ${choices.name} lacks; run "procql pull"`);
  }
  if (!boolean)
    return trim
      ? (value) => (typeof value === 'string' ? trimEnd(value, ' ') : refuse('holds no text'))
      : undefined;
  const texts = boolean.map((text) => text.trimEnd().toLowerCase());
  return (value) => {
    const at = texts.indexOf(
      String(value as string)
        .trimEnd()
        .toLowerCase(),
    );
    return at >= 0 ? at === 0 : refuse(`holds neither ${boolean[0]} nor ${boolean[1]}`);
  };
}

function keyConverter(to: Shape, utc: boolean): Converter {
  const convert = settingConverter(to) ?? ((value: Value): Value => fromJson(to.scalar, value, utc));
  if (!to.list) return convert;
  return (value) =>
    Array.isArray(value)
      ? value.map((item: Value) => (item === null ? null : convert(item)))
      : refuse('holds a JSON value that is no list');
}

/** Undefined where cells pass as they are. No converter changes what a value means, unless the map asks. */
export function converterFor(type: SqlType, to: Shape, utc: boolean): Converter | undefined {
  const from = shapeOf(type);
  if (type.kind === 'json' && (type.inDocument || to.list)) return keyConverter(to, utc);
  // A version 1 schema gives an array of composites inside a composite as text.
  if (type.kind === 'table' && !to.list && to.scalar === 'String') return stringifyJson;
  if (from.list && !to.list && to.scalar === 'JSON') return converterFor(type, from, utc);
  if (from.list !== to.list) return () => refuse(`is ${type.name}, which is ${from.list ? 'a' : 'no'} list`);
  const convert = settingConverter(to) ?? scalarConverter(from.scalar, to.scalar, type.name, utc);
  if (!from.list) return convert;
  return (value) =>
    (value as readonly Value[]).map((item) => {
      if (Array.isArray(item) && from.scalar !== 'JSON') refuse('holds an array of more than one dimension');
      return item === null || !convert ? item : convert(item);
    });
}

/** True where the schema names another scalar than the column's own, so that any cell might not fit. */
export function mayRefuse(type: SqlType, to: Shape, utc: boolean): boolean {
  const from = shapeOf(type);
  const stamped = utc && from.scalar === 'LocalDateTime' && to.scalar === 'DateTime';
  return from.list !== to.list || (from.scalar !== to.scalar && !stamped);
}
