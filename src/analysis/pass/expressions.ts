import { builtIn, joinedText, textOf } from './built-ins.js';
import { callFunction, givenBy } from './calls.js';
import { documentOf, isConfirmed, newFacts, rowOf, spread } from './columns.js';
import type { Column, Scope, Traced } from './context.js';
import { noteBuiltIn, noteDoubt, noteRunAsSql, RUNS_SQL, withTextParameters } from './effects.js';
import { convertedIn, resolve, rowNamed, variableOf } from './names.js';
import { ARITHMETIC, operation, TESTS } from '../terms.js';
import { constantOf, HOLE, QUOTED_NAME, variantsOf } from './text.js';
import {
  type Call,
  type Expression,
  functionName,
  keywords,
  type Literal,
  type Query,
  type Unknown,
} from '../tree.js';
import { noteEquality, noteJson, noteNullTest, noteRead, noteWildcardTest } from './uses.js';
import {
  CONSTANT,
  derived,
  fieldOf,
  IDENTITY,
  join,
  NULL,
  NUMBER,
  PLAIN,
  sourced,
  UNTRACED,
  type Value,
} from './value.js';

type Operator = Extract<Expression, { kind: 'operator' }>;

/** They only test their operands, and so derive nothing from them. */
const PREDICATES = new Set([
  ...TESTS,
  'is distinct from',
  '= any',
  ...keywords('exists any like when test ~~ !~~ ~~* !~~* ~* !~ !~* @> <@ && ? ?| ?& @@'),
]);

function literalOf({ type, text }: Literal, { pass, frame }: Scope): Value {
  if (frame.built && HOLE.test(text)) {
    if (type === 'number') return { ...NUMBER, sources: frame.built.holes.sources };
    const unquoted = withTextParameters(pass, frame.built.holes);
    // The quotes of a name do not keep it from ending a string.
    if (text.includes(QUOTED_NAME)) noteRunAsSql(pass, unquoted);
    return unquoted;
  }
  if (type === 'null') return NULL;
  if (type === 'string') return { ...textOf(text), mayBe: new Set([CONSTANT]), term: text };
  const term = type === 'boolean' ? text === 'true' : /^-?\d{1,15}$/.test(text) ? Number(text) : undefined;
  return {
    ...textOf(text),
    mayBe: new Set([CONSTANT + (typeof term === 'number' ? term : '')]),
    term,
    isScalar: true,
  };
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
  if (operator === '[]' && (!whole.fields || whole.isRow)) return builtIn('array', [whole]);
  if (!whole.fields || whole.isRow) return undefined;
  if (operator === '||') return key.isRow ? undefined : { ...join(whole, key), text: PLAIN.text };
  const name = constantOf(key.text)?.toLowerCase();
  if (operator === '->' || operator === '->>' || operator === '[]')
    return key.isScalar ? whole : name === undefined ? undefined : fieldOf(whole, name);
  // What `-` takes away is in one letter case, and at one depth, so the key is still looked for.
  return operator === '-' ? whole : undefined;
}

