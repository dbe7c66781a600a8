import { builtIn, joinedText, textOf } from './built-ins.js';
import { callFunction, givenBy } from './calls.js';
import { documentOf, newFacts, rowOf } from './columns.js';
import type { Scope, Traced } from './context.js';
import { noteBuiltIn, noteDoubt } from './effects.js';
import { convertedIn, resolve, rowNamed, variableOf } from './names.js';
import { ARITHMETIC, operation, TESTS } from '../terms.js';
import { constantOf, HOLE } from './text.js';
import {
  type Call,
  type Expression,
  functionName,
  keywords,
  type Literal,
  type Query,
  type Unknown,
} from '../tree.js';
import { derived, fieldOf, join, NULL, NUMBER, PLAIN, sourced, UNTRACED, type Value } from './value.js';

type Operator = Extract<Expression, { kind: 'operator' }>;

/** They only test their operands, and so derive nothing from them. */
const PREDICATES = new Set([
  ...TESTS,
  'is distinct from',
  ...keywords('exists any like when test ~~ !~~ ~~* !~~* ~* !~ !~* @> <@ && ? ?| ?& @@'),
]);

function literalOf({ type, text }: Literal, { frame }: Scope): Value {
  if (frame.built && HOLE.test(text))
    return type === 'number' ? { ...NUMBER, sources: frame.built.holes.sources } : frame.built.holes;
  if (type === 'null') return NULL;
  if (type === 'string') return { ...textOf(text), term: text };
  const term = type === 'boolean' ? text === 'true' : /^-?\d{1,15}$/.test(text) ? Number(text) : undefined;
  return { ...textOf(text), term, isScalar: true };
}

/** It derives from all that it names. */
export function unknownValue({ names }: Unknown, scope: Scope): Value {
  const { pass, frame } = scope;
  noteDoubt(pass, frame);
  return derived([
    sourced(UNTRACED),
    frame.built?.holes ?? PLAIN,
    ...names.map((name) => pass.valueOf(name, scope)),
  ]);
}

/** A query within an expression, which says nothing of the rows of the query around it. */
export function traceSubquery(query: Query, outer: Scope): Traced {
  const scope = { ...outer, outer, tables: [], facts: newFacts(), level: 0, isOptional: false };
  return { columns: outer.pass.columnsOf(query, scope), facts: scope.facts };
}

/** The one value that a query with these columns gives. */
export function valueOfRows({ format }: Query, { columns }: Traced): Value {
  if (format)
    return format.type === 'json' ? documentOf(columns) : derived(columns.map(({ value }) => value));
  return join(columns.length === 1 ? columns[0]!.value : rowOf(columns), NULL);
}

function documentOperator(
  operator: string,
  [whole = PLAIN, key = PLAIN]: readonly Value[],
): Value | undefined {
  if (!whole.fields || whole.isRow) return undefined;
  if (operator === '||') return key.isRow ? undefined : { ...join(whole, key), text: PLAIN.text };
  const name = constantOf(key.text)?.toLowerCase();
  if (operator === '->' || operator === '->>')
    return key.isScalar ? whole : name === undefined ? undefined : fieldOf(whole, name);
  // What `-` takes away is in one letter case, and at one depth, so the key is still looked for.
  return operator === '-' ? whole : undefined;
}

function operatorOf({ operator, operands }: Operator, scope: Scope): Value {
  const { pass, frame } = scope;
  const values = operands.map((operand) => pass.valueOf(operand, scope));
  const terms = values.map(({ term }) => term);
  const own = frame.body.dialect === 'postgres' ? pass.catalog.routines([operator], frame.body) : [];
  if (own.length > 0)
    callFunction(
      own,
      values.map((value) => ({ value })),
      scope,
      operands[0]!,
    );
  if (PREDICATES.has(operator) || (operator === '~' && values.length === 2)) {
    // `IN (SELECT 1 …)` may have no row.
    const isKnown = TESTS.has(operator) && !operands.some(({ kind }) => kind === 'subquery');
    return { ...NUMBER, term: isKnown ? operation(operator, terms) : undefined };
  }
  if (operator === 'collate') return { ...values[0]!, copy: undefined, term: undefined };
  const document = frame.body.dialect === 'postgres' ? documentOperator(operator, values) : undefined;
  if (document) return document;
  const isScalar = values.some((value) => value.isScalar);
  if (operator === '||' || (operator === '+' && !isScalar)) return joinedText(values);
  if (
    !Object.hasOwn(ARITHMETIC, operator) ||
    !(isScalar && (frame.body.dialect === 'tsql' || values[0]!.isScalar))
  )
    return derived(values);
  const [only] = terms;
  const isNegative = operator === '-' && terms.length === 1 && typeof only === 'number';
  const term = isNegative
    ? -only
    : terms.includes(undefined)
      ? undefined
      : operation(operator, terms.length === 1 ? [0, only] : terms);
  return { ...NUMBER, sources: derived(values).sources, term };
}

