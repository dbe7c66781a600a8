import { civilDate } from './calendar.js';

// The JSON of a value, as bytes and without a string on the way. Each writer puts it into `out` from `at` on,
// and returns where it ends. They give what the decoders give, and leave rare cases to those.

/** What a writer returns for a value that it leaves to the decoder. */
export const DECLINED = -1;

/** Takes a cell as the server sent it. There is room for three bytes for each of the cell's, and 64 more. */
export type CellWriter = (bytes: Buffer, start: number, end: number, out: Buffer, at: number) => number;

export const QUOTE = 0x22;
const [BACKSLASH, MINUS, POINT, ZERO, COLON] = [0x5c, 0x2d, 0x2e, 0x30, 0x3a];
const PLAIN = 1;

/** For each ASCII character: `PLAIN`, the letter of its short escape, or 0 where it needs a long one. */
const ESCAPES = new Uint8Array(128).fill(PLAIN, 0x20);
for (const character of '"\\\n\r\t')
  ESCAPES[character.charCodeAt(0)] = JSON.stringify(character).charCodeAt(2);

export function writeBoolean(value: boolean, out: Buffer, at: number): number {
  const word = value ? 'true' : 'false';
  for (let index = 0; index < word.length; index++) out[at + index] = word.charCodeAt(index);
  return at + word.length;
}

/** The last `width` digits of a number below 2³¹, with zeros before them. */
function writeDigits(number: number, width: number, out: Buffer, at: number): number {
  for (let place = at + width - 1; place >= at; place--) {
    const rest = (number / 10) | 0;
    out[place] = ZERO + number - 10 * rest;
    number = rest;
  }
  return at + width;
}

/** Takes any safe integer. */
export function writeInteger(number: number, out: Buffer, at: number): number {
  if (number < 0) {
    out[at] = MINUS;
    return writeInteger(-number, out, at + 1);
  }
  if (number >= 1e9) {
    const low = number % 1e9;
    return writeDigits(low, 9, out, writeInteger((number - low) / 1e9, out, at));
  }
  let width = 1;
  for (let bound = 10; number >= bound; bound *= 10) width++;
  return writeDigits(number, width, out, at);
}

const POWERS = Array.from({ length: 10 }, (_, power) => 10 ** power);

/** A safe integer of units, as a decimal in quotes. */
export function writeScaled(units: number, scale: number, out: Buffer, at: number): number {
  if (scale >= POWERS.length) return DECLINED;
  out[at++] = QUOTE;
  if (units < 0) out[at++] = MINUS;
  const whole = Math.floor(Math.abs(units) / POWERS[scale]!);
  at = writeInteger(whole, out, at);
  if (scale > 0) {
    out[at] = POINT;
    at = writeDigits(Math.abs(units) - whole * POWERS[scale]!, scale, out, at + 1);
  }
  out[at] = QUOTE;
  return at + 1;
}

/** Without quotes, for the years 1 to 9999. */
export function writeDate(days: number, out: Buffer, at: number): number {
  const date = civilDate(days);
  writeDigits((date / 10_000) | 0, 4, out, at);
  out[at + 4] = MINUS;
  writeDigits(((date / 100) | 0) % 100, 2, out, at + 5);
  out[at + 7] = MINUS;
  return writeDigits(date % 100, 2, out, at + 8);
}

/** Without quotes. */
export function writeTime(nanos: number, out: Buffer, at: number): number {
  const seconds = Math.floor(nanos / 1e9) | 0;
  writeDigits((seconds / 3600) | 0, 2, out, at);
  out[at + 2] = COLON;
  writeDigits(((seconds / 60) | 0) % 60, 2, out, at + 3);
  out[at + 5] = COLON;
  writeDigits(seconds % 60, 2, out, at + 6);
  const fraction = (nanos - seconds * 1e9) | 0;
  if (fraction === 0) return at + 8;
  out[at + 8] = POINT;
  let end = writeDigits(fraction, 9, out, at + 9);
  while (out[end - 1] === ZERO) end--;
  return end;
}

function writeEscape(code: number, out: Buffer, at: number): number {
  out[at] = BACKSLASH;
  out[at + 1] = ESCAPES[code]!;
  return ESCAPES[code] === 0 ? DECLINED : at + 2;
}

/** How long the character at `from` is, where that is plainly valid UTF-8 of two or three bytes. Else 0. */
function sequenceAt(bytes: Buffer, from: number, end: number): number {
  const first = bytes[from]!;
  const size = first >= 0xc2 && first <= 0xdf ? 2 : first > 0xe0 && first <= 0xef && first !== 0xed ? 3 : 0;
  for (let next = from + 1; next < from + size; next++) if (next >= end || bytes[next]! >> 6 !== 2) return 0;
  return size;
}

function textWriter(isUtf8: boolean): CellWriter {
  return (bytes, start, end, out, at) => {
    out[at++] = QUOTE;
    for (let from = start; from < end; from++) {
      const code = bytes[from]!;
      if (code >= 0x80) {
        const size = isUtf8 ? sequenceAt(bytes, from, end) : 0;
        if (size === 0) return DECLINED;
        for (let index = 0; index < size; index++) out[at++] = bytes[from + index]!;
        from += size - 1;
      } else if (ESCAPES[code] === PLAIN) out[at++] = code;
      else at = writeEscape(code, out, at);
      if (at === DECLINED) return DECLINED;
    }
    out[at] = QUOTE;
    return at + 1;
  };
}

export const writeUtf8 = textWriter(true);
/** For text in any code page, of which only ASCII is the same in all. */
export const writeAscii = textWriter(false);

export const writeUtf16: CellWriter = (bytes, start, end, out, at) => {
  out[at++] = QUOTE;
  for (let from = start; from + 1 < end; from += 2) {
    const code = bytes[from]! | (bytes[from + 1]! << 8);
    if (code < 0x80) {
      if (ESCAPES[code] === PLAIN) out[at++] = code;
      else at = writeEscape(code, out, at);
      if (at === DECLINED) return DECLINED;
      continue;
    }
    // Half of a surrogate pair.
    if (code >> 11 === 0x1b) return DECLINED;
    if (code < 0x800) out[at++] = 0xc0 | (code >> 6);
    else {
      out[at++] = 0xe0 | (code >> 12);
      out[at++] = 0x80 | ((code >> 6) & 0x3f);
    }
    out[at++] = 0x80 | (code & 0x3f);
  }
  out[at] = QUOTE;
  return at + 1;
};
