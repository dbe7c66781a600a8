import type { GraphQLError } from 'graphql';
import type { Column } from '../../database/column.js';
import { type RowBlock, sliceBlock } from '../../database/database.js';
import { fold, isMiss } from '../../plan/matching.js';
import { findColumn } from '../../plan/shapes.js';
import type { Form, Operation, Result, RowType } from '../../plan/plan.js';
import { type Converter, converterFor, mayRefuse } from '../../values/convert.js';
import { distinctNames, generatedNames } from '../../values/names.js';
import { remembered } from '../../values/remembered.js';
import { inUtc, shapeOf, type SqlType, type Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { firstColumnIn, hasMovedColumns } from './changed-columns.js';
import { documentColumns } from './documents.js';
import { withoutHidden } from './hidden-keys.js';
import { gatewayError } from '../errors.js';
import { nestedColumns, nestedConverter } from './nested.js';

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
  /** Its value is a name of the schema's, so that as a key it is used unconverted. */
  readonly keyIsRaw: boolean;
  /** How the objects that it holds give their fields. A type can hold itself, so this waits to be asked. */
  readonly inner: (() => Layout) | undefined;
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

export function keyCellOf(field: Field, cell: Value): Value {
  return field.keyIsRaw ? cell : cellOf(field, cell);
}

function plainConverter(type: SqlType, form: Form, utc: boolean): Converter | undefined {
  const convert = converterFor(type, form, utc);
  const { hidden } = form;
  return hidden ? (value) => withoutHidden(type, convert ? convert(value) : value, hidden) : convert;
}

/** A value of a type, in a form. */
export function fieldFor(
  type: SqlType,
  form: Form,
  label: string,
  utc: boolean,
): Omit<Field, 'name' | 'position' | 'nullable'> {
  const { nested } = form;
  const keyIsRaw = Boolean(form.enum ?? form.boolean);
  if (!nested) return { label, keyIsRaw, convert: plainConverter(type, form, utc), inner: undefined };
  let layout: Layout | undefined;
  const inner = (): Layout =>
    (layout ??= new LayoutMaker(nestedColumns(type, nested), `${label}.`, utc).ofType(nested));
  return { label, keyIsRaw, convert: nestedConverter(type, form), inner };
}

class LayoutMaker {
  readonly #names: string[];
  readonly #generated: string[];
  readonly #doubtful: Field[] = [];

  /** `prefix` goes before a column's name in an error. */
  constructor(
    private readonly columns: readonly Column[],
    private readonly prefix: string,
    private readonly utc: boolean,
  ) {
    this.#names = columns.map(({ name }) => name);
    this.#generated = generatedNames(this.#names);
  }

  #field(name: string, position: number, form: Form, nullable: boolean): Field {
    const { type, name: own } = this.columns[position]!;
    const field = {
      name,
      position,
      nullable,
      ...fieldFor(type, form, this.prefix + (own || this.#generated[position]!), this.utc),
    };
    if (!form.nested && (form.hidden ?? mayRefuse(type, form, this.utc))) this.#doubtful.push(field);
    return field;
  }

  ofType({ columns }: RowType): Layout {
    const fields = columns.map(({ name, source, shape, nullable }) => {
      const position = findColumn(source, this.#names, this.#generated);
      if (!isMiss(position)) return this.#field(name, position, shape, nullable);
      throw mismatch(
        this.prefix + source,
        position.message.includes('more than one') ? 'matches more than one that came' : 'did not come',
      );
    });
    return { fields, doubtful: this.#doubtful };
  }

  ofResult(operation: Operation, result: Result): Layout {
    if (result.form === 'rows') {
      const layout = this.ofType(result.type);
      const isDocument = this.columns === documentColumns(result.type);
      if (isDocument || !hasMovedColumns(operation, result, this.columns)) return layout;
      throw mismatch(`${this.prefix}without a name of its own`, 'may have moved');
    }
    if (result.form === 'values') {
      const position = firstColumnIn(operation, result, this.columns);
      if (position === undefined) throw mismatch(`${this.prefix}that holds it`, 'did not come');
      if (result.hidden?.includes(fold(this.#names[position]!)))
        throw mismatch(`${this.prefix}that came`, 'is hidden');
      return {
        fields: [this.#field(result.name, position, result.shape, result.nullable)],
        doubtful: this.#doubtful,
      };
    }
    const keys = operation.serverKeys ? distinctNames(this.#names) : this.#generated;
    const { hidden = [], hiddenKeys = [] } = result;
    const fields = this.columns.flatMap(({ name, type }, at) => {
      const shape = shapeOf(this.utc ? inUtc(type) : type);
      // The fields of a row without a type have no names to go by.
      const isRecord = /^record(?:\[\])?$/.test(type.name) && hiddenKeys.length > 0;
      if (hidden.includes(fold(name)) || isRecord) return [];
      const mayHoldKeys = hiddenKeys.length > 0 && (shape.scalar === 'JSON' || shape.scalar === 'String');
      return this.#field(keys[at]!, at, mayHoldKeys ? { ...shape, hidden: hiddenKeys } : shape, true);
    });
    return { fields, doubtful: this.#doubtful };
  }
}

/** Throws `RESULT_MISMATCH` where a column is missing. */
export function layoutOf(operation: Operation, result: Result, columns: readonly Column[]): Layout {
  const known = remembered(layouts, columns, () => new WeakMap<Result, Layout>());
  return remembered(known, result, () =>
    new LayoutMaker(columns, `${operation.name}.${result.name}: the column `, operation.utc).ofResult(
      operation,
      result,
    ),
  );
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
  const layout = layoutOf(operation, result, columns);
  const { doubtful } = layout;
  for (const block of doubtful.length > 0 ? blocks : []) {
    for (const row of block.read(doubtful.map(({ position }) => position))) {
      row.forEach((cell, at) => cell !== null && cellOf(doubtful[at]!, cell));
    }
  }
  return { layout, blocks, count };
}

export function sliceRows({ layout, blocks }: Rows, start: number, end: number): Rows {
  const kept: RowBlock[] = [];
  let passed = 0;
  let count = 0;
  for (const block of blocks) {
    const [from, to] = [Math.max(0, start - passed), Math.min(block.count, end - passed)];
    passed += block.count;
    if (from >= to) continue;
    kept.push(sliceBlock(block, from, to));
    count += to - from;
  }
  return { layout, blocks: kept, count };
}

/** The items that a block gives to a list of plain values or of untyped rows. */
export function itemsOf(result: Result, { fields }: Layout, block: RowBlock): Value[] {
  const rows = block.read(fields.map(({ position }) => position));
  if (result.form === 'values') return rows.map((row) => cellOf(fields[0]!, row[0]!));
  // Assigning to `__proto__` would set a row's prototype, unless the row already has that key.
  const blank = Object.fromEntries(fields.map(({ name }) => [name, null]));
  return rows.map((row) => {
    const item: Record<string, Value> = { ...blank };
    fields.forEach((field, at) => (item[field.name] = cellOf(field, row[at]!)));
    return item;
  });
}
