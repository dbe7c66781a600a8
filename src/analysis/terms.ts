// A term is a value that follows from a call's arguments alone. The lock file stores conditions as terms.

export type Constant = string | number | boolean | null;
export interface ParameterTerm {
  /** In lower case. */
  readonly parameter: string;
  /** Its default, where that is a constant. */
  readonly otherwise?: Constant;
}
/** An operator and its operands. `case` takes a test and two results, and `?` stands for any value. */
export type Operation = readonly [operator: string, ...operands: Term[]];
export type Term = Constant | ParameterTerm | Operation;

/** A value that is not NULL, and cannot be compared here. */
export const OPAQUE = Symbol('opaque');
/** Undefined stands for any value. */
export type Known = bigint | string | null | typeof OPAQUE | undefined;
export type Arguments = (parameter: ParameterTerm) => Known;

export const ANY: Operation = ['?'];
const MAX_SIZE = 100;

export function isOperation(term: Term | undefined): term is Operation {
  return Array.isArray(term);
}

export function isParameter(term: Term | undefined): term is ParameterTerm {
  return typeof term === 'object' && term !== null && !isOperation(term);
}

/** The term and all its parts. */
export function termsIn(term: Term): Term[] {
  return isOperation(term) ? [term, ...(term.slice(1) as Term[]).flatMap(termsIn)] : [term];
}

/** Undefined where nothing is known of the operands, or the term would be too large to be worth keeping. */
export function operation(operator: string, operands: readonly (Term | undefined)[]): Term | undefined {
  if (operands.length > MAX_SIZE || operands.every((operand) => operand === undefined)) return undefined;
  const term: Operation = [operator, ...operands.map((operand) => (operand === undefined ? ANY : operand))];
  return termsIn(term).length > MAX_SIZE ? undefined : term;
}

export function sameTerm(a: Term | undefined, b: Term | undefined): boolean {
  return (
    a === b || (typeof a === 'object' && typeof b === 'object' && JSON.stringify(a) === JSON.stringify(b))
  );
}

export function knownOf(constant: Constant): Known {
  return typeof constant === 'number' || typeof constant === 'boolean' ? BigInt(constant) : constant;
}

// The outcomes that a condition may have, one bit each.
const [TRUE, FALSE, NULL] = [1, 2, 4];
const EITHER = TRUE | FALSE;
const truthOf = (holds: boolean): number => (holds ? TRUE : FALSE);
const negated = (truths: number): number =>
  (truths & NULL) | (truths & TRUE && FALSE) | (truths & FALSE && TRUE);

function both(a: number, b: number): number {
  const mayBeNull = (a & NULL && b & ~FALSE) || (b & NULL && a & ~FALSE);
  return (a & b & TRUE) | ((a | b) & FALSE) | (mayBeNull ? NULL : 0);
}

const anyOf = (all: readonly number[]): number => negated(all.map(negated).reduce(both, TRUE));

/** The server converts a text that it compares with a number or a truth value. */
function numberIn(text: string): Known {
  if (/^(?:t|true|f|false)$/i.test(text)) return BigInt(/^t/i.test(text));
  return /^-?\d+$/.test(text) ? BigInt(text) : OPAQUE;
}

function equality(a: Known, b: Known): number {
  if (a === undefined || b === undefined) return EITHER | NULL;
  // Under ANSI_NULLS OFF, NULL is compared like any value.
  if (a === null || b === null) return NULL | truthOf(a === b);
  if (typeof a === 'string' && typeof b === 'bigint') return equality(b, a);
  if (typeof a === 'bigint' && typeof b === 'string') return equality(a, numberIn(b));
  if (typeof a !== typeof b || a === OPAQUE) return EITHER;
  if (typeof a !== 'string' || a === b) return truthOf(a === b);
  // A collation may ignore case, accents and padding.
  const [one, other] = [a, b as string].map((text) => text.trimEnd().toLowerCase());
  return one !== other && /^[ -~]*$/.test(one! + other!) ? FALSE : EITHER;
}

