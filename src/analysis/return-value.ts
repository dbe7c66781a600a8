import type { UseOf } from './pass/use.js';
import { CONSTANT, IDENTITY, ROW_COUNT } from './pass/value.js';
import { type Body, type Expression, functionName, selectsOf } from './tree.js';

/** Why a procedure returns a code, as far as the test before its RETURN says. */
export type Reason =
  | { readonly kind: 'exists' | 'not found' | 'empty'; readonly table: string }
  | { readonly kind: 'missing'; readonly parameter: string }
  | { readonly kind: 'no rows' | 'error' | 'ok' };

/** What a RETURN value, or a result of one value, can be. */
export interface ReturnValue {
  /** The column whose new identity it can be. */
  readonly identity: string | undefined;
  readonly codes: ReadonlyMap<number, Reason | undefined>;
  /** It is always the number of rows that a statement has changed, or 0. */
  readonly isRowCount: boolean;
  /** It can be something else too. */
  readonly isOpen: boolean;
}

function reasonOf(test: Expression | undefined, isNegated = false): Reason | undefined {
  if (test?.kind !== 'operator') return undefined;
  const {
    operator,
    operands: [left, right],
  } = test;
  if (operator === 'not') return reasonOf(left, !isNegated);
  if (operator === 'is null' && left?.kind === 'variable' && !isNegated)
    return { kind: 'missing', parameter: left.name };
  const counter =
    left?.kind === 'call' &&
    right?.kind === 'literal' &&
    right.text === '0' &&
    left.parts.join().toLowerCase();
  if (counter && /^(?:=|<>|>)$/.test(operator)) {
    const isZero = (operator === '=') !== isNegated;
    if (counter === '@@rowcount') return { kind: isZero ? 'no rows' : 'ok' };
    if (counter === '@@error') return { kind: isZero ? 'ok' : 'error' };
  }
  const [counted] = left?.kind === 'subquery' ? selectsOf(left.query)[0]!.items : [];
  const isNone =
    counted?.value.kind === 'call' &&
    functionName(counted.value) === 'count' &&
    right?.kind === 'literal' &&
    /^(?:= 0|< 1)$/.test(`${operator} ${right.text}`);
  if (isNone) return reasonOf({ ...test, operator: 'exists' }, !isNegated);
  const [only, ...others] =
    operator === 'exists' && left?.kind === 'subquery'
      ? selectsOf(left.query).flatMap(({ joins }) => joins)
      : [];
  if (only?.table.kind !== 'table' || others.length > 0) return undefined;
  const table = only.table.name.parts.at(-1)!;
  if (/^[@#]/.test(table)) return isNegated ? { kind: 'empty', table: table.slice(1) } : undefined;
  return { kind: isNegated ? 'not found' : 'exists', table };
}

export function returnValueOf(
  returns: readonly UseOf<'return'>[],
  { parameters }: Body,
): ReturnValue | undefined {
  const codes = new Map<number, Reason | undefined>();
  const identities = new Set<string>();
  let isOpen = false;
  for (const { value, test, inCatch } of returns) {
    for (const one of value.mayBe) {
      const code =
        one.startsWith(CONSTANT) && one !== CONSTANT ? Number(one.slice(CONSTANT.length)) : undefined;
      if (code === undefined && one.startsWith(IDENTITY)) identities.add(one.slice(IDENTITY.length));
      else if (code === undefined) isOpen = true;
      else {
        const found =
          value.mayBe.size > 1 ? undefined : inCatch && !test ? ({ kind: 'error' } as const) : reasonOf(test);
        const isLocal =
          found && 'parameter' in found && !parameters.some(({ name }) => name === found.parameter);
        const isAgreed = !codes.has(code) || JSON.stringify(codes.get(code)) === JSON.stringify(found);
        codes.set(code, isAgreed && !isLocal ? found : undefined);
      }
    }
  }
  const all = new Set(returns.flatMap(({ value }) => [...value.mayBe]));
  const isRowCount =
    all.has(ROW_COUNT) && [...all].every((one) => one === ROW_COUNT || one === `${CONSTANT}0`);
  if (codes.size === 0 && identities.size === 0 && !isRowCount) return undefined;
  return {
    identity: identities.size === 1 ? [...identities][0] : undefined,
    codes,
    isRowCount,
    isOpen: isOpen || identities.size > 1,
  };
}
