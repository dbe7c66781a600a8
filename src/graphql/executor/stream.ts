import {
  type ExecutionResult,
  getNamedType,
  type GraphQLError,
  type GraphQLObjectType,
  type SelectionSetNode,
} from 'graphql';
import { type CallResult, emptyResult, type RowBlock } from '../../database/database.js';
import type { Operation, Result } from '../../plan/plan.js';
import { gatewayError } from '../../runtime/errors.js';
import { Payload } from '../../runtime/payload.js';
import { RowChannel } from '../../runtime/row-channel.js';
import { rowsOf } from '../../runtime/rows.js';
import { DEFER, STREAM } from '../schema/directives.js';
import { type Execution, type Path, pathToArray } from './execution.js';
import { writePayload } from './payload-writer.js';
import { loadRelations, RowSource } from './row-source.js';
import { RowWriter } from './row-writer.js';
import {
  type Compiler,
  directiveOn,
  isWritable,
  type Selected,
  type Selection,
  setsOf,
} from './selection.js';
import type { Answer } from './transaction.js';
import { withText, Written } from './written.js';

interface Increment {
  readonly path?: readonly (string | number)[];
  readonly label?: unknown;
  readonly errors?: readonly GraphQLError[];
}

/** One message of an answer in parts, in the format of Yoga 5 and its clients. */
export type Part = ExecutionResult & { readonly incremental?: readonly Increment[]; hasNext?: boolean };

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
  const later: [unknown, SelectionSetNode][] = [];
  const eager = compiler.compile(
    type,
    compiler.collect(type, setsOf(root.nodes), (fragment, set) => {
      const defer = directiveOn(fragment, DEFER, variables);
      return Boolean(defer?.if && later.push([defer.label, set]));
    }),
  );
  const list = eager.fields.find(({ nodes }) => directiveOn(nodes[0]!, STREAM, variables)?.if);
  if (list?.role?.kind !== 'result' || !list.role.result.many) return undefined;
  const { result } = list.role;
  const { label, initialCount } = directiveOn(list.nodes[0]!, STREAM, variables)!;
  if (Number(initialCount) < 0)
    throw gatewayError('BAD_USER_INPUT', '@stream(initialCount): cannot be negative');
  const deferred = later.map(([own, set]) => ({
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

function increment(
  execution: Execution,
  key: 'data' | 'items',
  text: Written | null,
  path: Path,
  label: unknown,
): Increment {
  const errors = execution.takeErrors();
  const rest = {
    path: pathToArray(path),
    ...(label !== undefined && { label }),
    ...(errors.length > 0 && { errors }),
  };
  return withText(rest, key, text ?? new Written('null'));
}

async function writeItems(
  execution: Execution,
  plan: StreamPlan,
  soFar: CallResult,
  blocks: readonly RowBlock[],
  path: Path,
  shift: number,
): Promise<Written | null> {
  const { operation, result, list } = plan;
  const source = new RowSource(
    result,
    rowsOf(operation, result, soFar.sets[result.index]?.columns, blocks),
    list,
  );
  await loadRelations(execution, [source]);
  // Otherwise the loaders would keep the relations of every row that has gone out.
  execution.scope.forgetReads();
  const items = new RowWriter(execution).whole(source, path, shift);
  return items === null ? null : new Written(items);
}

async function* parts(
  execution: Execution,
  plan: StreamPlan,
  channel: RowChannel,
  firstPart: (answer: Answer) => ExecutionResult,
): AsyncGenerator<Part> {
  const { root, operation, list, result, eager, deferred, initialCount } = plan;
  const rootPath = { up: undefined, key: root.key };
  const listPath = { up: rootPath, key: list.key };
  let sent = initialCount;
  let first: Answer = null;
  try {
    channel.fill((stream) => execution.scope.stream(operation, execution.argumentsOf(root), stream));
    const blocks = await channel.takeExactly(initialCount);
    const sets = channel.soFar.sets
      .slice(0, result.index + 1)
      .map((set, index) => (set && index === result.index ? { ...set, blocks } : set));
    first = await writePayload(
      execution,
      eager,
      new Payload(operation, { ...emptyResult(), sets }),
      rootPath,
    );
  } catch (error) {
    execution.fail(error, root, rootPath);
  }
  yield Object.assign(firstPart(first), { hasNext: first !== null });
  if (first === null) return;

  const { lease, dispatcher } = execution.scope;
  let kept = lease.used - dispatcher.streamed;
  let failure: unknown;
  try {
    for (let blocks = await channel.take(); blocks.length > 0; blocks = await channel.take()) {
      const items = await writeItems(execution, plan, channel.soFar, blocks, listPath, sent);
      // After a null in a list of non-null rows, nothing more of this field can follow.
      yield {
        incremental: [increment(execution, 'items', items, { up: listPath, key: sent }, plan.label)],
        hasNext: items !== null,
      };
      if (items === null) return;
      for (const { count, bytes = 0 } of blocks) {
        sent += count;
        kept -= bytes;
      }
      // What has gone out no longer counts.
      lease.setUsed(kept + dispatcher.streamed);
    }
    const payload = await channel.payload;
    const last: Increment[] = [];
    for (const { label, selection } of deferred) {
      last.push(
        increment(
          execution,
          'data',
          await writePayload(execution, selection, payload, rootPath),
          rootPath,
          label,
        ),
      );
    }
    return yield { ...(last.length > 0 && { incremental: last }), hasNext: false };
  } catch (error) {
    failure = error;
  }
  // The rows that went out cannot be taken back, so the stream ends with the error that says they are not all.
  execution.fail(failure, root, rootPath);
  yield {
    incremental: [increment(execution, 'items', null, { up: listPath, key: sent }, plan.label)],
    hasNext: false,
  };
}

/** Answers a query in parts. `firstPart` puts the streamed field's first answer among its siblings. */
export async function* streamField(
  execution: Execution,
  plan: StreamPlan,
  firstPart: (answer: Answer) => ExecutionResult,
): AsyncGenerator<Part> {
  const channel = new RowChannel(plan.operation, plan.result);
  try {
    yield* parts(execution, plan, channel, firstPart);
  } finally {
    // Where the parts ended early, this cancels the call.
    execution.scope.hangUp();
  }
}
