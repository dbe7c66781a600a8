import type { Body } from './body.js';
import { conjunctsOf, type Query } from './query.js';
import type { Span } from './source.js';
import { walk } from './statements.js';

/** Parameters, in lower case, that certainly page a query. Without `firstPage`, `start` is an offset. */
export interface PagingUse {
  readonly start: string;
  readonly size: string;
  readonly firstPage: number | undefined;
  readonly total: string | undefined;
}

type Values = ReadonlyMap<string, number>;
/** The number of rows that are skipped, and of those that are given. */
type Window = (values: Values) => readonly [number, number];

const MAX_STEPS = 200;
const SAMPLES = [
  [3, 7],
  [11, 5],
  [2, 13],
  [101, 17],
] as const;

/** Works out sums and products of numbers, parameters and variables that are set once. NaN for anything else. */
function evaluate(body: Body, whole: Span, values: Values): number {
  const { source } = body;
  let steps = 0;
  const valueOf = (outer: Span): number => {
    const { from, to } = source.bare(outer);
    if (++steps > MAX_STEPS || from >= to) return NaN;
    let last = -1;
    for (let at = from + 1; at < to; at = source.after(at))
      if (/^[+-]$/.test(source.key(at)) && at >= source.after(from)) last = at;
    if (last >= 0)
      return (
        valueOf({ from, to: last }) + (source.key(last) === '+' ? 1 : -1) * valueOf({ from: last + 1, to })
      );
    const factors = source.split({ from, to }, '*');
    if (factors.length > 1) return factors.reduce((product, factor) => product * valueOf(factor), 1);
    if (to !== from + 1) return NaN;
    const variable = source.variable(from);
    if (variable === undefined)
      return source.kind(from) === 'number' ? Number(source.tokens[from]!.text) : NaN;
    const assigned = body.onlyValueOf(variable);
    return assigned
      ? valueOf(assigned)
      : body.assignments.has(variable)
        ? NaN
        : (values.get(variable) ?? NaN);
  };
  return valueOf(whole);
}

function offsetWindow(body: Body, { order }: Query): Window | undefined {
  const { source } = body;
  if (!order) return undefined;
  const upToRows = (from: number): Span => ({
    from,
    to: source.find({ from, to: order.to }, (key) => key === 'ROWS' || key === 'ROW'),
  });
  const [offset, fetch] = ['OFFSET', 'FETCH'].map((word) => source.find(order, (key) => key === word)) as [
    number,
    number,
  ];
  if (fetch === order.to) return undefined;
  return (values) => [
    evaluate(body, upToRows(offset + 1), values),
    evaluate(body, upToRows(fetch + 2), values),
  ];
}

/** A WHERE that only bounds a ROW_NUMBER() without partitions, in whose order the rows come. */
function numberWindow(body: Body, query: Query): Window | undefined {
  const { source } = body;
  const name = /row_number \( \) over \( order by (?:[^()]|\([^()]*\))*\) (?:as )?(\w+)/.exec(
    source.normal(query),
  )?.[1];
  const { where, tables, top } = query.arms[0]!;
  const isNumber = new RegExp(`^(?:\\w+ \\. )?${name}$`);
  const order = query.order && source.normal(query.order).replace(/^order by | asc$/g, '');
  if (!name || !where || tables.length !== 1 || top.from < top.to || !isNumber.test(order ?? ''))
    return undefined;
  const [first, second, ...rest] = conjunctsOf(source, where);
  const boundOf = (span: Span | undefined): [operator: string, value: Span] => {
    const at = span ? source.find(span, (key) => /^(?:[<>]=?|BETWEEN)$/.test(key)) : 0;
    return [
      span && isNumber.test(source.normal({ from: span.from, to: at })) ? source.key(at) : '',
      { from: at + 1, to: span?.to ?? 0 },
    ];
  };
  const [above, low] = boundOf(first);
  const [below, high] = above === 'BETWEEN' && second ? ['<=', second] : boundOf(second);
  if (rest.length > 0 || !/^(?:>=?|BETWEEN)$/.test(above) || !below.startsWith('<')) return undefined;
  return (values) => {
    const skipped = evaluate(body, low, values) - (above === '>' ? 0 : 1);
    return [skipped, evaluate(body, high, values) - (below === '<' ? 1 : 0) - skipped];
  };
}

/** The parameter that is given the count of the same FROM and WHERE. */
function totalOf(body: Body, query: Query): string | undefined {
  const { source } = body;
  const paged = `${source.normal(query)} )`;
  let total: string | undefined;
  walk(body.statements, (statement) => {
    const [arm] = (statement.verb === 'SELECT' && body.queryOf(statement)?.arms) || [];
    const item = arm?.items[0];
    const name = item && source.variable(item.from);
    if (!arm?.from || arm.groupBy || !item || !name || !body.parameters.has(name)) return;
    const count = { from: item.from + 2, to: item.to };
    const rows = `from ${source.normal({ from: arm.from.from, to: (arm.where ?? arm.from).to })}`;
    const isCount = /^count(?:_big)? \( [*1] \)$/.test(source.normal(count));
    if (
      isCount &&
      !paged.includes('distinct') &&
      (paged.includes(`${rows} order by`) || paged.includes(`${rows} )`))
    )
      total = name;
  });
  return total;
}

export function pagingOf(body: Body, query: Query): PagingUse | undefined {
  const window = offsetWindow(body, query) ?? numberWindow(body, query);
  const names = window
    ? [...body.parameters].filter((name) =>
        /^(?:tiny|small|big)?int/.test(body.source.normal(body.types.get(name)!)),
      )
    : [];
  for (const [start, size] of names.flatMap((one) =>
    names.flatMap((other) => (one === other ? [] : [[one, other] as const])),
  )) {
    for (const firstPage of [undefined, 0, 1]) {
      const holds = SAMPLES.every(([a, b]) => {
        const [skipped, given] = window!(
          new Map([
            [start, a],
            [size, b],
          ]),
        );
        return given === b && skipped === (firstPage === undefined ? a : (a - firstPage) * b);
      });
      if (holds) return { start, size, firstPage, total: totalOf(body, query) };
    }
  }
  return undefined;
}
