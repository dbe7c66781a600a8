import { type Join, readFrom, type TableSource } from './from.js';
import { keywords, MAX_DEPTH, type Name, type Source, type Span } from './source.js';

export interface Item extends Span {
  readonly expression: Span;
  readonly alias: string | undefined;
  /** For `*`, the name before it, or none. */
  readonly star: readonly string[] | undefined;
}

/** One SELECT of a query, which a UNION can have several of. */
export interface Arm {
  /** Its TOP clause, or the empty place for one. */
  readonly top: Span;
  readonly items: readonly Item[];
  readonly into: Name | undefined;
  readonly from: Span | undefined;
  readonly tables: readonly TableSource[];
  readonly joins: readonly Join[];
  readonly where: Span | undefined;
  readonly groupBy: Span | undefined;
}

export interface Cte {
  readonly name: string;
  readonly columns: readonly string[] | undefined;
  readonly query: Span;
}

export interface Query extends Span {
  readonly ctes: readonly Cte[];
  /** Where the first SELECT starts, after the common table expressions. */
  readonly main: number;
  readonly arms: readonly Arm[];
  /** Each ORDER BY, with its OFFSET and FETCH. The query's own comes last. */
  readonly orders: readonly Span[];
  readonly order: Span | undefined;
  /** FOR JSON or FOR XML, with its options. */
  readonly format: Span | undefined;
}

const OPERATORS = keywords('UNION EXCEPT INTERSECT');
const CLAUSES = keywords('INTO FROM WHERE GROUP HAVING WINDOW');
const BEFORE_OPERAND = keywords('COLLATE ZONE FOR AND OR NOT DISTINCT');

function itemOf(source: Source, span: Span): Item {
  const { from, to } = span;
  const last = to - 1;
  const text = (at: number): string => source.tokens[at]!.text;
  const isAlias = (at: number): boolean => source.isIdentifier(at) || source.kind(at) === 'string';
  const item = (expression: Span, alias?: string): Item => ({ ...span, expression, alias, star: undefined });
  if (source.key(last) === '*') return { ...item(span), star: source.name(from)?.parts ?? [] };
  if (isAlias(from) && source.key(from + 1) === '=') return item({ from: from + 2, to }, text(from));
  if (last <= from || !isAlias(last) || source.key(last) === 'END') return item(span);
  const before = source.key(last - 1);
  if (before === 'AS') return item({ from, to: last - 1 }, text(last));
  const followsOperand = source.kind(last - 1) === 'symbol' ? before === ')' : !BEFORE_OPERAND.has(before);
  return followsOperand ? item({ from, to: last }, text(last)) : item(span);
}

export function itemsOf(source: Source, span: Span): Item[] {
  return source.split(span).flatMap((part) => (part.from < part.to ? [itemOf(source, part)] : []));
}

/** The TOP clause at a position, which is empty where there is none. */
export function topAt(source: Source, from: number): Span {
  if (source.key(from) !== 'TOP') return { from, to: from };
  let to = source.after(from + 1);
  if (source.key(to) === 'PERCENT') to++;
  return { from, to: source.key(to) === 'WITH' && source.key(to + 1) === 'TIES' ? to + 2 : to };
}

function armOf(source: Source, { from: select, to }: Span): Arm {
  const top = topAt(source, /^(?:ALL|DISTINCT)$/.test(source.key(select + 1)) ? select + 2 : select + 1);
  const isClause = (key: string, at: number): boolean =>
    CLAUSES.has(key) &&
    !/^(?:\.|WITHIN|DISTINCT|SYSTEM_TIME)$/.test(source.key(at - 1)) &&
    (key !== 'WINDOW' || source.key(at + 2) === 'AS');
  const clauses = new Map<string, Span>();
  const itemsEnd = source.find({ from: top.to, to }, isClause);
  for (let at = itemsEnd; at < to;) {
    const end = source.find({ from: at + 1, to }, isClause);
    clauses.set(source.key(at), { from: at + 1, to: end });
    at = end;
  }
  const [into, from] = [clauses.get('INTO'), clauses.get('FROM')];
  return {
    top,
    items: itemsOf(source, { from: top.to, to: itemsEnd }),
    into: into && source.name(into.from),
    from,
    ...readFrom(source, from),
    where: clauses.get('WHERE'),
    groupBy: clauses.get('GROUP'),
  };
}

