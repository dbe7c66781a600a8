import { ExactNumber } from './json.js';
import type { ScalarType } from './sql-type.js';
import { ValueError } from './value-error.js';

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,5}))?$/;
const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
// PostgreSQL's bounds for a numeric without a precision.
const MAX_WHOLE_DIGITS = 131_072;
const MAX_DECIMALS = 16_383;

const RANGES: Partial<Record<ScalarType['kind'], readonly [bigint, bigint]>> = {
  tinyint: [0n, 255n],
  smallint: [-32_768n, 32_767n],
  int: [-(2n ** 31n), 2n ** 31n - 1n],
  bigint: [-(2n ** 63n), 2n ** 63n - 1n],
  smallmoney: [-(2n ** 31n), 2n ** 31n - 1n],
  money: [-(2n ** 63n), 2n ** 63n - 1n],
};

/** A number with more zeros than this between its digits and its point keeps its exponent. */
const MAX_ZEROS = 40;

/** A number that is not yet written out, since `1e99999` would grow ten-thousandfold. */
interface Digits {
  readonly sign: '' | '-';
  /** Without zeros at either end, so empty for zero. */
  readonly digits: string;
  /** How many places after the first digit the point stands. */
  readonly point: number;
  /** The decimal places as they were written, zeros included. */
  readonly written: number;
}

export function trimEnd(text: string, character: string): string {
  let end = text.length;
  while (end > 0 && text[end - 1] === character) end--;
  return text.slice(0, end);
}

function digitsOf(input: unknown): Digits {
  const numeric = typeof input === 'string' || typeof input === 'number' || input instanceof ExactNumber;
  const match = numeric ? DECIMAL.exec(String(input)) : null;
  const [, sign, before = '', after = '', exponent = '0'] = match ?? [];
  const all = before + after;
  if (all === '') throw new ValueError('expected a number, such as "12"');
  const written = Math.max(0, after.length - Number(exponent));
  const first = all.search(/[1-9]/);
  if (first < 0) return { sign: '', digits: '', point: 0, written };
  return {
    sign: sign === '-' ? '-' : '',
    digits: trimEnd(all.slice(first), '0'),
    point: before.length - first + Number(exponent),
    written,
  };
}

function decimalsOf({ digits, point }: Digits): number {
  return Math.max(0, digits.length - point);
}

function writeOut({ sign, digits, point }: Digits, decimals: number): string {
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0';
  const fraction = point < 0 ? '0'.repeat(-point) + digits : digits.slice(point);
  return decimals > 0 ? `${sign}${whole}.${fraction.padEnd(decimals, '0')}` : sign + whole;
}

function isFarFromPoint({ digits, point }: Digits): boolean {
  return Math.max(-point, point - digits.length) > MAX_ZEROS;
}

/** One spelling for equal numbers: no exponent, and no zeros at either end. Not for a client's input. */
export function plainNumber(input: unknown): string {
  if (typeof input === 'string' && NOT_FINITE.test(input)) return input;
  const number = digitsOf(input);
  return writeOut(number, decimalsOf(number));
}

/** One spelling for equal numbers, which is never much longer than any other. */
export function numberKey(input: unknown): string {
  if (typeof input === 'string' && NOT_FINITE.test(input)) return input;
  const number = digitsOf(input);
  const { sign, digits, point } = number;
  return isFarFromPoint(number)
    ? `${sign}${digits}e${point - digits.length}`
    : writeOut(number, decimalsOf(number));
}

export function decimalPlaces(input: unknown): number {
  return decimalsOf(digitsOf(input));
}

export function significantDigits(input: unknown): number {
  const { digits, point } = digitsOf(input);
  // Zeros that end a whole number count: a sender's double may have put them there.
  return Math.max(digits.length, point);
}

/** Formats a count of the type's smallest units. */
export function formatScaled(units: bigint | number, scale: number): string {
  const digits = String(units < 0 ? -units : units).padStart(scale + 1, '0');
  const text = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  return units < 0 ? `-${text}` : text;
}

/** The inverse of `formatScaled`, for text that is already at its type's scale. */
export function unitsOf(text: string): bigint {
  return BigInt(text.replace('.', ''));
}

/** Checks any exact number, and returns its text at the type's scale. Only PostgreSQL's can keep an exponent. */
export function checkExact(type: ScalarType, input: unknown): string {
  if (type.extended && typeof input === 'string' && NOT_FINITE.test(input)) return input;
  const number = digitsOf(input);
  const fixed = type.kind === 'money' || type.kind === 'smallmoney' ? 4 : 0;
  const scale = type.scale ?? (type.kind === 'decimal' ? undefined : fixed);
  const decimals = Math.max(0, scale ?? MAX_DECIMALS);
  const given = scale === undefined ? number.written : decimalsOf(number);
  if (given > decimals) {
    throw new ValueError(
      decimals === 0 ? 'expected a whole number' : `at most ${decimals} decimal places, got ${given}`,
    );
  }
  if (scale !== undefined && scale < 0 && number.digits && number.point - number.digits.length < -scale) {
    throw new ValueError(`expected a multiple of 1${'0'.repeat(-scale)}`);
  }
  const range = RANGES[type.kind];
  if (range) {
    const text = number.point > 20 ? undefined : writeOut(number, decimals);
    if (text !== undefined && unitsOf(text) >= range[0] && unitsOf(text) <= range[1]) return text;
    const [min, max] = range.map((bound) => formatScaled(bound, decimals));
    throw new ValueError(`out of range: ${type.name} holds ${min} to ${max}`);
  }
  const room = type.precision === undefined ? MAX_WHOLE_DIGITS : Math.max(0, type.precision - (scale ?? 0));
  if (number.point > room) {
    throw new ValueError(`at most ${room} digits before the decimal point, got ${number.point}`);
  }
  const places = scale === undefined ? given : decimals;
  const padding = places - decimalsOf(number);
  return isFarFromPoint(number) || padding > MAX_ZEROS ? String(input) : writeOut(number, places);
}

/** The shortest digits that name the same 4-byte float, so that real 0.1 is 0.1. */
export function shortestReal(real: number): number {
  for (let precision = 1; precision < 9; precision++) {
    const candidate = Number(real.toPrecision(precision));
    if (Math.fround(candidate) === real) return candidate;
  }
  return Number(real.toPrecision(9));
}

export function checkFloat(type: ScalarType, input: unknown): number {
  const number = typeof input === 'number' ? input : Number(numberKey(input));
  const held = type.kind === 'real' ? Math.fround(number) : number;
  if (!Number.isFinite(held) || (held === 0 && number !== 0)) {
    const range = type.kind === 'real' ? '1.4e-45 to 3.4e38' : '5e-324 to 1.79e308';
    throw new ValueError(`out of range: ${type.name} holds sizes from ${range}`);
  }
  return type.kind === 'real' ? shortestReal(held) : held;
}