function less(a: Known, b: Known): number {
  if (a === null || b === null) return NULL;
  if (typeof a === 'bigint' && typeof b === 'bigint') return truthOf(a < b);
  return a === undefined || b === undefined ? EITHER | NULL : EITHER;
}

function truthsOf(term: Term, args: Arguments): number {
  const [operator, ...operands] = isOperation(term) ? term : [''];
  const truths = (): number[] => operands.map((operand) => truthsOf(operand, args));
  if (operator === 'and') return truths().reduce(both, TRUE);
  if (operator === 'or') return anyOf(truths());
  if (operator === 'not') return negated(truths()[0]!);
  if (!TESTS.has(operator)) {
    const value = evaluate(term, args);
    return typeof value === 'bigint' ? truthOf(value !== 0n) : value === null ? NULL : EITHER | NULL;
  }
  const [a, b, ...others]: Known[] = operands.map((operand) => evaluate(operand, args));
  if (operator === 'is null') return a === undefined ? EITHER : truthOf(a === null);
  if (operator === 'in') return anyOf(([b, ...others] as Known[]).map((item) => equality(a, item)));
  if (operator === 'between') return both(negated(less(a, b)), negated(less(others[0], a)));
  if (operator === '=' || operator === '<>')
    return operator === '=' ? equality(a, b) : negated(equality(a, b));
  const isLess = operator === '<' || operator === '>=' ? less(a, b) : less(b, a);
  return operator.length === 1 ? isLess : negated(isLess);
}

/** The operators of conditions that can be worked out. */
export const TESTS: ReadonlySet<string> = new Set([
  'and',
  'or',
  'not',
  'is null',
  'in',
  'between',
  '=',
  '<>',
  '<',
  '>',
  '<=',
  '>=',
]);
export const ARITHMETIC: Readonly<Record<string, (a: bigint, b: bigint) => bigint | undefined>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b === 0n ? undefined : a / b),
  '%': (a, b) => (b === 0n ? undefined : a % b),
  '&': (a, b) => a & b,
};

export const TEXT_FUNCTIONS: Readonly<Record<string, (text: string) => string>> = {
  upper: (text) => text.toUpperCase(),
  lower: (text) => text.toLowerCase(),
  ltrim: (text) => text.trimStart(),
  rtrim: (text) => text.trimEnd(),
  trim: (text) => text.trim(),
  btrim: (text) => text.trim(),
};

export function evaluate(term: Term, args: Arguments): Known {
  if (isParameter(term)) return args(term);
  if (!isOperation(term)) return knownOf(term);
  const [operator, ...operands] = term;
  if (TESTS.has(operator)) {
    const truths = truthsOf(term, args);
    return truths === TRUE ? 1n : truths === FALSE ? 0n : truths === NULL ? null : undefined;
  }
  if (operator === 'case') {
    const truths = truthsOf(operands[0]!, args);
    return truths & TRUE && truths !== TRUE ? undefined : evaluate(operands[truths === TRUE ? 1 : 2]!, args);
  }
  const values = operands.map((operand) => evaluate(operand, args));
  if (operator === 'coalesce')
    return values.some((value) => value !== null) ? values.find((value) => value !== null) : null;
  if (Object.hasOwn(TEXT_FUNCTIONS, operator)) {
    const [text] = values;
    if (text === null || text === undefined) return text;
    // Beyond ASCII, the collation decides.
    return typeof text === 'string' && /^[ -~]*$/.test(text) ? TEXT_FUNCTIONS[operator]!(text) : OPAQUE;
  }
  if (!Object.hasOwn(ARITHMETIC, operator)) return undefined;
  return values.reduce((a, b) =>
    typeof a === 'bigint' && typeof b === 'bigint' ? ARITHMETIC[operator]!(a, b) : undefined,
  );
}

/** False where a call with these arguments cannot take the branch for which the condition `holds`, or does not. */
export function mayTake(condition: Term, holds: boolean, args: Arguments): boolean {
  return (truthsOf(condition, args) & (holds ? TRUE : FALSE | NULL)) !== 0;
}