export function ctesOf(source: Source, span: Span): { ctes: Cte[]; main: number } {
  const ctes: Cte[] = [];
  let at = span.from;
  if (source.key(at) !== 'WITH') return { ctes, main: at };
  do {
    const name = source.tokens[at + 1]?.text ?? '';
    const listed = source.key(at + 2) === '(' ? at + 2 : undefined;
    at = listed === undefined ? at + 2 : source.after(listed);
    // XMLNAMESPACES has a list and no query.
    if (source.key(at) !== 'AS') continue;
    ctes.push({
      name,
      columns: listed === undefined ? undefined : namesIn(source, listed),
      query: source.inside(at + 1),
    });
    at = source.after(at + 1);
  } while (source.key(at) === ',' && at < span.to);
  return { ctes, main: at };
}

export function namesIn(source: Source, parenthesis: number): string[] {
  return source.split(source.inside(parenthesis)).map(({ from }) => source.tokens[from]?.text ?? '');
}

/** Undefined where the span is no query that can be read. */
export function readQuery(source: Source, span: Span, depth = 0): Query | undefined {
  const { ctes, main } = ctesOf(source, span);
  const upTo = (from: number, test: (key: string, at: number) => boolean): number =>
    source.find({ from, to: span.to }, test);
  const isFormat = (key: string, at: number): boolean =>
    key === 'FOR' && /^(?:JSON|XML)$/.test(source.key(at + 1));
  const isOption = (key: string, at: number): boolean =>
    key === 'OPTION' || (key === 'FOR' && source.key(at + 1) === 'BROWSE');
  const end = upTo(main, (key, at) => key === 'ORDER' || isFormat(key, at) || isOption(key, at));
  const formatAt = upTo(end, (key, at) => isFormat(key, at) || isOption(key, at));
  const optionAt = upTo(formatAt, isOption);

  const arms: Arm[] = [];
  const orders: Span[] = [];
  for (let from = main; from < end;) {
    const to = source.find({ from, to: end }, (key) => OPERATORS.has(key));
    if (source.key(from) === 'SELECT') arms.push(armOf(source, { from, to }));
    else {
      const whole = source.key(from) === '(' && source.after(from) === to && depth < MAX_DEPTH;
      const inner = whole ? readQuery(source, source.inside(from), depth + 1) : undefined;
      if (!inner) return undefined;
      for (const arm of inner.arms) arms.push(arm);
      for (const order of inner.orders) orders.push(order);
    }
    from = to + (source.key(to + 1) === 'ALL' ? 2 : 1);
  }
  if (arms.length === 0) return undefined;
  const order = end < formatAt ? { from: end, to: formatAt } : undefined;
  return {
    from: span.from,
    to: optionAt,
    ctes,
    main,
    arms,
    orders: order ? [...orders, order] : orders,
    order,
    format: formatAt < optionAt ? { from: formatAt, to: optionAt } : undefined,
  };
}

/** True for `SELECT @a = …`, which sends no rows. */
export function assignsVariables(source: Source, { arms }: Query): boolean {
  const from = arms[0]!.items[0]?.from ?? -1;
  return source.kind(from) === 'variable' && source.key(from + 1).endsWith('=');
}

/** The parts of a condition that must all hold. */
export function conjunctsOf(source: Source, condition: Span, depth = 0): Span[] {
  const span = source.bare(condition);
  if (depth > MAX_DEPTH || source.find(span, (key) => key === 'OR') < span.to) return [span];
  const parts = source.split(span, 'AND');
  return parts.length > 1 ? parts.flatMap((part) => conjunctsOf(source, part, depth + 1)) : parts;
}
