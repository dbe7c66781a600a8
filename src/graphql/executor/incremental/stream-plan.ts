import { getNamedType, type GraphQLObjectType } from 'graphql';
import type { Operation, Result } from '../../../plan/plan.js';
import { gatewayError } from '../../../runtime/errors.js';
import { STREAM } from '../../schema/directives.js';
import type { Execution } from '../execution.js';
import {
  type Compiler,
  directiveOn,
  isWritable,
  type Selected,
  type Selection,
  setsOf,
} from '../selection.js';

export interface StreamPlan {
  readonly root: Selected;
  readonly operation: Operation;
  readonly list: Selected;
  readonly result: Result;
  readonly label: unknown;
  readonly initialCount: number;
  /** The payload's fields that go in the first part. */
  readonly eager: Selection;
  readonly deferred: readonly { readonly label: unknown; readonly selection: Selection }[];
}

function planField(execution: Execution, root: Selected, compiler: Compiler): StreamPlan | undefined {
  if (root.role?.kind !== 'call' || !isWritable(root) || root.role.operation.paging) return undefined;
  const { variables } = execution;
  const type = getNamedType(root.definition!.type) as GraphQLObjectType;
  const { fields, later } = compiler.collectEager(type, setsOf(root.nodes));
  const eager = compiler.compile(type, fields);
  const list = eager.fields.find(({ nodes }) => directiveOn(nodes[0]!, STREAM, variables)?.if);
  if (list?.role?.kind !== 'result' || !list.role.result.many) return undefined;
  const { result } = list.role;
  const { label, initialCount } = directiveOn(list.nodes[0]!, STREAM, variables)!;
  if (Number(initialCount) < 0)
    throw gatewayError('BAD_USER_INPUT', '@stream(initialCount): cannot be negative');
  const deferred = later.map(({ label: own, set }) => ({
    label: own,
    selection: compiler.compile(type, compiler.collect(type, [set])),
  }));

  // The first part can only hold what the server sends before the rows, and the rows go out once.
  const early = ({ constant, role }: Selected): boolean =>
    constant !== undefined || (role?.kind === 'result' && role.result.index < result.index);
  const again = ({ role }: Selected): boolean => role?.kind === 'result' && role.result === result;
  if (
    !eager.fields.every((field) => field === list || early(field)) ||
    deferred.some(({ selection }) => selection.fields.some(again))
  )
    return undefined;
  return {
    root,
    operation: root.role.operation,
    list,
    result,
    label,
    initialCount: Number(initialCount),
    eager,
    deferred,
  };
}

/** The first root field that can be streamed. The directives are requests, and elsewhere the answer comes whole. */
export function planStream(
  execution: Execution,
  fields: readonly Selected[],
  compiler: Compiler,
): StreamPlan | undefined {
  for (const field of fields) {
    const plan = planField(execution, field, compiler);
    if (!plan) continue;
    // A stream holds its connection, so the relations of its rows need another one.
    const { size } = execution.scope.dispatcher.databaseFor(plan.operation).pool();
    const relates = plan.eager.fields.some(({ selection }) =>
      selection?.fields.some(({ role }) => role?.kind === 'relation'),
    );
    return relates && size === 1 ? undefined : plan;
  }
  return undefined;
}
