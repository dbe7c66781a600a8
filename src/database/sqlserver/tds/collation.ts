import type { Leniency } from '../../../values/sql-type.js';
import { UNKNOWN_CODE_PAGE } from '../../../values/text.js';

export interface Collation {
  readonly bytes: Buffer;
  /** The code page of varchar. */
  readonly encoding: string;
  readonly ignores: readonly Leniency[];
}

/** Reads the five bytes by which TDS names a collation. */
export type CollationReader = (bytes: Buffer) => Collation;

/** `codePageOf` is the driver's table of sort orders and locales. */
export function collationReader(codePageOf: (bytes: Buffer) => string | undefined): CollationReader {
  // The driver's table lacks the sort orders that imitate EBCDIC.
  const encodingOf = (bytes: Buffer): string =>
    codePageOf(bytes)?.toLowerCase() ?? (bytes[4]! >= 210 && bytes[4]! <= 217 ? 'cp1252' : UNKNOWN_CODE_PAGE);
  return (bytes) => {
    const flags = bytes.readUInt32LE(0) >>> 20;
    const ignores: Leniency[] = ['padding'];
    if (flags & 0x01) ignores.push('case');
    if (flags & 0x02) ignores.push('accent');
    if (flags & 0x08) ignores.push('width');
    return { bytes: Buffer.from(bytes), encoding: encodingOf(bytes), ignores };
  };
}