function callOf(call: Call, scope: Scope): Value {
  const { pass, frame } = scope;
  const { parts, args, tests } = call;
  for (const test of tests) pass.valueOf(test, scope);
  const given = givenBy(args, scope);
  const values = given.map(({ value }) => value);
  const isTsql = frame.body.dialect === 'tsql';
  // T-SQL calls a scalar function of the database by its schema, and its own without one.
  const overloads = isTsql && parts.length === 1 ? [] : pass.catalog.routines(parts, frame.body);
  if (overloads.some(({ routine }) => !routine?.isBuiltIn)) {
    const columns = callFunction(overloads, given, scope, call);
    return { ...(columns.length === 1 ? columns[0]!.value : rowOf(columns)), copy: undefined };
  }
  if (isTsql && parts.length > 1)
    // A method of a column, or a function in another database.
    return derived([resolve(parts.slice(0, -1), scope).value, sourced(UNTRACED), ...values]);
  noteBuiltIn(pass, frame, functionName(call), overloads);
  return builtIn(functionName(call), values);
}

function nameOf(parts: readonly string[], expression: Expression, scope: Scope): Value {
  const { pass, frame } = scope;
  const { value } = resolve(parts, scope);
  if (frame.built && parts.some((part) => HOLE.test(part)))
    return derived([frame.built.holes, sourced(UNTRACED)]);
  // On PostgreSQL, `t.f` calls a function as `f(t)` does.
  const isUntraced =
    parts.length === 2 &&
    frame.body.dialect === 'postgres' &&
    value.sources.has(`?.${parts[1]!.toLowerCase()}`);
  const overloads = isUntraced
    ? pass.catalog.routines(parts.slice(1), frame.body).filter(({ routine }) => !routine!.isBuiltIn)
    : [];
  const row = overloads.length > 0 ? rowNamed(parts[0]!, scope) : undefined;
  if (!row) return value;
  const columns = callFunction(overloads, [{ value: row }], scope, expression);
  return join(value, columns.length === 1 ? columns[0]!.value : rowOf(columns));
}

export function valueOf(expression: Expression, scope: Scope): Value {
  const { pass, frame } = scope;
  switch (expression.kind) {
    case 'literal':
      return literalOf(expression, scope);
    case 'variable':
      return variableOf(pass, frame, expression.name);
    case 'column':
      return nameOf(expression.parts, expression, scope);
    case 'star':
      return expression.qualifier.length > 0
        ? (rowNamed(expression.qualifier.at(-1)!, scope) ?? resolve(expression.qualifier, scope).value)
        : PLAIN;
    case 'call':
      return callOf(expression, scope);
    case 'operator':
      return operatorOf(expression, scope);
    case 'cast':
      return {
        ...convertedIn(pass, frame.body, pass.valueOf(expression.operand, scope), expression.type),
        copy: undefined,
      };
    case 'case': {
      const conditions = expression.tests.map((test) => pass.valueOf(test, scope).term);
      const results = expression.results.map((result) => pass.valueOf(result, scope));
      return {
        ...results.reduceRight((rest, value, at) => join(value, rest, { condition: conditions[at] })),
        copy: undefined,
      };
    }
    case 'subquery':
      return valueOfRows(expression.query, traceSubquery(expression.query, scope));
    case 'field': {
      const whole = pass.valueOf(expression.of, scope);
      return expression.name === '*' ? whole : fieldOf(whole, expression.name);
    }
    case 'unknown':
      return unknownValue(expression, scope);
  }
}
