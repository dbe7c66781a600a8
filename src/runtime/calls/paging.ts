import type { Argument } from '../../database/call.js';
import type { CallResult } from '../../database/database.js';
import type { Operation, Paging } from '../../plan/plan.js';
import { checkValue } from '../../values/check.js';
import type { ScalarType, Value } from '../../values/sql-type.js';
import { gatewayError } from '../errors.js';

export interface Page {
  readonly offset: number;
  readonly size: number;
  /** How many of the rows that come are before the offset. */
  readonly skip: number;
  /** The number of a second page of the procedure's, into which this one reaches. */
  readonly spillsInto?: Value;
}

/** The cursor of the row at a position of the whole list. */
export function cursorAt({ name }: Operation, position: number): string {
  return Buffer.from(`${name}:${position}`).toString('base64url');
}

function offsetAfter(operation: Operation, cursor: string): number {
  const position = Number(/:(\d{1,15})$/.exec(Buffer.from(cursor, 'base64url').toString())?.[1]);
  return position >= 0 && cursorAt(operation, position) === cursor ? position + 1 : NaN;
}

/** The smallest size of which one page holds all wanted rows. A procedure may cap its pages, so it stays within `most`. */
function sizeAround(offset: number, wanted: number, most: number): number | undefined {
  for (let size = wanted; size <= most && size <= offset + wanted; size++)
    if ((offset % size) + wanted <= size) return size;
  return undefined;
}

/** One call's result, with the rows of the next page after its own. */
export function joinPages(call: CallResult, next: CallResult): CallResult {
  const [own, more] = [call.sets[0], next.sets[0]];
  return own && more
    ? { ...call, sets: call.sets.with(0, { ...own, blocks: [...own.blocks, ...more.blocks] }) }
    : call;
}

/** Reads `first` and `after`, and puts the procedure's offset and limit into `values`. */
export function pageOf(
  operation: Operation,
  paging: Paging,
  field: string,
  args: Readonly<Record<string, unknown>>,
  values: Argument[],
): Page {
  const size = (args.first as number | null | undefined) ?? paging.defaultSize;
  if (size < 0 || size > paging.maxSize) {
    throw gatewayError('BAD_USER_INPUT', `${field}(first): from 0 to ${paging.maxSize}, got ${size}`);
  }
  const offset = typeof args.after === 'string' ? offsetAfter(operation, args.after) : 0;
  const startAt = (start: number): Value => {
    try {
      return checkValue(paging.offset.type as ScalarType, start);
    } catch {
      throw gatewayError('BAD_USER_INPUT', `${field}(after): expected a cursor that this field gave`);
    }
  };
  // Without a total, one more row tells whether a next page exists. T-SQL refuses to fetch none.
  const [wanted, most] = paging.total ? [Math.max(size, 1), paging.maxSize] : [size + 1, paging.maxSize + 1];
  const { firstPage } = paging;
  const length = firstPage === undefined ? wanted : (sizeAround(offset, wanted, most) ?? wanted);
  const start = firstPage === undefined ? offset : Math.floor(offset / length) + firstPage;
  values[paging.offset.index] = startAt(start);
  values[paging.limit.index] = checkValue(paging.limit.type as ScalarType, length);
  const skip = firstPage === undefined ? 0 : offset % length;
  return { offset, size, skip, spillsInto: skip + wanted > length ? startAt(start + 1) : undefined };
}