function operatorOf({ operator, operands }: Operator, scope: Scope): Value {
  const { pass, frame } = scope;
  const values = operands.map((operand) => pass.valueOf(operand, scope));
  const terms = values.map(({ term }) => term);
  const own = frame.body.dialect === 'postgres' ? pass.catalog.routines([operator], frame.body) : [];
  const given = values.map((value) => ({ value }));
  const made = own.length > 0 ? callFunction(own, given, scope, operands[0]!) : [];
  if (/^(?:[<>]?=|[<>]|<>|in|like|test)$/.test(operator)) noteWildcardTest(pass, frame, operator, values);
  if (operator === 'is null') noteNullTest(pass, frame, values);
  if (/^(?:=|<>|in|= any)$/.test(operator)) noteEquality(pass, frame, values);
  if (/^(?:[-#]>>?|\[\]|@>|\?)$/.test(operator)) noteJson(pass, frame, values[0]);
  if (PREDICATES.has(operator) || (operator === '~' && values.length === 2)) {
    // `IN (SELECT 1 …)` may have no row.
    const isKnown = TESTS.has(operator) && !operands.some(({ kind }) => kind === 'subquery');
    return { ...NUMBER, term: isKnown ? operation(operator, terms) : undefined };
  }
  if (made.length > 0) return derived([rowOf(made), ...values]);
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
  const mayBe =
    isNegative && operands[0]!.kind === 'literal' ? new Set([`${CONSTANT}${-only}`]) : NUMBER.mayBe;
  return { ...NUMBER, sources: derived(values).sources, mayBe, term };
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
  const name = functionName(call);
  noteBuiltIn(pass, frame, name, overloads);
  if (name === 'isnull' || name === 'coalesce') noteNullTest(pass, frame, values.slice(0, -1));
  if (/^(?:open)?json(?!b?_typeof|b?_array_length)/.test(name))
    noteJson(
      pass,
      frame,
      values.at(/populate/.test(name) ? 1 : 0),
      call.fields,
      isTsql ? !scope.takesOneRow : name.endsWith('set'),
    );
  if (/^(?:scope_identity|@@identity)$/.test(name) && frame.lastIdentity)
    return { ...NUMBER, mayBe: new Set([IDENTITY + frame.lastIdentity]) };
  if (!isTsql && RUNS_SQL.test(name)) return rowsOfText(values, scope);
  // `ROW(t.*)` has each column of t.
  const isSpread = name === 'row' && args.some(({ value }) => value.kind === 'star');
  const spreadValues = given.flatMap(({ value, given: own }) =>
    isSpread && own!.kind === 'star' ? spread(value).map((column) => column.value) : value,
  );
  const isShifted = isSpread && values.some(({ isRow, sources }) => isRow && sources.size > 0);
  return isShifted ? derived(values) : builtIn(name, spreadValues);
}

/** What a function of the server gives for a query in a text. It derives from all that the text names. */
function rowsOfText(values: readonly Value[], { pass, frame }: Scope): Value {
  const words = values
    .flatMap(({ text }) => variantsOf(text))
    .flatMap(({ sql }) => sql.toLowerCase().match(/[\p{L}_][\p{L}\p{N}_]*/gu) ?? []);
  noteRunAsSql(pass, derived(values));
  noteDoubt(pass, frame);
  return derived([sourced(UNTRACED, ...words.map((word) => `?.${word}`)), ...values]);
}

/** All that a name can stand for, among the columns that pass a test. */
function anyColumn(scope: Scope | undefined, test: (column: Column) => boolean): Value {
  if (!scope) return PLAIN;
  const own = scope.tables.flatMap(({ columns }) => columns.filter(test));
  return derived([...own.map(({ value }) => value), anyColumn(scope.outer, test)]);
}

/** On PostgreSQL, `t.f` calls a function as `f(t)` does. Undefined where there is none. */
function calledAsField(
  name: string,
  row: Value | undefined,
  node: Expression,
  scope: Scope,
): Value | undefined {
  const { pass, frame } = scope;
  if (frame.body.dialect === 'tsql' || !row || row.fields?.has(name.toLowerCase())) return undefined;
  const overloads = pass.catalog.routines([name], frame.body).filter(({ routine }) => !routine!.isBuiltIn);
  if (overloads.length === 0) return undefined;
  const columns = callFunction(overloads, [{ value: row }], scope, node);
  return join(fieldOf(row, name), columns.length === 1 ? columns[0]!.value : rowOf(columns));
}

function nameOf(parts: readonly string[], expression: Expression, scope: Scope): Value {
  const { frame } = scope;
  if (frame.built && parts.some((part) => HOLE.test(part)))
    return derived([frame.built.holes, sourced(UNTRACED), anyColumn(scope, () => true)]);
  const { value, isUnknown } = resolve(parts, scope);
  const isUntraced = parts.length === 2 && value.sources.has(`?.${parts[1]!.toLowerCase()}`);
  const called = isUntraced && calledAsField(parts[1]!, rowNamed(parts[0]!, scope), expression, scope);
  if (called) return called;
  // The server knows the name, so it is that of a column whose own name is in doubt here.
  return isUnknown ? derived([value, anyColumn(scope, (one) => !one.name || !isConfirmed(one))]) : value;
}

export function valueOf(expression: Expression, scope: Scope): Value {
  const { pass, frame } = scope;
  switch (expression.kind) {
    case 'literal':
      return literalOf(expression, scope);
    case 'variable':
      return noteRead(pass, frame, variableOf(pass, frame, expression.name));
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
      const { name } = expression;
      return name === '*' ? whole : (calledAsField(name, whole, expression, scope) ?? fieldOf(whole, name));
    }
    case 'unknown':
      return unknownValue(expression, scope);
  }
}
