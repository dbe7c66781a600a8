import type { GraphQLError } from 'graphql';
import type { Column } from '../database/catalog.js';
import { type RowBlock, sliceBlock } from '../database/database.js';
import { isMiss, matchName } from '../plan/matching.js';
import type { Operation, Result, RowColumn } from '../plan/plan.js';
import { type Converter, converterFor, mayRefuse } from '../values/convert.js';
import { generatedNames } from '../values/names.js';
import { inUtc, type Shape, shapeOf, type Value } from '../values/sql-type.js';
import { ValueError } from '../values/value-error.js';
import { gatewayError } from './errors.js';

/** How the columns that arrived give the fields of a result. Worked out once for each shape. */
export interface Layout {
  /** Each field's name, its column's position, and its converter. */
  readonly fields: readonly Field[];
  /** The fields whose every cell must be tried before the result is trusted. */
  readonly doubtful: readonly Field[];
}

export interface Field {
  readonly name: string;
  readonly position: number;
  readonly nullable: boolean;
  readonly convert: Converter | undefined;
  /** Says which column of which result this is, in an error. */
  readonly label: string;
}

/** The rows of one result. */
export interface Rows {
  readonly layout: Layout;
  readonly blocks: readonly RowBlock[];
  readonly count: number;
}

export const NO_ROWS: Rows = { layout: { fields: [], doubtful: [] }, blocks: [], count: 0 };
const layouts = new WeakMap<readonly Column[], WeakMap<Result, Layout>>();

export function mismatch(label: string, problem: string): GraphQLError {
  return gatewayError('RESULT_MISMATCH', `${label} ${problem}.`);
}

export function convertOr(convert: Converter, value: Value, label: string): Value {
  try {
    return convert(value);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw mismatch(label, error.message.replace(/^expected/, 'holds a value that is not'));
  }
}

/** A cell as the schema promises it. Throws `RESULT_MISMATCH` where it cannot be. */
export function cellOf({ convert, nullable, label }: Field, cell: Value): Value {
  const value = cell !== null && convert ? convertOr(convert, cell, label) : cell;
  if (value === null && !nullable) throw mismatch(label, 'is NULL, but the schema promises a value');
  return value;
}

function makeLayout({ name: operation, utc }: Operation, result: Result, columns: readonly Column[]): Layout {
  const names = columns.map(({ name }) => name);
  const generated = generatedNames(names);
  const labelOf = (column: string): string => `${operation}.${result.name}: the column ${column}`;
  const doubtful: Field[] = [];
  const field = (name: string, position: number, shape: Shape, nullable: boolean): Field => {
    const { type, name: own } = columns[position]!;
    const made = {
      name,
      position,
      nullable,
      convert: converterFor(type, shape, utc),
      label: labelOf(own || generated[position]!),
    };
    if (mayRefuse(type, shape, utc)) doubtful.push(made);
    return made;
  };
  const declared = ({ name, source, shape, nullable }: RowColumn): Field => {
    const position = matchName(source, names, generated, 'column');
    if (!isMiss(position)) return field(name, position, shape, nullable);
    throw mismatch(
      labelOf(source),
      position.message.includes('more than one') ? 'matches more than one that came' : 'did not come',
    );
  };
  if (result.form === 'rows') return { fields: result.type.columns.map(declared), doubtful };
  if (result.form === 'values')
    return { fields: [field(result.name, 0, result.shape, result.nullable)], doubtful };
  return {
    fields: columns.map(({ type }, at) => field(generated[at]!, at, shapeOf(utc ? inUtc(type) : type), true)),
    doubtful,
  };
}

/** Throws `RESULT_MISMATCH` where the rows contradict the result's type. */
export function rowsOf(
  operation: Operation,
  result: Result,
  columns: readonly Column[] | undefined,
  blocks: readonly RowBlock[] = [],
): Rows {
  let count = 0;
  for (const block of blocks) count += block.count;
  if (!columns || count === 0) return NO_ROWS;
  let known = layouts.get(columns);
  if (!known) layouts.set(columns, (known = new WeakMap()));
  let layout = known.get(result);
  if (!layout) known.set(result, (layout = makeLayout(operation, result, columns)));

  const { doubtful } = layout;
  for (const block of doubtful.length > 0 ? blocks : []) {
    for (const row of block.read(doubtful.map(({ position }) => position))) {
      row.forEach((cell, at) => cell !== null && cellOf(doubtful[at]!, cell));
    }
  }
  return { layout, blocks, count };
}

export function firstRows({ layout, blocks, count }: Rows, limit: number): Rows {
  let room = limit;
  const kept = blocks.flatMap((block): RowBlock[] => {
    const taken = Math.min(room, block.count);
    room -= taken;
    return taken > 0 ? [sliceBlock(block, 0, taken)] : [];
  });
  return { layout, blocks: kept, count: Math.min(count, limit) };
}

/** The items that a block gives to a list of plain values or of untyped rows. */
export function itemsOf(result: Result, { fields }: Layout, block: RowBlock): Value[] {
  return block.read(fields.map(({ position }) => position)).map((row) => {
    if (result.form === 'values') return cellOf(fields[0]!, row[0]!);
    const item: Record<string, Value> = {};
    fields.forEach((field, at) => (item[field.name] = cellOf(field, row[at]!)));
    return item;
  });
}
