/** Thrown where a token goes on in a packet that has not come yet. */
export const INCOMPLETE = new Error('incomplete token');

/** Reads the fields of a TDS token in order. */
export class Cursor {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  /** Moves on by `size` bytes, and returns where they start. */
  take(size: number): number {
    if (this.at + size > this.bytes.length) throw INCOMPLETE;
    this.at += size;
    return this.at - size;
  }

  uint(size: 1 | 2 | 4 | 6): number {
    return this.bytes.readUIntLE(this.take(size), size);
  }

  slice(size: number): Buffer {
    return this.bytes.subarray(this.take(size), this.at);
  }

  /** UTF-16 text behind a count of `prefix` bytes. */
  text(prefix: 1 | 2): string {
    return this.bytes.toString('utf16le', this.take(this.uint(prefix) * 2), this.at);
  }
}
