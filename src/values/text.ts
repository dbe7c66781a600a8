import iconv from 'iconv-lite';
import type { ScalarType } from './sql-type.js';
import { ValueError } from './value-error.js';

const NOT_ASCII = /[\u0080-\uffff]/;
const HALF_PAIR = /\p{Surrogate}/u;
const PAIRS = /[\ud800-\udbff][\udc00-\udfff]/g;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
// Windows gives the five unassigned bytes of code page 1252 the control characters of the same number.
const SPARE_1252 = [0x81, 0x8d, 0x8f, 0x90, 0x9d];

/** Every code page of SQL Server's holds ASCII, and nothing more is assumed of this one. */
export const UNKNOWN_CODE_PAGE = 'unknown';

function known(encoding: string): string {
  if (iconv.encodingExists(encoding)) return encoding;
  throw new ValueError('has text beyond ASCII in a code page that procql does not know; use nvarchar');
}

export function encodeText(text: string, encoding: string): Buffer {
  if (encoding === 'utf-8' || !NOT_ASCII.test(text)) return Buffer.from(text);
  const bytes = iconv.encode(text, known(encoding));
  if (encoding === 'cp1252' && bytes.length === text.length) {
    for (let index = 0; index < text.length; index++) {
      if (SPARE_1252.includes(text.charCodeAt(index))) bytes[index] = text.charCodeAt(index);
    }
  }
  return bytes;
}

export function decodeText(bytes: Buffer, encoding: string, start = 0, end = bytes.length): string {
  if (encoding === 'utf-8') return bytes.toString('utf8', start, end);
  const latin = bytes.toString('latin1', start, end);
  if (!NOT_ASCII.test(latin)) return latin;
  const text = iconv.decode(bytes.subarray(start, end), known(encoding));
  return encoding === 'cp1252' ? text.replace(/\ufffd/g, (_, index: number) => latin.charAt(index)) : text;
}

function sizeOf(type: ScalarType, text: string): number {
  if (type.encoding === 'utf-16') return text.length;
  if (HALF_PAIR.test(text)) throw new ValueError('the text holds half of a surrogate pair');
  if (type.encoding === undefined) {
    if (text.includes('\0')) throw new ValueError(`${type.name} cannot hold the character U+0000`);
    return text.length - (text.match(PAIRS)?.length ?? 0);
  }
  const bytes = encodeText(text, type.encoding);
  if (decodeText(bytes, type.encoding) !== text) {
    throw new ValueError(`a character is outside the code page of this ${type.name} (${type.encoding})`);
  }
  return bytes.length;
}

export function checkText(type: ScalarType, input: unknown): string {
  if (typeof input !== 'string') throw new ValueError('expected text');
  if (type.labels && !type.labels.includes(input))
    throw new ValueError(`expected one of ${type.labels.join(', ')}`);
  const size = sizeOf(type, input);
  if (type.length !== undefined && size > type.length) {
    throw new ValueError(
      `at most ${type.length} ${size > input.length ? 'bytes' : 'characters'}, got ${size}`,
    );
  }
  return input;
}

export function checkUuid(input: unknown): string {
  if (typeof input === 'string' && UUID.test(input)) return input.toLowerCase();
  throw new ValueError('expected a UUID, such as "6f9619ff-8b86-d011-b42d-00c04fc964ff"');
}

export function checkBytes(type: ScalarType, input: unknown): string {
  // Node skips what is not base64, so only a round trip shows that nothing was dropped.
  const bytes = typeof input === 'string' ? Buffer.from(input, 'base64') : undefined;
  const text = bytes?.toString('base64');
  if (!bytes || text === undefined || (text !== input && text.replace(/=+$/, '') !== input)) {
    throw new ValueError('expected base64');
  }
  if (type.length !== undefined && bytes.length > type.length) {
    throw new ValueError(`at most ${type.length} bytes, got ${bytes.length}`);
  }
  return text;
}
