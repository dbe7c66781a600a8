import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import iconv from 'iconv-lite';
import { decodeText } from '../values/text.js';
import { MapError, warnOnce } from './diagnostics.js';

export interface TextFile {
  /** With LF line ends and no byte-order mark. */
  readonly text: string;
  /** Turns text back into the form in which this file was saved. */
  readonly encode: (text: string) => Buffer;
}

// A last line that is all ASCII bytes read in pairs, as UTF-8 text is when it follows UTF-16.
const FOREIGN_LINE = /\0|(?<=\n)[\u0a0d-\u7e7e]{2,}$/;

function encodingOf(bytes: Buffer): string {
  const start = bytes.subarray(0, 4).toString('hex');
  // Without a mark, UTF-16 and UTF-32 show in the zero bytes around a first character that is ASCII.
  if (/^(?:fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^0000(?:feff|00)/.test(start)) return 'utf-32be';
  if (/^(?:fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(?:feff|00)/.test(start)) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'cp1252';
}

function lineAt(text: string, position: number): number {
  return text.slice(0, position).split(/\r\n|\r|\n/).length;
}

function mixed(file: string, line: number, message: string): MapError {
  return new MapError([{ file, line, message, hint: 'type this line again, and save the file as UTF-8' }]);
}

/** Bytes that are not UTF-8 are Windows-1252, unless others in the same file are. */
function decodeLegacy(file: string, bytes: Buffer): string {
  const lenient = bytes.toString();
  const line =
    bytes
      .toString('latin1')
      .split(/\r\n|\r|\n/)
      .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  if (/[\u0080-\ufffc]/.test(lenient))
    throw mixed(file, line, 'this line is not UTF-8, though other text in the file is');
  warnOnce({
    file,
    line,
    message: 'this is not UTF-8, so the file was read as Windows-1252',
    hint: 'save it as UTF-8',
  });
  return decodeText(bytes, 'cp1252');
}

function decode(file: string, bytes: Buffer, encoding: string): string {
  const text = encoding === 'cp1252' ? undefined : iconv.decode(bytes, encoding, { stripBOM: false });
  // PowerShell's >> adds UTF-16 to any file, and other tools add UTF-8 to UTF-16, which reads as CJK letters.
  const stray = text === undefined || encoding === 'utf-8' ? bytes.toString('latin1') : text;
  const at = stray.search(encoding.startsWith('utf-16') ? FOREIGN_LINE : /\0/);
  if (at >= 0 || (encoding.startsWith('utf-16') && bytes.length % 2 === 1))
    throw mixed(
      file,
      lineAt(stray, at < 0 ? stray.length : at),
      'the encoding changes in the middle of the file',
    );
  return text ?? decodeLegacy(file, bytes);
}

/** Reads a file however an editor, PowerShell or SSMS saved it. Undefined where there is none. */
export function readTextFile(path: string): TextFile | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new Error(`Cannot read ${path}: ${(error as Error).message}`, { cause: error });
  }
  const encoding = encodingOf(bytes);
  const raw = decode(path, bytes, encoding);
  const addBOM = raw.startsWith('\ufeff');
  const lineEnd = raw.includes('\r\n') ? '\r\n' : '\n';
  return {
    text: raw.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n'),
    encode(text) {
      const lines = text.replaceAll('\n', lineEnd);
      const encoded = iconv.encode(lines, encoding, { addBOM });
      return iconv.decode(encoded, encoding) === lines ? encoded : Buffer.from(lines);
    },
  };
}
