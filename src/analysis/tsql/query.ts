import {
  type Cte,
  type Expression,
  type Format,
  keywords,
  type Query,
  type Select,
  type Span,
} from '../tree.js';
import { readOrder } from './calls.js';
import { readFrom } from './from.js';
import { readItems } from './items.js';
import { known, namesIn, type Reader, Unreadable } from './reader.js';
import type { Source } from './source.js';

const OPERATORS = keywords('UNION EXCEPT INTERSECT');
const CLAUSES = keywords('INTO FROM WHERE GROUP HAVING WINDOW');

/** The TOP clause at a position, which is empty where there is none. */
export function topAt(source: Source, from: number): Span {
  if (source.key(from) !== 'TOP') return { from, to: from };
  let to = source.after(from + 1);
  if (source.key(to) === 'PERCENT') to++;
  return { from, to: source.key(to) === 'WITH' && source.key(to + 1) === 'TIES' ? to + 2 : to };
}

/** The select list under `SELECT`, and each clause under its keyword. */
export function clausesOf(source: Source, { from, to }: Span): Map<string, Span> {
  const top = topAt(source, /^(?:ALL|DISTINCT)$/.test(source.key(from + 1)) ? from + 2 : from + 1);
  const isClause = (key: string, at: number): boolean =>
    CLAUSES.has(key) &&
    !/^(?:\.|WITHIN|DISTINCT|SYSTEM_TIME)$/.test(source.key(at - 1)) &&
    (key !== 'WINDOW' || source.key(at + 2) === 'AS');
  const clauses = new Map([['TOP', top]]);
  for (let [name, start] = ['SELECT', top.to]; start <= to;) {
    const end = source.find({ from: start, to }, isClause);
    if (clauses.has(name)) throw new Unreadable();
    clauses.set(name, { from: start, to: end });
    [name, start] = [source.key(end), end + 1];
  }
  return clauses;
}

function readGroups(reader: Reader, { from, to }: Span, depth = 0): Expression[] {
  const { source } = reader;
  return source.split({ from, to: source.find({ from, to }, (key) => key === 'WITH') }).flatMap((part) => {
    const open = source.find(part, (key) => !/^(?:ALL|ROLLUP|CUBE|GROUPING|SETS)$/.test(key));
    const isList = source.key(open) === '(' && source.after(open) === part.to && depth < 4;
    return isList
      ? readGroups(reader, source.inside(open), depth + 1)
      : reader.expression({ from: open, to: part.to });
  });
}

function readSelect(reader: Reader, span: Span): Select {
  const { source } = reader;
  const clauses = clausesOf(source, span);
  const [top, items, tables, where, group, having] = [
    'TOP',
    'SELECT',
    'FROM',
    'WHERE',
    'GROUP',
    'HAVING',
  ].map((name) => clauses.get(name));
  if (!top || !items || items.from === items.to) throw new Unreadable();
  const isCount = top.from < top.to && source.after(top.from + 1) === top.to;
  return {
    kind: 'select',
    top: isCount ? reader.expression({ from: top.from + 1, to: top.to }) : undefined,
    items: readItems(reader, items),
    joins: readFrom(reader, tables),
    where: where && reader.expression(where),
    groupBy: group && readGroups(reader, { from: group.from + 1, to: group.to }),
    hasSubtotals: group && source.some(group, (key) => /^(?:ROLLUP|CUBE|SETS)$/.test(key)),
    having: having && reader.expression(having),
    isDistinct: source.key(span.from + 1) === 'DISTINCT',
    spans: { top, tables },
    ...span,
  };
}

