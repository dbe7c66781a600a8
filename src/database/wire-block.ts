import { type CellWriter, DECLINED } from '../values/json-bytes.js';
import type { Value } from '../values/sql-type.js';
import type { RowBlock } from './database.js';
import type { Literal, RowTemplate, TemplateCell } from './row-template.js';

export type Decode = (bytes: Buffer, start: number, end: number) => Value;

/** How an engine lays out the rows of one result set. */
export interface RowFormat {
  /** The start and the end of each cell of the row that was located last. A NULL starts at -1. */
  readonly bounds: Int32Array;
  /** Fills `bounds` for the row at `at`, and returns where that ends. */
  locate(bytes: Buffer, at: number): number;
  readonly decoders: readonly Decode[];
  /** Undefined for a type that only its decoder reads. */
  readonly writers: readonly (CellWriter | undefined)[];
}

// All blocks are written here, one at a time. The pages that none has reached take no memory.
const OUT = Buffer.allocUnsafeSlow(4 * 2 ** 20);
const OUT_VIEW = new DataView(OUT.buffer, OUT.byteOffset, OUT.length);
const ROOM = OUT.length - 128;
const NULL = new DataView(new TextEncoder().encode('null').buffer).getInt32(0, true);

const [COMMA, BRACKET, BRACE] = Buffer.from(',[{');

function writeLiteral({ words, length }: Literal, at: number): number {
  if (at + length > ROOM) return DECLINED;
  for (let word = 0; word < words.length; word++) OUT_VIEW.setInt32(at + 4 * word, words[word]!, true);
  return at + length;
}

/** Whole rows as the server sent them. */
export class WireBlock implements RowBlock {
  readonly bytes: number;

  constructor(
    private readonly wire: Buffer,
    readonly count: number,
    private readonly format: RowFormat,
    /** Where in `wire` they lie. */
    private readonly start = 0,
    end = wire.length,
  ) {
    this.bytes = end - start;
  }

  #cellAt(position: number): Value {
    const { bounds, decoders } = this.format;
    const start = position < 0 ? -1 : (bounds[2 * position] ?? -1);
    return start < 0 ? null : decoders[position]!(this.wire, start, bounds[2 * position + 1]!);
  }

  read(positions: readonly number[]): Value[][] {
    const rows: Value[][] = [];
    for (let at = this.start; rows.length < this.count;) {
      at = this.format.locate(this.wire, at);
      rows.push(positions.map((position) => this.#cellAt(position)));
    }
    return rows;
  }

  survey(positions: readonly number[]): { values: number; objects: number } {
    const { wire, format } = this;
    let values = 0;
    let objects = 0;
    for (let row = 0, at = this.start; row < this.count; row++) {
      at = format.locate(wire, at);
      for (const position of positions) {
        const [start, end] = [format.bounds[2 * position]!, format.bounds[2 * position + 1]!];
        for (let index = start < 0 ? end : start; index < end; index++) {
          const byte = wire[index];
          if (byte === COMMA || byte === BRACKET) values++;
          else if (byte === BRACE) objects++;
        }
      }
    }
    return { values: values + objects, objects };
  }

  #hasKey(positions: readonly number[], key: readonly Value[]): boolean {
    for (let index = 0; index < positions.length; index++)
      if (this.#cellAt(positions[index]!) !== key[index]) return false;
    return true;
  }

  runsBy(positions: readonly number[]): [Value[], RowBlock][] {
    const runs: [Value[], RowBlock][] = [];
    let key: Value[] = [];
    let start = this.start;
    let at = start;
    let count = 0;
    for (let row = 0; row < this.count; row++) {
      const end = this.format.locate(this.wire, at);
      if (count > 0 && !this.#hasKey(positions, key)) {
        runs.push([key, new WireBlock(this.wire, count, this.format, start, at)]);
        start = at;
        count = 0;
      }
      if (count === 0) key = positions.map((position) => this.#cellAt(position));
      count++;
      at = end;
    }
    runs.push([key, new WireBlock(this.wire, count, this.format, start, at)]);
    return runs;
  }

  #writeDecoded({ position, format }: TemplateCell, at: number): number {
    try {
      const value = this.#cellAt(position);
      const text = value === null ? undefined : format(value);
      return text === undefined || at + 3 * text.length > ROOM ? DECLINED : at + OUT.write(text, at);
    } catch {
      return DECLINED;
    }
  }

  #writeCell(cell: TemplateCell, at: number): number {
    const { bounds, writers } = this.format;
    const start = bounds[2 * cell.position]!;
    if (start < 0) {
      OUT_VIEW.setInt32(at, NULL, true);
      return cell.nullable ? at + 4 : DECLINED;
    }
    const end = bounds[2 * cell.position + 1]!;
    if (at + 3 * (end - start) > ROOM) return DECLINED;
    const writer = cell.isPlain ? writers[cell.position] : undefined;
    const after = writer ? writer(this.wire, start, end, OUT, at) : DECLINED;
    return after === DECLINED ? this.#writeDecoded(cell, at) : after;
  }

  json({ cells, prefixes, suffix }: RowTemplate): Buffer | undefined {
    let at = 0;
    for (let row = 0, from = this.start; row < this.count; row++) {
      from = this.format.locate(this.wire, from);
      for (let index = 0; index < cells.length; index++) {
        at = writeLiteral(prefixes[index]!, at);
        if (at !== DECLINED) at = this.#writeCell(cells[index]!, at);
        if (at === DECLINED) return undefined;
      }
      at = writeLiteral(suffix, at);
      if (at === DECLINED) return undefined;
    }
    return OUT.subarray(0, at - 1);
  }
}
