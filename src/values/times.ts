import {
  DAY,
  daysOf,
  formatDate,
  formatMoment,
  formatOffset,
  formatTime,
  MINUTE,
  type Moment,
  nanosOfTicks,
  SECOND,
  shift,
  ticksOf,
} from './calendar.js';
import type { ScalarType } from './sql-type.js';
import { ValueError } from './value-error.js';

const DATE = /^(\d{4,6})-(\d\d)-(\d\d)$/;
const TIME = /^(\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?$/;
const DATE_TIME = /^(\d{4,6}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)([Zz]|[+-]\d\d(?::?\d\d)?)?)?$/;
const LAST_DAY = 3_652_058;
export const DAY_OF_1900 = 693_595;

const RANGES: Partial<Record<ScalarType['kind'], readonly [number, number]>> = {
  datetime: [639_905, LAST_DAY],
  smalldatetime: [DAY_OF_1900, DAY_OF_1900 + 65_535],
};

export function parseDate(text: unknown): number {
  const match = typeof text === 'string' ? DATE.exec(text) : null;
  if (!match) throw new ValueError('expected a date, such as "2024-03-10"');
  const days = daysOf(Number(match[1]), Number(match[2]), Number(match[3]));
  if (days === undefined) throw new ValueError('the calendar has no such date');
  return days;
}

export function parseTime(text: unknown): number {
  const match = typeof text === 'string' ? TIME.exec(text) : null;
  if (!match) throw new ValueError('expected a time, such as "02:30:00"');
  const [hours, minutes, seconds] = [Number(match[1]), Number(match[2]), Number(match[3] ?? 0)];
  if (hours > 23 || minutes > 59 || seconds > 59) throw new ValueError('the day has no such time');
  return (
    (hours * 60 + minutes) * MINUTE + seconds * SECOND + Number((match[4] ?? '').slice(0, 9).padEnd(9, '0'))
  );
}

/** The moment is as written; `offset` is in minutes, and absent where the text has no zone. */
export function parseMoment(
  text: unknown,
  isZoned = false,
): Moment & { readonly offset: number | undefined } {
  const match = typeof text === 'string' ? DATE_TIME.exec(text) : null;
  if (!match)
    throw new ValueError(`expected a date and time, such as "2024-03-10T02:30:00${isZoned ? 'Z' : ''}"`);
  // A date alone is its midnight, and where a zone is needed, that of UTC.
  if (match[2] === undefined) return { days: parseDate(match[1]), nanos: 0, offset: isZoned ? 0 : undefined };
  return { days: parseDate(match[1]), nanos: parseTime(match[2]), offset: parseOffset(match[3]) };
}

function parseOffset(zone: string | undefined): number | undefined {
  if (zone === undefined) return undefined;
  const digits = zone.slice(1).replace(':', '');
  const minutes = Number(digits.slice(2));
  const size = Number(digits.slice(0, 2)) * 60 + minutes;
  if (minutes > 59 || size > 14 * 60) throw new ValueError('an offset is between -14:00 and +14:00');
  return zone.startsWith('-') ? 0 - size : size;
}

function unitOf(type: ScalarType): number {
  return 10 ** (9 - (type.scale ?? 7));
}

function round(type: ScalarType, nanos: number): number {
  if (type.kind === 'datetime') return nanosOfTicks(ticksOf(nanos));
  if (type.kind === 'smalldatetime') return Math.round(nanosOfTicks(ticksOf(nanos)) / MINUTE) * MINUTE;
  return Math.round(nanos / unitOf(type)) * unitOf(type);
}

function checkRange(type: ScalarType, days: number): number {
  const [first, last] = RANGES[type.kind] ?? [0, type.extended ? Infinity : LAST_DAY];
  if (days >= first && days <= last) return days;
  const end = last === Infinity ? 'onward' : `to ${formatDate(last)}`;
  throw new ValueError(`out of range: ${type.name} holds ${formatDate(first)} ${end}`);
}

function checkMoment(type: ScalarType, input: unknown): string {
  const zoned = type.kind === 'datetimeoffset';
  const needsZone = zoned || Boolean(type.utc);
  const { offset, ...written } = parseMoment(input, needsZone);
  if (needsZone && offset === undefined)
    throw new ValueError('expected an offset, such as "2024-03-10T02:30:00Z"');
  if (!needsZone && offset !== undefined)
    throw new ValueError(
      `${type.name} cannot hold an offset; leave it out, or set database.utc in the map if the database keeps UTC`,
    );

  const kept = type.utc ? 0 : (offset ?? 0);
  const local = shift(written, (kept - (offset ?? 0)) * MINUTE);
  let held = shift({ days: local.days, nanos: 0 }, round(type, local.nanos));
  // Programs pass the last moment of 9999 to mean "never", and rounding it up would leave the calendar.
  if (local.days === LAST_DAY && held.days > LAST_DAY && !RANGES[type.kind]) {
    held = { days: LAST_DAY, nanos: DAY - unitOf(type) };
  }
  checkRange(type, held.days);
  checkRange(type, shift(held, -kept * MINUTE).days);
  return formatMoment(held) + (zoned ? formatOffset(kept) : '');
}

/** Checks a date, a time or both, and returns it rounded to what the type holds. */
export function checkTemporal(type: ScalarType, input: unknown): string {
  if (type.kind === 'time') {
    if (type.extended && input === '24:00:00') return input;
    return formatTime(Math.min(round(type, parseTime(input)), type.extended ? DAY : DAY - unitOf(type)));
  }
  if (type.extended && (input === 'infinity' || input === '-infinity')) return input;
  return type.kind === 'date' ? formatDate(checkRange(type, parseDate(input))) : checkMoment(type, input);
}
