import type { Analysis } from './analyze.js';
import type { Rows } from './pass/context.js';
import { familyOf } from './pass/conversion.js';
import { evaluate, isOperation, operation, type Term, termsIn } from './terms.js';
import {
  conjunctsOf,
  type Expression,
  functionName,
  type Node,
  nodesIn,
  type Query,
  type Select,
  selectsOf,
} from './tree.js';

/** Parameters, in lower case, that certainly page a query. Without `firstPage`, `start` is an offset. */
export interface PagingUse {
  readonly start: string;
  readonly size: string;
  readonly firstPage: number | undefined;
  readonly total: string | undefined;
}

type TermOf = (expression: Expression | undefined) => Term | undefined;
/** The number of rows that are skipped, and of those that are given. */
type Window = readonly [Term | undefined, Term | undefined];

const SAMPLES = [
  [3n, 7n],
  [11n, 5n],
  [2n, 13n],
  [101n, 17n],
] as const;

function isCall(expression: Expression, name: RegExp): expression is Extract<Expression, { kind: 'call' }> {
  return expression.kind === 'call' && name.test(functionName(expression));
}

/** A WHERE that only bounds a ROW_NUMBER() without partitions, in whose order the rows come. */
function numberWindow(query: Query, termOf: TermOf): Window | undefined {
  const items = [...nodesIn(query)].flatMap((node) => (node.kind === 'select' ? node.items : []));
  const name = items
    .find(({ value }) => isCall(value, /^row_number$/) && value.window === 'whole')
    ?.alias?.toLowerCase();
  const isNumber = (expression: Expression | undefined): boolean =>
    expression?.kind === 'column' && expression.parts.at(-1)!.toLowerCase() === name;
  const [{ where, joins, spans }] = selectsOf(query) as [Select];
  const [order, ...otherOrders] = query.order;
  const isCut = query.limit !== undefined || (spans !== undefined && spans.top.from < spans.top.to);
  if (joins.length !== 1 || isCut || !isNumber(order?.value) || order!.isDescending || otherOrders.length > 0)
    return undefined;
  const bounds = conjunctsOf(where).flatMap((test): [string, Expression | undefined][] => {
    if (test.kind !== 'operator' || !isNumber(test.operands[0])) return [['', undefined]];
    return test.operator === 'between'
      ? [
          ['>=', test.operands[1]],
          ['<=', test.operands[2]],
        ]
      : [[test.operator, test.operands[1]]];
  });
  const [[above, low] = [''], [below, high] = [''], ...rest] = bounds;
  if (rest.length > 0 || !/^>=?$/.test(above) || !/^<=?$/.test(below)) return undefined;
  const skipped = operation('-', [termOf(low), above === '>' ? 0 : 1]);
  return [skipped, operation('-', [termOf(high), below === '<' ? 1 : 0, skipped])];
}

/** Equal for nodes that differ only in their place and in letter case. */
function spelling(nodes: unknown): string {
  return JSON.stringify(nodes, (key, value: unknown) =>
    /^(?:from|to|spans|isHistory)$/.test(key) ? undefined : value,
  ).toLowerCase();
}

/** The parameter that is given the count of the same FROM and WHERE. */
function totalOf({ body }: Analysis, query: Query): string | undefined {
  const selectsIn = (root: Node): Select[] => [...nodesIn(root)].filter((node) => node.kind === 'select');
  const rowsOf = ({ joins, where }: Select): string => spelling([joins, where]);
  const paged = selectsIn(query);
  if (paged.some(({ isDistinct }) => isDistinct)) return undefined;
  const sources = paged.filter(({ groupBy, having }) => !groupBy && !having).map(rowsOf);
  const totals = [...nodesIn(body.statements)].flatMap((node) => {
    if (node.kind !== 'rows' || node.into.to !== 'variables' || node.source.kind !== 'query') return [];
    const [select] = selectsOf(node.source) as [Select];
    const count = select.items[0]!.value;
    const isCount =
      isCall(count, /^count(?:_big)?$/) &&
      count.args.every(({ value }) => value.kind === 'star' || value.kind === 'literal');
    return isCount && !select.groupBy && sources.includes(rowsOf(select)) ? node.into.variables[0]![0] : [];
  });
  return totals.findLast((total) => body.parameters.some(({ name }) => name === total));
}

export function pagingOf(analysis: Analysis, rows: Rows): PagingUse | undefined {
  const { source: query } = rows;
  if (query.kind !== 'query' || rows.frame !== analysis.frame) return undefined;
  const termOf: TermOf = (expression) => expression && analysis.termAt(rows, expression);
  const [skipped, given] =
    (query.offset && query.limit
      ? [termOf(query.offset), termOf(query.limit)]
      : numberWindow(query, termOf)) ?? [];
  // A size that the routine caps would agree with the samples.
  const isPlain = (term: Term): boolean =>
    termsIn(term).every((part) => !isOperation(part) || /^[-+*]$/.test(part[0]));
  if (skipped === undefined || given === undefined || !isPlain(skipped) || !isPlain(given)) return undefined;
  const { parameters, types } = analysis.body;
  const names = parameters
    .map(({ name }) => name)
    .filter((name) => familyOf(types.get(name) ?? '') === 'integer');
  for (const [start, size] of names.flatMap((one) =>
    names.flatMap((other) => (one === other ? [] : [[one, other] as const])),
  )) {
    for (const firstPage of [undefined, 0, 1]) {
      const holds = SAMPLES.every(([a, b]) => {
        const valueOf = (term: Term): unknown =>
          evaluate(term, ({ parameter }) => (parameter === start ? a : parameter === size ? b : undefined));
        return (
          valueOf(given) === b &&
          valueOf(skipped) === (firstPage === undefined ? a : (a - BigInt(firstPage)) * b)
        );
      });
      if (holds) return { start, size, firstPage, total: totalOf(analysis, query) };
    }
  }
  return undefined;
}
