import type { Argument } from '../database/database.js';
import type { Operation, Paging } from '../plan/plan.js';
import { checkValue } from '../values/check.js';
import type { ScalarType } from '../values/sql-type.js';
import { gatewayError } from './errors.js';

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
  try {
    values[paging.offset.index] = checkValue(paging.offset.type as ScalarType, offset);
  } catch {
    throw gatewayError('BAD_USER_INPUT', `${field}(after): expected a cursor that this field gave`);
  }
  // Without a total, one more row tells whether a next page exists. T-SQL refuses to fetch none.
  values[paging.limit.index] = checkValue(
    paging.limit.type as ScalarType,
    paging.total ? Math.max(size, 1) : size + 1,
  );
  return { offset, size };
}
