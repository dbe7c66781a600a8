import { trimEnd } from './numbers.js';

/** A date and time as plain counts, which no host time zone can touch. */
export interface Moment {
  /** Since 0001-01-01. */
  readonly days: number;
  /** Nanoseconds since midnight. */
  readonly nanos: number;
}

export const SECOND = 1e9;
export const MINUTE = 60 * SECOND;
export const DAY = 1440 * MINUTE;
const DAYS_BEFORE_1970 = 719_162;
const DAY_MS = 86_400_000;
const TWO_DIGITS = Array.from({ length: 100 }, (_, number) => String(number).padStart(2, '0'));

/** Undefined for a date that the calendar lacks. */
export function daysOf(year: number, month: number, day: number): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const exists = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return exists ? date.getTime() / DAY_MS + DAYS_BEFORE_1970 : undefined;
}

export function shift({ days, nanos }: Moment, by: number): Moment {
  const carry = Math.floor((nanos + by) / DAY);
  return { days: days + carry, nanos: nanos + by - carry * DAY };
}

/** The date as the number YYYYMMDD. By arithmetic, since a Date for every cell is slow. */
export function civilDate(days: number): number {
  // Years that start in March end with their leap day, and repeat after 400.
  const sinceMarch = days + 306;
  const era = Math.floor(sinceMarch / 146_097);
  // Nothing below is negative, so `| 0` rounds down, and spares the divisions of doubles.
  const dayOfEra = (sinceMarch - era * 146_097) | 0;
  const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0);
  const yearOfEra = ((dayOfEra - leapDays) / 365) | 0;
  const dayOfYear = dayOfEra - 365 * yearOfEra - (yearOfEra >> 2) + ((yearOfEra / 100) | 0);
  const month = ((5 * dayOfYear + 2) / 153) | 0;
  const day = dayOfYear - (((153 * month + 2) / 5) | 0) + 1;
  const year = era * 400 + yearOfEra + (month >= 10 ? 1 : 0);
  return year * 10_000 + (((month + 2) % 12) + 1) * 100 + day;
}

export function formatDate(days: number): string {
  const date = civilDate(days);
  const year = Math.floor(date / 10_000);
  const rest = date - year * 10_000;
  return `${String(year).padStart(4, '0')}-${TWO_DIGITS[Math.floor(rest / 100)]}-${TWO_DIGITS[rest % 100]}`;
}

export function formatTime(nanos: number): string {
  const seconds = Math.floor(nanos / SECOND);
  const minutes = Math.floor(seconds / 60);
  const clock = `${TWO_DIGITS[Math.floor(minutes / 60)]}:${TWO_DIGITS[minutes % 60]}:${TWO_DIGITS[seconds % 60]}`;
  const fraction = nanos - seconds * SECOND;
  return fraction === 0 ? clock : `${clock}.${trimEnd(String(fraction + SECOND).slice(1), '0')}`;
}

export function formatMoment({ days, nanos }: Moment): string {
  return `${formatDate(days)}T${formatTime(nanos)}`;
}

export function formatOffset(minutes: number): string {
  if (minutes === 0) return 'Z';
  const size = Math.abs(minutes);
  return `${minutes < 0 ? '-' : '+'}${TWO_DIGITS[Math.floor(size / 60)]}:${TWO_DIGITS[size % 60]}`;
}

/** `datetime` counts 300ths of a second, and shows them as milliseconds that end in 0, 3 or 7. */
export function ticksOf(nanos: number): number {
  return Math.round((nanos * 3) / 1e7);
}

export function nanosOfTicks(ticks: number): number {
  return Math.round((ticks * 10) / 3) * 1e6;
}