/** The common table expressions at the start of a span, and where the statement itself starts. */
export function readCtes(reader: Reader, span: Span): { ctes: Cte[]; main: number } {
  const { source } = reader;
  const ctes: Cte[] = [];
  let at = span.from;
  if (source.key(at) !== 'WITH') return { ctes, main: at };
  do {
    const name = source.tokens[at + 1]?.text ?? '';
    const listed = source.key(at + 2) === '(' ? at + 2 : undefined;
    at = listed === undefined ? at + 2 : source.after(listed);
    // XMLNAMESPACES has a list and no query.
    if (source.key(at) !== 'AS') continue;
    const columns = listed === undefined ? undefined : namesIn(source, listed);
    ctes.push({ name, columns, query: reader.query(source.inside(at + 1)) });
    at = source.after(at + 1);
  } while (source.key(at) === ',' && at < span.to);
  return { ctes, main: at };
}

function readFormat(source: Source, span: Span): Format {
  const root = source.find(span, (key) => key === 'ROOT');
  return {
    type: source.key(span.from + 1) === 'JSON' ? 'json' : 'xml',
    isPath: source.key(span.from + 2) === 'PATH',
    isList: !source.some(span, (key) => key === 'WITHOUT_ARRAY_WRAPPER'),
    root:
      root === span.to ? undefined : source.key(root + 1) === '(' ? source.tokens[root + 2]?.text : 'root',
    ...span,
  };
}

function readPage(reader: Reader, { from, to }: Span): Pick<Query, 'order' | 'offset' | 'limit'> {
  const { source } = reader;
  const isRows = (key: string): boolean => key === 'ROWS' || key === 'ROW';
  const count = (start: number): Expression =>
    reader.expression({ from: start, to: source.find({ from: start, to }, isRows) });
  const [offset, fetch] = ['OFFSET', 'FETCH'].map((word) =>
    source.find({ from, to }, (key, at) => key === word && !/^(?:BY|,|\.)$/.test(source.key(at - 1))),
  ) as [number, number];
  return {
    order: readOrder(reader, { from: from + 2, to: offset }),
    offset: offset < to ? count(offset + 1) : undefined,
    limit: fetch < to ? count(fetch + 2) : undefined,
  };
}

/** The query's span ends before its OPTION, FOR BROWSE or a cursor's FOR UPDATE. */
export function readQuery(reader: Reader, span: Span): Query {
  const { source } = reader;
  const { ctes, main } = readCtes(reader, span);
  const upTo = (from: number, test: (key: string, at: number) => boolean): number =>
    source.find({ from, to: span.to }, test);
  const isFormat = (key: string, at: number): boolean =>
    key === 'FOR' && /^(?:JSON|XML)$/.test(source.key(at + 1));
  const isOption = (key: string, at: number): boolean =>
    key === 'OPTION' ||
    (key === 'WITH' && source.key(at + 1) === 'CHECK') ||
    (key === 'FOR' && /^(?:BROWSE|UPDATE|READ)$/.test(source.key(at + 1)));
  const end = upTo(main, (key, at) => key === 'ORDER' || isFormat(key, at) || isOption(key, at));
  const formatAt = upTo(end, (key, at) => isFormat(key, at) || isOption(key, at));
  const optionAt = upTo(formatAt, isOption);

  const arms: (Select | Query)[] = [];
  for (let from = main; from < end;) {
    const to = source.find({ from, to: end }, (key) => OPERATORS.has(key));
    if (source.key(from) === 'SELECT') arms.push(readSelect(reader, { from, to }));
    else if (source.key(from) === '(' && source.after(from) === to)
      arms.push(known(reader.query(source.inside(from))));
    else throw new Unreadable();
    from = to + (source.key(to + 1) === 'ALL' ? 2 : 1);
  }
  if (arms.length === 0) throw new Unreadable();
  const order = end < formatAt ? { from: end, to: formatAt } : undefined;
  return {
    kind: 'query',
    ctes,
    arms,
    ...(order ? readPage(reader, order) : { order: [] }),
    format: formatAt < optionAt ? readFormat(source, { from: formatAt, to: optionAt }) : undefined,
    spans: { main, order },
    from: span.from,
    to: optionAt,
  };
}
