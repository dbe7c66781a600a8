import { isDeepStrictEqual } from 'node:util';
import { chunkedDocument } from '../../database/catalog.js';
import {
  blockOf,
  type CallResult,
  readRows,
  type ResultSet,
  type RowBlock,
} from '../../database/database.js';
import { losesKeys, type Operation, type Result, type Source } from '../../plan/plan.js';
import { statusKey } from '../../plan/status.js';
import { jsonOfText } from '../../values/convert.js';
import type { Value } from '../../values/sql-type.js';
import { gatewayError } from '../errors.js';
import type { Page } from '../calls/paging.js';
import {
  cellOf,
  type Field,
  fieldFor,
  itemsOf,
  keyCellOf,
  layoutOf,
  mismatch,
  type Rows,
  rowsOf,
  sliceRows,
} from './rows.js';

/** A page, with what its calls have shown. */
export interface PageRead extends Page {
  /** How many of the rows that came are before it. */
  readonly skip: number;
  readonly hasMore: boolean;
  /** A second call, where the procedure could not be told this very page. */
  readonly other: Payload | undefined;
}

function isJson(text: Value | undefined): boolean {
  try {
    jsonOfText(text as string);
    return true;
  } catch {
    return false;
  }
}

/** The one cell that a scalar result comes from: the first, or all the chunks of a document joined. */
function scalarBlocks(set: ResultSet, position: number, wantsJson: boolean): RowBlock[] {
  const first = set.blocks[0]!.read([position])[0]![0]!;
  const isChunked =
    set.columns[position]!.type.kind === 'text' &&
    first !== null &&
    (chunkedDocument(set.columns) || (wantsJson && !isJson(first)));
  const chunks = isChunked ? readRows(set, [position]).map(([chunk]) => (chunk ?? '') as string) : undefined;
  const value = chunks ? chunks.join('') || null : first;
  return [blockOf([set.columns.map((_, at) => (at === position ? value : null))])];
}

const outputFields = new WeakMap<Operation, readonly Field[]>();

export function outputFieldsOf(operation: Operation): readonly Field[] {
  let fields = outputFields.get(operation);
  if (!fields) {
    fields = operation.outputs.map(({ index, name, type, shape }) => ({
      name,
      position: index,
      nullable: true,
      ...fieldFor(type, shape, `${operation.name}: the output ${name}`, operation.utc),
    }));
    outputFields.set(operation, fields);
  }
  return fields;
}

/** What one call gave, checked against the schema. Making one throws `RESULT_MISMATCH` where it does not fit. */
export class Payload {
  readonly output: readonly Value[];
  readonly #rows: Rows[];

  constructor(
    readonly operation: Operation,
    readonly call: CallResult,
    readonly page?: PageRead,
  ) {
    if (call.misfit) throw gatewayError('RESULT_MISMATCH', `${call.misfit}.`);
    this.#rows = operation.results.map((result) => this.#check(result, call.sets[result.index]));
    if (page && (page.skip > 0 || this.#rows[0]!.count > page.size))
      this.#rows[0] = sliceRows(this.#rows[0]!, page.skip, page.skip + page.size);
    this.output = outputFieldsOf(operation).map((field) =>
      cellOf(field, call.output[field.position] ?? null),
    );
  }

  #check(result: Result, set: ResultSet | undefined): Rows {
    const { operation } = this;
    let blocks = set?.blocks;
    // A hidden key may lie across two chunks.
    if (set?.blocks[0] && losesKeys(result) && chunkedDocument(set.columns))
      blocks = scalarBlocks(set, 0, false);
    else if (set?.blocks[0] && result.form === 'values' && !result.many) {
      const { position } = layoutOf(operation, result, set.columns).fields[0]!;
      blocks = scalarBlocks(set, position, result.shape.scalar === 'JSON');
    }
    const rows = rowsOf(operation, result, set?.columns, blocks);
    if (!result.many && rows.count > 1) {
      throw mismatch(
        `${this.operation.name}.${result.name}:`,
        `${rows.count} rows came, but the schema promises at most one`,
      );
    }
    return rows;
  }

  /** A value beside a page's rows. Throws where it depends on the page, and the procedure was told another. */
  ofPage<T>(name: string, read: (payload: Payload) => T, source?: Source): T {
    const own = read(this);
    const { other, size } = this.page ?? {};
    const isTotal = source && isDeepStrictEqual(source, this.operation.paging?.total);
    if (!other || isTotal || isDeepStrictEqual(own, read(other))) return own;
    const cure = size === 0 ? 'ask for at least one row' : 'keep "first" the same from page to page';
    throw gatewayError(
      'BAD_USER_INPUT',
      `${this.operation.name}.${name} depends on the page, and the procedure has no such page: ${cure}.`,
    );
  }

  /** Throws where the schema promises a row or value, and none came. */
  rows(result: Result): Rows {
    const { index, name } = result;
    if (this.page?.other && index > 0)
      this.ofPage(name, ({ call: { sets } }) => (sets[index] ? readRows(sets[index]) : []), {
        from: 'result',
        index,
      });
    const rows = this.#rows[result.index]!;
    if (rows.count > 0 || result.many || result.nullable) return rows;
    throw mismatch(`${this.operation.name}.${result.name}:`, 'no row came, but the schema promises one');
  }

  #value(source: Source): Value {
    if (source.from === 'returnValue') return this.call.returnValue;
    if (source.from === 'output') {
      const field = outputFieldsOf(this.operation)[source.index]!;
      return keyCellOf(field, this.call.output[field.position] ?? null);
    }
    const { layout, blocks } = this.#rows[source.index]!;
    return blocks[0] ? itemsOf(this.operation.results[source.index]!, layout, blocks[0])[0]! : null;
  }

  get status(): string | undefined {
    const { status } = this.operation;
    if (!status) return undefined;
    const value = this.#value(status.source);
    const key = typeof value === 'object' ? undefined : statusKey(value);
    return key !== undefined && Object.hasOwn(status.codes, key) ? status.codes[key] : status.otherwise;
  }

  get reportsFailure(): boolean {
    return this.operation.status?.failures.includes(this.status!) ?? false;
  }

  get totalCount(): number | null {
    const total = this.operation.paging?.total;
    const value = total ? this.#value(total) : null;
    if (value === null) return null;
    if ((Number(value) | 0) === Number(value)) return Number(value);
    throw mismatch(`${this.operation.name}: the total`, 'is not an Int');
  }

  /** The number of rows on this page. */
  get pageLength(): number {
    return this.#rows[0]!.count;
  }

  get hasNextPage(): boolean {
    return this.page!.hasMore || this.page!.offset + this.pageLength < (this.totalCount ?? 0);
  }
}
