import type { Expression, Item, Query, Select, Span } from '../tree.js';
import { ExpressionParser } from './expressions.js';
import { expressionsIn, orUnknown, type Reader, Unreadable } from './reader.js';
import type { Source } from './source.js';

// Select lists, and the lists of assignments that look like them.

/** True at `=`, `+=` and their kin. */
export function isAssignment(source: Source, at: number): boolean {
  return /^[-+*/%&|^]?=$/.test(source.key(at));
}

/** The value that `target = …` or `target += …` gives, where the sign stands at `equals`. */
export function assignedValue(reader: Reader, { from, to }: Span, equals: number): Expression {
  const value = reader.expression({ from: equals + 1, to });
  const operator = reader.source.key(equals).slice(0, -1);
  if (!operator) return value;
  return { kind: 'operator', operator, operands: [reader.expression({ from, to: equals }), value], from, to };
}

function readItem(reader: Reader, span: Span): Item {
  const { source } = reader;
  const { from, to } = span;
  const isAlias = (at: number): boolean => source.isIdentifier(at) || source.kind(at) === 'string';
  if (source.kind(from) === 'variable' && isAssignment(source, from + 1))
    return { value: assignedValue(reader, span, from + 1), alias: undefined };
  if (isAlias(from) && source.key(from + 1) === '=')
    return { value: reader.expression({ from: from + 2, to }), alias: source.tokens[from]!.text };
  let end = to;
  const value = orUnknown(source, span, () => {
    const parser = new ExpressionParser(reader, span);
    const read = parser.read();
    end = parser.at + (source.key(parser.at) === 'AS' ? 1 : 0);
    if (end !== to && !(end === to - 1 && isAlias(end))) throw new Unreadable();
    return read;
  });
  const hasAlias = value.kind === 'unknown' ? source.key(to - 2) === 'AS' : end < to;
  return { value, alias: hasAlias ? source.tokens[to - 1]!.text : undefined };
}

export function readItems(reader: Reader, span: Span): Item[] {
  return reader.source.split(span).map((part) => readItem(reader, part));
}

/** Reads `VALUES (…), (…)`. */
export function readValues(reader: Reader, span: Span): Query {
  const { source } = reader;
  const arms = source.split({ from: span.from + 1, to: span.to }).map((row): Select => {
    if (source.key(row.from) !== '(' || source.after(row.from) !== row.to) throw new Unreadable();
    const items = expressionsIn(reader, source.inside(row.from)).map((value) => ({
      value,
      alias: undefined,
    }));
    return { kind: 'select', items, joins: [], isValues: true, ...row };
  });
  if (arms.length === 0) throw new Unreadable();
  return { kind: 'query', ctes: [], arms, order: [], ...span };
}
