import { readFileSync } from 'node:fs';
import iconv from 'iconv-lite';
import { decodeText } from '../values/text.js';

export interface TextFile {
  /** With LF line ends and no byte-order mark. */
  readonly text: string;
  /** Turns text back into the form in which this file was saved. */
  readonly encode: (text: string) => Buffer;
}

function encodingOf(bytes: Buffer): string {
  const start = bytes.subarray(0, 4).toString('hex');
  // Without a mark, UTF-16 and UTF-32 show in the zero bytes around a first character that is ASCII.
  if (/^(?:fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^0000(?:feff|00)/.test(start)) return 'utf-32be';
  if (/^(?:fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(?:feff|00)/.test(start)) return 'utf-16be';
  return Buffer.from(bytes.toString()).equals(bytes) ? 'utf-8' : 'cp1252';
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
  const raw =
    encoding === 'cp1252' ? decodeText(bytes, encoding) : iconv.decode(bytes, encoding, { stripBOM: false });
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
