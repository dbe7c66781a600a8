import type { GraphQLError } from 'graphql';
import type { Operation } from '../../plan/plan.js';
import { ExactNumber, MAX_NESTING, tooDeep } from '../../values/json.js';
import type { SqlType } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { type Arguments, badArgument } from './arguments.js';
import { limitExceeded } from '../errors.js';

const VALUE_BYTES = 8;

export function tooManyArguments(limit: number): GraphQLError {
  return limitExceeded('bytes', `A request's arguments hold at most ${limit} bytes`);
}

/**
 * About the bytes that an argument takes once it is bound. That can be far more than the request holds: a
 * list may name one long variable many times, and `{}` may stand for a wide row. Counting stops past `room`.
 */
export function argumentSize(type: SqlType, argument: unknown, room: number): number {
  let size = 0;
  const add = (value: unknown, depth: number): void => {
    size += VALUE_BYTES;
    if (typeof value === 'string') size += value.length;
    else if (value instanceof ExactNumber) size += value.text.length;
    else if (typeof value === 'object' && value !== null) {
      if (depth > MAX_NESTING) throw tooDeep();
      if (type.kind === 'json' && !Array.isArray(value)) for (const key in value) size += key.length;
      for (const item of Array.isArray(value) ? value : Object.values(value)) {
        if (size > room) return;
        add(item, depth + 1);
      }
    }
  };
  add(argument, 1);
  if (type.kind !== 'table' || !Array.isArray(argument)) return size;
  return Math.max(size, argument.length * type.columns.length * VALUE_BYTES);
}

/** `field` is the name under which the client asked. */
export function sizeOfArguments({ inputs }: Operation, field: string, args: Arguments, room: number): number {
  let size = 0;
  for (const input of inputs) {
    if (input.from !== 'argument' || !Object.hasOwn(args, input.name)) continue;
    try {
      size += argumentSize(input.type, args[input.name], room - size);
    } catch (error) {
      throw error instanceof ValueError ? badArgument(field, input, error) : error;
    }
  }
  return size;
}
