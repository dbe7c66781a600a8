import {
  type ExecutionArgs,
  type ExecutionResult,
  getOperationAST,
  GraphQLError,
  type GraphQLObjectType,
  OperationTypeNode,
} from 'graphql';
import { afterWrite, gatewayError, limitExceeded } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { Execution } from './execution.js';
import { inParts } from './incremental/in-parts.js';
import type { Compiled, Operations } from './operations.js';
import type { Part, PartFormat } from './incremental/parts.js';
import { type OperationRequest, OperationRun } from './operation-run.js';
import type { Variables } from './selection.js';
import { coerceVariables } from './variables.js';

/** An operation with its variables coerced and its root fields compiled. */
export interface Prepared extends OperationRequest, Compiled {
  readonly root: GraphQLObjectType;
  readonly variables: Variables;
}

export interface Refused {
  readonly errors: readonly GraphQLError[];
}

export function refused(error: unknown): Refused {
  if (!(error instanceof GraphQLError)) throw error;
  error.extensions.code ??= 'BAD_USER_INPUT';
  return { errors: [error] };
}

/** Takes a validated document. */
export function prepare(operations: Operations, args: ExecutionArgs): Prepared | Refused {
  const { schema, document } = args;
  const operation = getOperationAST(document, args.operationName);
  const root = operation && schema.getRootType(operation.operation);
  if (!operation || !root) return refused(gatewayError('BAD_REQUEST', 'The schema has no such operation.'));
  const coerced = coerceVariables(
    schema,
    document,
    operation,
    args.variableValues ?? {},
    operations.limits.bytes,
  );
  if ('errors' in coerced) return coerced;
  const { values: variables, given } = coerced;
  const outline = operations.outlineOf(document);
  try {
    const { fields, size, bytes } = operations.selectionOf(outline, operation, root, variables);
    return { args, operation, outline, given, root, variables, fields, size, bytes };
  } catch (error) {
    return refused(error);
  }
}

export function runOf(prepared: Prepared, scope: RequestScope): OperationRun {
  return new OperationRun(new Execution(scope, prepared.variables), prepared);
}

/** A query that runs out of the gateway's memory lets go of all that it has, waits for room, and starts over. */
async function whole(prepared: Prepared, scope: RequestScope): Promise<ExecutionResult> {
  const mayStartOver = prepared.operation.operation === OperationTypeNode.QUERY && scope.batchSize === 0;
  const attempt = async (): Promise<ExecutionResult | undefined> => {
    const result = await runOf(prepared, scope).whole(prepared.fields);
    return mayStartOver && scope.lease.refusal ? undefined : result;
  };
  let result = await attempt();
  while (!result) {
    await scope.startOver();
    result = await attempt();
  }
  return result;
}

/** Runs a query or a mutation. `formatOf` says in which format the client takes parts, if it does. */
export async function execute(
  operations: Operations,
  prepared: Prepared,
  scope: RequestScope,
  formatOf: () => PartFormat | undefined,
): Promise<ExecutionResult | AsyncIterable<Part>> {
  const { outline, root, variables } = prepared;
  const { tokens } = operations.limits;
  scope.fields += prepared.size;
  if (scope.fields > tokens)
    return refused(limitExceeded('tokens', `A batch expands to at most ${tokens} fields`));
  const writes = scope.writesDone;
  try {
    const format = outline.asksForParts && scope.batchSize === 0 ? formatOf() : undefined;
    const parts =
      format &&
      (await inParts(runOf(prepared, scope), root, () => operations.compiler(outline, variables), format));
    return parts ?? (await whole(prepared, scope));
  } catch (error) {
    const { errors } = refused(error);
    return { errors: scope.writesDone > writes ? errors.map(afterWrite) : errors };
  }
}
