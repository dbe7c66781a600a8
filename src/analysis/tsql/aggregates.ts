import { keywords, type Source, type Span } from './source.js';

const AGGREGATES = keywords('COUNT COUNT_BIG SUM AVG MIN MAX STRING_AGG STDEV STDEVP VAR VARP CHECKSUM_AGG');

export function isAggregate(source: Source, expression: Span): boolean {
  const { from, to } = source.bare(expression);
  return AGGREGATES.has(source.key(from)) && source.key(from + 1) === '(' && source.after(from + 1) === to;
}

/** True where an expression adds up the rows of its own query, and not those of a subquery or a window. */
export function holdsAggregate(source: Source, { from, to }: Span): boolean {
  let found = false;
  for (let at = from; at < to; at++) {
    if (source.key(at) === '(' && source.key(at + 1) === 'SELECT') at = source.after(at) - 1;
    else if (source.key(at) === 'OVER') return false;
    else found ||= AGGREGATES.has(source.key(at)) && source.key(at + 1) === '(' && source.key(at - 1) !== '.';
  }
  return found;
}
