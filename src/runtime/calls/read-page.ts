import type { GraphQLError } from 'graphql';
import type { Argument } from '../../database/call.js';
import type { CallResult } from '../../database/database.js';
import type { Operation } from '../../plan/plan.js';
import { Payload } from '../results/payload.js';
import { lookaheadFor, type Page, type Window, windowAt } from './paging.js';

// The size can show anywhere in an answer, so a procedure is told the very size that the client asked for.

function rowCount({ sets: [first] }: CallResult): number {
  return first?.blocks.reduce((sum, { count }) => sum + count, 0) ?? 0;
}

/** One call's result, with the rows of the next page after its own. */
function joinPages(call: CallResult, next: CallResult): CallResult {
  const [own, more] = [call.sets[0], next.sets[0]];
  return own && more
    ? { ...call, sets: call.sets.with(0, { ...own, blocks: [...own.blocks, ...more.blocks] }) }
    : call;
}

/** `read` makes one call. Without `needsNext`, the payload cannot say whether a next page exists. */
export async function readPage(
  operation: Operation,
  values: readonly Argument[],
  page: Page,
  needsNext: boolean,
  read: (values: readonly Argument[]) => Promise<Payload>,
): Promise<Payload> {
  const paging = operation.paging!;
  const ask = async (window: Window | undefined): Promise<Payload | undefined> =>
    window && read(values.with(paging.offset.index, window.start).with(paging.limit.index, window.length));
  const { offset, size } = page;
  // T-SQL refuses to fetch no rows.
  const own = windowAt(paging, offset, Math.max(size, 1))!;
  const { skip } = own;
  // A page that no one call gives needs a second, which also shows what else depends on the page.
  const other =
    size === 0
      ? windowAt(paging, offset, Math.min(2, paging.maxSize))
      : skip > 0
        ? windowAt(paging, offset + size, size)
        : undefined;
  const [first, second] = await Promise.all([ask(own), ask(other)]);
  const call = skip > 0 && second ? joinPages(first!.call, second.call) : first!.call;

  const count = rowCount(call);
  let hasMore = count > skip + size;
  if (needsNext && !paging.total && !other && count === size) {
    const [window, position] = lookaheadFor(paging, page);
    const ahead = await ask(window).catch((error: GraphQLError) => {
      // A page past the known rows that the procedure refuses is no page.
      if (position > 0 || error.extensions?.number === undefined) throw error;
      return undefined;
    });
    hasMore = ahead !== undefined && rowCount(ahead.call) > position;
  }
  return new Payload(operation, call, { ...page, skip, hasMore, other: second });
}
