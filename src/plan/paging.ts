import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { shapeOf } from '../values/sql-type.js';
import type { ArgumentInput, Input, Paging } from './plan.js';
import type { Planner } from './planner.js';
import { planSource, type Sources } from './status.js';

const DEFAULT_SIZE = 50;
const MAX_SIZE = 1000;

export function planPaging(
  planner: Planner,
  base: Path,
  { paging }: Binding,
  inputs: readonly Input[],
  sources: Sources,
): Paging | undefined {
  if (!paging) return undefined;
  const path = [...base, 'paging'];
  const { firstPage } = paging;
  const byPage = (paging.page ?? paging.size ?? firstPage) !== undefined;
  const [start, length] = byPage ? (['page', 'size'] as const) : (['offset', 'limit'] as const);
  const isWhole =
    paging[start] &&
    paging[length] &&
    (!byPage || (firstPage !== undefined && !paging.offset && !paging.limit));
  if (!isWhole)
    return planner.error(
      path,
      'expected offset and limit, or page, size and firstPage',
      'firstPage is the number of the first page: 0 or 1',
    );
  if (
    !byPage &&
    /page_?(?:index|number|num|no)?$/i.test(paging.offset!) &&
    !/per_?page/i.test(paging.offset!)
  )
    planner.notes.push({
      path: [...path, 'offset'],
      message: `${paging.offset} sounds like a page's number, and offset sends a number of rows`,
      hint: 'if it is one, write page, size and firstPage',
    });
  const count = (key: typeof start | typeof length): ArgumentInput | undefined => {
    const index = planner.parameter([...path, key], paging[key]!, sources.procedure);
    const input = inputs.find((one) => one.index === index);
    if (input?.from === 'argument' && /^(?:Big)?Int$/.test(shapeOf(input.type).scalar)) return input;
    return index === undefined
      ? undefined
      : planner.error(
          [...path, key],
          `expected an integer argument, found ${paging[key]}`,
          'it cannot be an output, a claim or a fixed value',
        );
  };
  const [offset, limit] = [count(start), count(length)];
  const total =
    paging.total === undefined ? undefined : planSource(planner, [...path, 'total'], paging.total, sources);
  const room = limit?.type.kind === 'tinyint' ? 255 : limit?.type.kind === 'smallint' ? 32_767 : Infinity;
  const maxSize = Math.min(paging.max ?? Math.max(MAX_SIZE, paging.default ?? 0), room);
  const defaultSize = paging.default ?? Math.min(DEFAULT_SIZE, maxSize);
  if (defaultSize > maxSize)
    planner.error(
      [...path, 'default'],
      `expected at most ${maxSize}, found ${defaultSize}`,
      'lower default, or raise max',
    );
  if (offset && offset === limit)
    planner.error(path, `${start} and ${length} name the same parameter`, 'name one for each');
  if (!sources.results[0]?.many)
    planner.error(
      path,
      'paging needs a list as the first result',
      'write it in brackets, as in recordset: [Order]',
    );
  return offset && limit && { offset, limit, firstPage, total, defaultSize, maxSize };
}
