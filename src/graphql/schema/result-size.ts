import {
  type FieldNode,
  type GraphQLError,
  type GraphQLResolveInfo,
  Kind,
  locatedError,
  responsePathAsArray,
  type SelectionSetNode,
} from 'graphql';
import { hasCode, MAX_ERRORS } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { stringifyJson } from '../../values/json.js';
import { remembered } from '../../values/remembered.js';
import type { Value } from '../../values/sql-type.js';

// graphql-js builds its whole result before any of it can be counted, so resolvers count ahead of it.

// About what its result holds in memory for a field, and for an object beside its fields.
const FIELD_BYTES = 32;
const OBJECT_BYTES = 200;

export function sizeOf(value: Value): number {
  return (
    FIELD_BYTES +
    (typeof value === 'string' ? value.length : typeof value === 'object' ? stringifyJson(value).length : 0)
  );
}

/** The keys of each object of a field, and the values of `__typename`, which has no resolver to count them. */
function sizeOfKeys({ fieldNodes, fragments }: GraphQLResolveInfo): number {
  const sizes = new Map<string, number>();
  const sets = new Set(
    fieldNodes.flatMap(({ selectionSet }): SelectionSetNode[] => (selectionSet ? [selectionSet] : [])),
  );
  for (const { selections } of sets) {
    for (const node of selections) {
      if (node.kind === Kind.FIELD) {
        const key = (node.alias ?? node.name).value;
        sizes.set(key, key.length + (node.name.value === '__typename' ? 2 * FIELD_BYTES : 0));
      } else sets.add((node.kind === Kind.FRAGMENT_SPREAD ? fragments[node.name.value]! : node).selectionSet);
    }
  }
  return [...sizes.values()].reduce((sum, size) => sum + size, 0);
}

const keySizes = new WeakMap<readonly FieldNode[], number>();

/** Counts the objects that a field is about to give. Throws where they pass a limit. */
export function countObjects(
  { written, lease }: RequestScope,
  info: GraphQLResolveInfo,
  count: number,
): void {
  lease.take(count * OBJECT_BYTES);
  written.spend(0, count * remembered(keySizes, info.fieldNodes, () => sizeOfKeys(info)));
}

interface Failures {
  count: number;
  /** What stands for each further error, and for each further passed limit. */
  surplus?: GraphQLError;
  limit?: GraphQLError;
}

const failures = new WeakMap<object, Failures>();

/**
 * graphql-js makes a new error, with a stack, for each field that fails, unless that has a path already. So
 * past the errors that a response lists, all fields of an execution throw the same one.
 */
export function thinned(error: unknown, { variableValues, fieldNodes, path }: GraphQLResolveInfo): unknown {
  const own = remembered(failures, variableValues, (): Failures => ({ count: 0 }));
  const locate = (cause: unknown): GraphQLError => locatedError(cause, fieldNodes, responsePathAsArray(path));
  if (++own.count <= MAX_ERRORS + 1) return error;
  if (hasCode(error, 'LIMIT_EXCEEDED')) return (own.limit ??= locate(error));
  return (own.surplus ??= locate(error));
}
