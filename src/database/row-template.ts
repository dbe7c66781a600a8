import type { Value } from '../values/sql-type.js';

/** One value of a row's JSON. */
export interface TemplateCell {
  /** The text between the value before it, or the row's start, and this one. */
  readonly prefix: string;
  readonly position: number;
  readonly nullable: boolean;
  /** The JSON of a cell that is not NULL. It may throw. */
  readonly format: (cell: Value) => string;
  /** The cell goes out as it is, so that its bytes can be written without `format`. */
  readonly isPlain: boolean;
}

/** Text that is copied four bytes at a time. */
export interface Literal {
  readonly words: Int32Array;
  readonly length: number;
}

function literalOf(text: string): Literal {
  const length = Buffer.byteLength(text);
  const bytes = Buffer.alloc(Math.ceil(length / 4) * 4);
  bytes.write(text);
  return {
    words: Int32Array.from({ length: bytes.length / 4 }, (_, at) => bytes.readInt32LE(4 * at)),
    length,
  };
}

/** How the rows of a result are written as JSON. It is data, and no code is made from it. */
export class RowTemplate {
  /** The prefix of each cell. */
  readonly prefixes: readonly Literal[];
  /** With the comma before the next row. */
  readonly suffix: Literal;

  constructor(
    readonly cells: readonly TemplateCell[],
    suffix: string,
  ) {
    this.prefixes = cells.map(({ prefix }) => literalOf(prefix));
    this.suffix = literalOf(`${suffix},`);
  }
}
