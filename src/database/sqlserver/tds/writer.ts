/** Builds a TDS message in one growing buffer. Numbers are little-endian. */
export class Writer {
  #bytes = Buffer.allocUnsafe(512);
  #length = 0;

  #reserve(size: number): number {
    if (this.#length + size > this.#bytes.length) {
      const larger = Buffer.allocUnsafe((this.#length + size) * 2);
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    this.#length += size;
    return this.#length - size;
  }

  /** Takes signed and unsigned numbers of up to 6 bytes. */
  int(value: number, size: number): this {
    const at = this.#reserve(size);
    if (value < 0) this.#bytes.writeIntLE(value, at, size);
    else this.#bytes.writeUIntLE(value, at, size);
    return this;
  }

  byte(value: number): this {
    return this.int(value, 1);
  }

  /** Two's complement, in a multiple of 4 bytes. */
  bigint(value: bigint, size: number): this {
    for (let bit = 0n; bit < size * 8; bit += 32n) this.int(Number(BigInt.asUintN(32, value >> bit)), 4);
    return this;
  }

  float(value: number, size: number): this {
    const at = this.#reserve(size);
    if (size === 4) this.#bytes.writeFloatLE(value, at);
    else this.#bytes.writeDoubleLE(value, at);
    return this;
  }

  bytes(bytes: Uint8Array): this {
    const at = this.#reserve(bytes.length);
    this.#bytes.set(bytes, at);
    return this;
  }

  utf16(text: string): this {
    const at = this.#reserve(text.length * 2);
    this.#bytes.write(text, at, 'utf16le');
    return this;
  }

  /** UTF-16 text behind a count of `prefix` bytes. */
  text(text: string, prefix: 1 | 2): this {
    return this.int(text.length, prefix).utf16(text);
  }

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }
}
