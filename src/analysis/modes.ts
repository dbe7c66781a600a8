import { groupBy } from '../values/group-by.js';
import type { Analysis } from './analyze.js';
import type { Step } from './flow.js';
import { familyOf } from './pass/conversion.js';
import { only, type Use } from './pass/use.js';
import {
  isOperation,
  isParameter,
  type Known,
  knownOf,
  mayTake,
  type Operation,
  type Term,
  termsIn,
  TEXT_FUNCTIONS,
} from './terms.js';

/** One of the constants by which a parameter picks what a routine does, as in `IF @Action = 'ADD'`. */
export interface Mode {
  /** In lower case. */
  readonly parameter: string;
  readonly value: string | number;
  /** It stands for all values that the body does not name. */
  readonly isOther?: boolean;
}

const MAX_MODES = 32;
const SOUNDS_LIKE_MODE =
  /(?:action|mode|op|oper|operation|command|cmd|statement_?type|query_?type|flag|task|verb|choice)$/;

/** The steps that a call can pass, in a mode and with some arguments. */
export function stepsUnder(
  { flow }: Analysis,
  mode: Mode | undefined,
  known: Readonly<Record<string, Known>> = {},
): ReadonlySet<Step> {
  const argumentOf = ({ parameter }: { readonly parameter: string }): Known =>
    parameter === mode?.parameter
      ? knownOf(mode.value)
      : Object.hasOwn(known, parameter)
        ? known[parameter]
        : undefined;
  return flow.reachable(({ test }) => !test || mayTake(test.condition, test.holds, argumentOf));
}

function parameterIn(term: Term | undefined): string | undefined {
  if (isOperation(term) && Object.hasOwn(TEXT_FUNCTIONS, term[0])) return parameterIn(term[1]);
  return isParameter(term) ? term.parameter : undefined;
}

/** Each constant that a condition compares with a parameter. */
function modesIn(condition: Term): Mode[] {
  return termsIn(condition).flatMap((term) => {
    if (!isOperation(term) || (term[0] !== '=' && term[0] !== 'in')) return [];
    const operands = term.slice(1) as Term[];
    const parameter = operands.map(parameterIn).find((name) => name !== undefined);
    const values = operands.filter((one) => typeof one === 'string' || typeof one === 'number');
    return parameter === undefined ? [] : values.map((value) => ({ parameter, value }));
  });
}

/** False where a condition tests a parameter in another way than against constants, as with `>` or LIKE. */
function onlyPicks(
  parameter: string,
  clause: { readonly condition: Term | undefined },
  reads: number,
): boolean {
  const parts = clause.condition === undefined ? [] : termsIn(clause.condition);
  const own = parts.filter(
    (term) => isOperation(term) && term.slice(1).some((one) => parameterIn(one as Term) === parameter),
  ) as Operation[];
  const tests = own.filter(([operator]) => !Object.hasOwn(TEXT_FUNCTIONS, operator));
  return tests.length >= reads && tests.every(([operator]) => /^(?:=|<>|in|is null)$/.test(operator));
}

/** True where a mode alone decides the condition that a use is part of. */
export function isDecidedBy({ parameter, value }: Mode, { within }: Use): boolean {
  const condition = typeof within === 'object' ? within.condition : undefined;
  const argumentOf = (one: { readonly parameter: string }): Known =>
    one.parameter === parameter ? knownOf(value) : undefined;
  return (
    condition !== undefined && mayTake(condition, true, argumentOf) !== mayTake(condition, false, argumentOf)
  );
}

/** What a call does in a mode: the writes and the sets that it can get to. */
function workIn(analysis: Analysis, mode: Mode): Set<unknown> {
  const steps = stepsUnder(analysis, mode);
  const writes = analysis.uses.filter(({ kind, step }) => kind === 'write' && steps.has(step));
  const results = analysis.results.filter((result) => result.steps.some((step) => steps.has(step)));
  const returned = analysis.frame.returnedRows.filter((rows) => rows && steps.has(rows.step));
  return new Set([...writes, ...results, ...returned]);
}

/** Empty unless one parameter does nothing but pick between different work. */
export function modesOf(analysis: Analysis): Mode[] {
  const { flow, body, uses } = analysis;
  const named = groupBy(
    flow.steps.flatMap(({ test }) => (test?.holds ? modesIn(test.condition) : [])),
    ({ parameter }) => parameter,
  );
  for (const [parameter, all] of named) {
    const family = familyOf(body.types.get(parameter) ?? '');
    const modes = [...groupBy(all, ({ value }) => `${value}`.trimEnd().toLowerCase()).values()].map(
      ([first]) => first!,
    );
    const isData = uses.some((use) =>
      use.kind === 'store'
        ? use.value.sources.has(`@${parameter}`)
        : use.kind === 'comparison' && use.parameter === parameter,
    );
    const isInput = body.parameters.some(({ name, direction }) => name === parameter && direction === 'in');
    const isPlausible = SOUNDS_LIKE_MODE.test(parameter) || (family !== 'integer' && !isData);
    if (!isInput || !isPlausible || family === 'boolean' || modes.length < 2 || modes.length > MAX_MODES)
      continue;
    const reads = groupBy(
      only(uses, 'read').filter((use) => use.parameter === parameter),
      ({ within }) => within,
    );
    if (
      [...reads].some(
        ([clause, { length }]) => typeof clause === 'object' && !onlyPicks(parameter, clause, length),
      )
    )
      continue;
    const other = {
      parameter,
      isOther: true,
      value: family === 'integer' ? Math.max(...modes.map(({ value }) => Number(value))) + 1 : '?',
    };
    const [rest, ...works] = [other, ...modes].map((mode) => workIn(analysis, mode)) as [
      Set<unknown>,
      ...Set<unknown>[],
    ];
    const own = modes.filter((_, at) => [...works[at]!].some((work) => !rest.has(work)));
    const hasElse = [...rest].some((work) => works.some((one) => !one.has(work)));
    // Where the parameter is data too, a value that the body does not name still has a meaning.
    if (own.length + Number(hasElse) < 2 || (hasElse && (reads.has(undefined) || reads.has('filter'))))
      continue;
    // A mode that the body names and leaves to its ELSE stands for that.
    const unnamed = hasElse && own.length === modes.length && (family === 'text' || family === 'integer');
    return hasElse ? [...modes, ...(unnamed ? [other] : [])] : own;
  }
  return [];
}
