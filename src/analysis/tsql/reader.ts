import type { Expression, Query, Span, Unknown, Write } from '../tree.js';
import type { Source } from './source.js';

/** What the parts of the parser ask of each other. */
export interface Reader {
  readonly source: Source;
  /** Each gives an `Unknown` where the span is something else. */
  expression(span: Span): Expression;
  query(span: Span): Query | Unknown;
  write(span: Span): Write | Unknown;
  /** Runs `read` one level deeper. */
  nested<T>(read: () => T): T;
}

/** Ends the reading of the nearest expression, query or statement, which becomes an `Unknown`. */
export class Unreadable {
  constructor(readonly reason = 'it could not be read') {}
}

export function unknownAt(source: Source, { from, to }: Span, reason: string): Unknown {
  const names: Unknown['names'][number][] = [];
  for (let at = from; at < to; at++) {
    const [variable, name] = [source.variable(at), source.name(at)];
    if (variable !== undefined) names.push({ kind: 'variable', name: variable, from: at, to: at + 1 });
    else if (name) names.push({ kind: 'column', ...name });
    if (name) at = name.to - 1;
  }
  return { kind: 'unknown', reason, names, from, to };
}

export function orUnknown<T>(source: Source, span: Span, read: () => T): T | Unknown {
  try {
    return read();
  } catch (error) {
    if (error instanceof Unreadable) return unknownAt(source, span, error.reason);
    throw error;
  }
}

/** The node, unless it is unknown: then what holds it is unknown too. */
export function known<T extends { readonly kind: string }>(node: T | Unknown): T {
  if (node.kind === 'unknown') throw new Unreadable((node as Unknown).reason);
  return node as T;
}

export function expressionsIn(reader: Reader, span: Span): Expression[] {
  return reader.source.split(span).map((part) => reader.expression(part));
}

/** The names in the list that opens at a parenthesis. */
export function namesIn(source: Source, parenthesis: number): string[] {
  return source.split(source.inside(parenthesis)).map(({ from }) => source.name(from)?.parts.at(-1) ?? '');
}

/** True for what starts a query, in any number of parentheses. */
export function startsQuery(source: Source, span: Span): boolean {
  let at = span.from;
  while (source.key(at) === '(' && at < span.from + 8) at++;
  if (source.key(at) !== 'SELECT' && source.key(at) !== 'WITH') return false;
  // `(SELECT 1) + 2` is a sum.
  const next = source.after(span.from);
  return at === span.from || next === span.to || /^(?:UNION|EXCEPT|INTERSECT|ORDER)$/.test(source.key(next));
}
