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

interface Digits {
  readonly sign: '' | '-';
  /** Without leading zeros, so empty below 1. */
  readonly whole: string;
  readonly fraction: string;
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
  if (before + after === '') throw new ValueError('expected a number, such as "12" or "19.99"');
  const point = before.length + Number(exponent);
  const digits = '0'.repeat(Math.max(0, -point)) + (before + after).padEnd(point, '0');
  const split = Math.max(0, point);
  return {
    sign: sign === '-' && /[1-9]/.test(digits) ? '-' : '',
    whole: digits.slice(0, split).replace(/^0+/, ''),
    fraction: digits.slice(split),
  };
}

function join({ sign, whole, fraction }: Digits): string {
  return `${sign}${whole || '0'}${fraction && `.${fraction}`}`;
}

/** One spelling for equal numbers: no exponent, and no zeros at either end. */
export function plainNumber(input: unknown): string {
  if (typeof input === 'string' && NOT_FINITE.test(input)) return input;
  const digits = digitsOf(input);
  return join({ ...digits, fraction: trimEnd(digits.fraction, '0') });
}

export function significantDigits(input: unknown): number {
  const { whole, fraction } = digitsOf(input);
  // Zeros that end a whole number count: a sender's double may have put them there.
  return (whole + trimEnd(fraction, '0')).replace(/^0+/, '').length;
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

/** Checks any exact number, and returns its text at the type's scale. */
export function checkExact(type: ScalarType, input: unknown): string {
  if (type.extended && typeof input === 'string' && NOT_FINITE.test(input)) return input;
  const digits = digitsOf(input);
  const fraction = trimEnd(digits.fraction, '0');
  const fixed = type.kind === 'money' || type.kind === 'smallmoney' ? 4 : 0;
  const scale = type.scale ?? (type.kind === 'decimal' ? undefined : fixed);
  const decimals = Math.max(0, scale ?? MAX_DECIMALS);
  if (fraction.length > decimals) {
    throw new ValueError(
      decimals === 0
        ? 'expected a whole number'
        : `at most ${decimals} decimal places, got ${fraction.length}`,
    );
  }
  if (scale !== undefined && scale < 0 && /[1-9]/.test(digits.whole.slice(scale))) {
    throw new ValueError(`expected a multiple of 1${'0'.repeat(-scale)}`);
  }
  const text = join({
    ...digits,
    fraction: scale === undefined ? digits.fraction : fraction.padEnd(scale, '0'),
  });
  const range = RANGES[type.kind];
  if (range) {
    const units = digits.whole.length > 20 ? undefined : unitsOf(text);
    if (units === undefined || units < range[0] || units > range[1]) {
      const [min, max] = range.map((bound) => formatScaled(bound, decimals));
      throw new ValueError(`out of range: ${type.name} holds ${min} to ${max}`);
    }
  }
  const room = type.precision === undefined ? MAX_WHOLE_DIGITS : Math.max(0, type.precision - (scale ?? 0));
  if (digits.whole.length > room) {
    throw new ValueError(`at most ${room} digits before the decimal point, got ${digits.whole.length}`);
  }
  return text;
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
  const number = typeof input === 'number' ? input : Number(plainNumber(input));
  const held = type.kind === 'real' ? Math.fround(number) : number;
  if (!Number.isFinite(held) || (held === 0 && number !== 0)) {
    const range = type.kind === 'real' ? '1.4e-45 to 3.4e38' : '5e-324 to 1.79e308';
    throw new ValueError(`out of range: ${type.name} holds sizes from ${range}`);
  }
  return type.kind === 'real' ? shortestReal(held) : held;
}
