import { type Call, type Expression, keywords, type Name, type Span } from '../tree.js';
import { expressionsIn, type Reader, Unreadable } from './reader.js';

// Function calls, of which some have a syntax of their own.

/** Their first argument is a keyword or a type. */
const TAKES_KEYWORD = keywords(
  'DATEADD DATEDIFF DATEDIFF_BIG DATEPART DATENAME DATETRUNC DATE_BUCKET IDENTITY',
);

export function callOf(name: Pick<Name, 'parts'> & Span, values: readonly Expression[] = []): Call {
  return { kind: 'call', ...name, args: values.map((value) => ({ value })), tests: [] };
}

export function readOrder(
  reader: Reader,
  span: Span,
): { readonly value: Expression; readonly isDescending: boolean }[] {
  return reader.source.split(span).map(({ from, to }) => {
    const last = reader.source.key(to - 1);
    const hasDirection = last === 'ASC' || last === 'DESC';
    return {
      value: reader.expression({ from, to: hasDirection ? to - 1 : to }),
      isDescending: last === 'DESC',
    };
  });
}

/** The expressions of `PARTITION BY … ORDER BY …`. A frame holds only numbers. */
function readWindow(reader: Reader, { from, to }: Span): Expression[] {
  const { source } = reader;
  const order = source.find({ from, to }, (key) => key === 'ORDER');
  const frame = source.find({ from: order, to }, (key) => key === 'ROWS' || key === 'RANGE');
  return [
    ...(source.key(from) === 'PARTITION' ? expressionsIn(reader, { from: from + 2, to: order }) : []),
    ...readOrder(reader, { from: order + 2, to: frame }).map(({ value }) => value),
  ];
}

function argumentsOf(reader: Reader, word: string, inside: Span): Expression[] {
  const { source } = reader;
  const from =
    inside.from + (/^(?:ALL|DISTINCT|LEADING|TRAILING|BOTH)$/.test(source.key(inside.from)) ? 1 : 0);
  const to = source.find(inside, (key, at) => key === 'ON' && source.key(at + 1) === 'NULL');
  const parts = source.split({ from, to: to < inside.to ? to - 1 : to });
  const separator = word === 'TRIM' ? 'FROM' : word === 'JSON_OBJECT' ? ':' : ',';
  return parts
    .slice(TAKES_KEYWORD.has(word) ? 1 : 0)
    .flatMap((part) => source.split(part, separator))
    .map((part) => reader.expression(part));
}

function readCast(reader: Reader, word: string, span: Span, inside: Span): Expression | undefined {
  const { source } = reader;
  if (/^(?:TRY_)?CONVERT$/.test(word)) {
    const [type, value] = source.split(inside);
    if (!value) throw new Unreadable();
    return { kind: 'cast', ...span, operand: reader.expression(value), type: source.cut(type!) };
  }
  if (!/^(?:TRY_)?(?:CAST|PARSE)$/.test(word)) return undefined;
  const as = source.find(inside, (key) => key === 'AS');
  const type = source.cut({ from: as + 1, to: source.find(inside, (key) => key === 'USING') });
  return { kind: 'cast', ...span, operand: reader.expression({ from: inside.from, to: as }), type };
}

/** Reads the call whose parenthesis follows `name`. Its span tells where it ends. */
export function readCall(reader: Reader, name: Name): Expression {
  const { source } = reader;
  const word = name.parts.length === 1 ? source.key(name.from) : '';
  const inside = source.inside(name.to);
  let to = source.after(name.to);
  const cast = readCast(reader, word, { from: name.from, to }, inside);
  if (cast) return cast;
  const values = argumentsOf(reader, word, inside);
  if (word === 'IIF' && values.length === 3)
    return { kind: 'case', from: name.from, to, tests: values.slice(0, 1), results: values.slice(1) };

  const tests: Expression[] = [];
  let window: Call['window'];
  if (source.key(to) === 'WITHIN' && source.key(to + 2) === '(') {
    tests.push(...readWindow(reader, source.inside(to + 2)));
    to = source.after(to + 2);
  }
  if (source.key(to + 1) === 'NULLS' && source.key(to + 2) === 'OVER') to += 2;
  if (source.key(to) === 'OVER') {
    const isListed = source.key(to + 1) === '(';
    window = isListed && source.key(to + 2) !== 'PARTITION' ? 'whole' : 'partitioned';
    if (isListed) tests.push(...readWindow(reader, source.inside(to + 1)));
    to = source.after(to + 1);
  }
  return { ...callOf({ ...name, to }, values), tests, window };
}
