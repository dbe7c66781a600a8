import type { GraphQLField } from 'graphql';
import type { Operation, Relation, Result, RowColumn, RowType } from '../../plan/plan.js';

/** What a field of the schema stands for, so that the row writer can answer it without its resolver. */
export type Role =
  | { readonly kind: 'call'; readonly operation: Operation }
  | { readonly kind: 'result'; readonly result: Result }
  | { readonly kind: 'edges'; readonly result: Result }
  | { readonly kind: 'cursor' | 'node' }
  | { readonly kind: 'column'; readonly column: RowColumn; readonly index: number }
  | { readonly kind: 'id'; readonly type: RowType }
  | { readonly kind: 'relation'; readonly relation: Relation }
  /** It holds objects, so a GraphQL executor answers the selections that it is in. */
  | { readonly kind: 'nested' }
  /** Its resolver only reads a finished value from the payload. */
  | { readonly kind: 'plain' };

const roles = new WeakMap<object, Role>();

export function withRole<Resolver extends object>(role: Role, resolver: Resolver): Resolver {
  roles.set(resolver, role);
  return resolver;
}

/** Undefined where a plugin has wrapped or replaced the resolver, which must then really be called. */
export function roleOf({ resolve }: GraphQLField<unknown, unknown>): Role | undefined {
  return resolve && roles.get(resolve);
}
