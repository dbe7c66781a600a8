import type { Operation, Paging } from '../../plan/plan.js';
import { checkValue } from '../../values/check.js';
import type { ScalarType, Value } from '../../values/sql-type.js';
import { attempt } from '../attempt.js';
import { gatewayError } from '../errors.js';

export interface Page {
  readonly offset: number;
  readonly size: number;
}

/** The cursor of the row at a position of the whole list. */
export function cursorAt({ name }: Operation, position: number): string {
  return Buffer.from(`${name}:${position}`).toString('base64url');
}

function offsetAfter(operation: Operation, cursor: string): number {
  const position = Number(/:(\d{1,15})$/.exec(Buffer.from(cursor, 'base64url').toString())?.[1]);
  return position >= 0 && cursorAt(operation, position) === cursor ? position + 1 : NaN;
}

/** Reads `first` and `after`. */
export function pageOf(
  operation: Operation,
  paging: Paging,
  field: string,
  args: Readonly<Record<string, unknown>>,
): Page {
  const size = (args.first as number | null | undefined) ?? paging.defaultSize;
  if (size < 0 || size > paging.maxSize) {
    throw gatewayError('BAD_USER_INPUT', `${field}(first): from 0 to ${paging.maxSize}, got ${size}`);
  }
  const offset = typeof args.after === 'string' ? offsetAfter(operation, args.after) : 0;
  if (Number.isNaN(offset) || !windowAt(paging, offset, Math.max(size, 1)))
    throw gatewayError('BAD_USER_INPUT', `${field}(after): expected a cursor that this field gave`);
  return { offset, size };
}

/** What a procedure is told. Its rows start `skip` rows before the wanted one. */
export interface Window {
  readonly start: Value;
  readonly length: Value;
  readonly skip: number;
}

/** The call of `length` rows that holds a row. Undefined where the parameter cannot hold its start. */
export function windowAt(
  { offset, limit, firstPage }: Paging,
  row: number,
  length: number,
): Window | undefined {
  const start = firstPage === undefined ? row : Math.floor(row / length) + firstPage;
  const checked = attempt(() => checkValue(offset.type as ScalarType, start));
  if (checked instanceof Error) return undefined;
  return {
    start: checked,
    length: checkValue(limit.type as ScalarType, length),
    skip: firstPage === undefined ? 0 : row % length,
  };
}

/**
 * The call that shows whether a row follows a full page, and that row's position in it. Where it can, it starts
 * within the rows that are known to exist, since a procedure may refuse or clamp a page past the end.
 */
export function lookaheadFor(paging: Paging, { offset, size }: Page): [Window | undefined, number] {
  const next = offset + size;
  const holdsBoth = (length: number): boolean => paging.firstPage === undefined || next % length !== 0;
  // A page size that is close to the client's is the likeliest to be accepted.
  let length = paging.firstPage === undefined ? 2 : size + 1;
  while (length <= paging.maxSize && !holdsBoth(length)) length++;
  if (length > paging.maxSize) for (length = size - 1; length >= 2 && !holdsBoth(length);) length--;
  const window = length >= 2 ? windowAt(paging, next - 1, length) : undefined;
  if (window) return [window, window.skip + 1];
  return [windowAt(paging, next, size), 0];
}
