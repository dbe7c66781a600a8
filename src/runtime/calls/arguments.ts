import type { GraphQLError } from 'graphql';
import type { Argument } from '../../database/call.js';
import { bindValue } from '../../plan/bind-value.js';
import type { ArgumentInput, Binder, ClaimInput, Operation, RelationKey } from '../../plan/plan.js';
import { comparisonKey } from '../../values/compare.js';
import { stringifyJson } from '../../values/json.js';
import { numberKey } from '../../values/numbers.js';
import type { SqlType, Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { type Caller, claimAt } from './caller.js';
import { gatewayError } from '../errors.js';
import { type Page, pageOf } from './paging.js';

export type Arguments = Readonly<Record<string, unknown>>;

/** One call, ready to be sent. */
export interface Bound {
  readonly values: readonly Argument[];
  /** Its two parameters are not among the values yet. */
  readonly page: Page | undefined;
}

export function bindOr(
  input: Binder,
  value: unknown,
  loose: boolean,
  refuse: (problem: ValueError) => GraphQLError,
): Argument {
  try {
    return bindValue(input, value, loose);
  } catch (error) {
    throw error instanceof ValueError ? refuse(error) : error;
  }
}

export function badArgument(
  field: string,
  { name }: ArgumentInput,
  { path, message }: ValueError,
): GraphQLError {
  return gatewayError('BAD_USER_INPUT', `${field}(${name}${path}): ${message}`);
}

function claimed(operation: Operation, input: ClaimInput, { claims, use }: Caller): Argument {
  use?.claims.add(input.claim);
  const value = claimAt(claims, input.claim);
  if (value === undefined) {
    throw gatewayError(
      claims ? 'FORBIDDEN' : 'UNAUTHENTICATED',
      `${operation.name} needs a token with the claim ${input.claim}.`,
    );
  }
  return bindOr(input, value, true, ({ message }) =>
    gatewayError('FORBIDDEN', `The claim ${input.claim} does not fit ${operation.name}: ${message}.`),
  );
}

/** Checks every value of a call. `field` is the name under which the client asked, and a relation has `filled` some itself. */
export function bind(
  operation: Operation,
  field: string,
  args: Arguments,
  caller: Caller,
  filled: readonly RelationKey[] = [],
): Bound {
  const values: Argument[] = operation.procedure.parameters.map(() => undefined);
  for (const input of operation.inputs) {
    if (input.from === 'value') values[input.index] = input.value;
    else if (input.from === 'claim') values[input.index] = claimed(operation, input, caller);
    else {
      const given = Object.hasOwn(args, input.name) ? args[input.name] : undefined;
      if (given === undefined && input.required && !filled.some((key) => key.input === input))
        throw badArgument(field, input, new ValueError('may be null, but may not be left out'));
      values[input.index] =
        given === undefined
          ? input.absent
          : bindOr(input, given, false, (problem) => badArgument(field, input, problem));
    }
  }
  return { values, page: operation.paging && pageOf(operation, operation.paging, field, args) };
}

export function agrees(type: SqlType, a: Argument, b: Argument): boolean {
  return a !== null && b !== null && comparisonKey(type, a as Value) === comparisonKey(type, b as Value);
}

/** Equal for calls that are equal, however their arguments were spelt. */
export function keyOf({ procedure }: Operation, { values, page }: Bound): string {
  let key = page ? `${page.offset}+${page.size}` : '';
  values.forEach((value, index) => {
    const { kind } = procedure.parameters[index]!.type;
    if (value === undefined) key += ',';
    else if (typeof value === 'number') key += `,${value}`;
    else if (kind === 'decimal' && value !== null) key += `,${numberKey(value)}`;
    // JSON would write a cell that is left to its default like a null.
    else if (kind === 'table')
      key += `,${JSON.stringify(value, (_, cell: unknown) => (cell === undefined ? {} : cell))}`;
    else key += `,${stringifyJson(value)}`;
  });
  return key;
}
