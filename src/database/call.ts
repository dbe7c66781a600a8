import type { Value } from '../values/sql-type.js';
import type { Procedure } from './catalog.js';

/** A table parameter's row has a cell for every column; undefined leaves it to the server. */
export type TableRow = readonly (Value | undefined)[];

/** A checked value. Undefined leaves the parameter out. */
export type Argument = Value | readonly TableRow[] | undefined;

export interface Call {
  readonly procedure: Procedure;
  /** One for each of the procedure's parameters. */
  readonly values: readonly Argument[];
  /** It stands for many calls of a function, whose values differ at the positions in `varying`. */
  readonly joint?: { readonly varying: readonly number[]; readonly rows: readonly (readonly Argument[])[] };
}
