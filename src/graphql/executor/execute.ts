import {
  execute as executeWithResolvers,
  type ExecutionArgs,
  type ExecutionResult,
  getOperationAST,
  GraphQLError,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
} from 'graphql';
import { afterWrite, gatewayError, hasCode } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { stringifyJson } from '../../values/json.js';
import { asksForTransaction } from '../schema/directives.js';
import { Execution } from './execution.js';
import { isIntrospection, writeIntrospection } from './introspection.js';
import type { Facts, Operations } from './operations.js';
import { writePayload } from './payload-writer.js';
import { isWritable, type Selected, type Variables } from './selection.js';
import { type Part, planStream, streamField, type StreamPlan } from './stream.js';
import { type Answer, inTransaction } from './transaction.js';
import { coerceVariables } from './variables.js';
import { Written, writtenResult } from './written.js';

/** One operation of one request. Its root fields are answered one by one, by the row writer where it can. */
class Run {
  constructor(
    readonly execution: Execution,
    private readonly args: ExecutionArgs,
    private readonly operation: OperationDefinitionNode,
    private readonly facts: Facts,
    private readonly given: Variables,
  ) {}

  /** Set where a non-null root field failed. Only federation and introspection have any. */
  nullified = false;

  async answer(field: Selected): Promise<Answer> {
    const { execution } = this;
    const [errors, writes] = [execution.errors.length, execution.scope.writesDone];
    const answer = await this.#answer(field, errors);
    if (execution.scope.writesDone > writes)
      execution.errors = execution.errors.map((error, at) => (at < errors ? error : afterWrite(error)));
    return answer;
  }

  /** `errors` is how many there were before it. */
  async #answer(field: Selected, errors: number): Promise<Answer> {
    if (field.constant !== undefined) return field.constant;
    const { execution } = this;
    const path = { up: undefined, key: field.key };
    try {
      if (isIntrospection(field)) return writeIntrospection(execution, this.args.schema, field);
      if (field.role?.kind !== 'call' || !isWritable(field)) return await this.#byResolvers(field);
      const payload = await execution.scope.call(field.role.operation, execution.argumentsOf(field));
      return await writePayload(execution, field.selection!, payload, path);
    } catch (error) {
      execution.errors = execution.errors.filter(
        (earlier, at) => at < errors || earlier.path?.[0] !== field.key,
      );
      if (!field.nullable) this.nullified = true;
      execution.fail(error, field, path);
      return null;
    }
  }

  async #byResolvers({ key, nodes }: Selected): Promise<Answer> {
    const alone = {
      ...this.operation,
      selectionSet: { kind: Kind.SELECTION_SET, selections: nodes },
    } as const;
    const document = { kind: Kind.DOCUMENT, definitions: [alone, ...this.facts.fragments.values()] } as const;
    const { data, errors = [] } = await executeWithResolvers({
      ...this.args,
      document,
      variableValues: this.given,
    });
    if (!data) this.nullified = true;
    const limit = errors.find((error) => hasCode(error, 'LIMIT_EXCEEDED'));
    if (limit) throw limit.originalError ?? limit;
    for (const error of errors) this.execution.report(() => error);
    return stringifyJson(data?.[key] ?? null);
  }

  async #answerAll(fields: readonly Selected[]): Promise<Answer[]> {
    if (this.operation.operation !== OperationTypeNode.MUTATION)
      return Promise.all(fields.map((field) => this.answer(field)));
    if (asksForTransaction(this.operation)) {
      return inTransaction(this.execution, fields, (field) => this.answer(field));
    }
    const answers: Answer[] = [];
    for (const field of fields) answers.push(await this.answer(field));
    return answers;
  }

  async whole(fields: readonly Selected[]): Promise<ExecutionResult> {
    return this.#result(fields, await this.#answerAll(fields));
  }

  /** Undefined, with all of the answer let go, where the gateway's memory ran out on the way. */
  async wholeIfRoom(fields: readonly Selected[]): Promise<ExecutionResult | undefined> {
    const result = await this.whole(fields);
    return this.execution.scope.lease.refusal ? undefined : result;
  }

  async inParts(fields: readonly Selected[], stream: StreamPlan): Promise<AsyncIterable<Part>> {
    // The other fields go first, since the stream keeps its connection until the client has read it all.
    const others = await Promise.all(
      fields.map(async (field) => (field === stream.root ? null : this.answer(field))),
    );
    return streamField(this.execution, stream, (first) =>
      this.#result(
        fields,
        fields.map((field, at) => (field === stream.root ? first : others[at]!)),
      ),
    );
  }

  #result(fields: readonly Selected[], answers: readonly Answer[]): ExecutionResult {
    const data = new Written('{');
    fields.forEach((field, at) => data.add(field.prefix).add(answers[at] ?? 'null'));
    return writtenResult(this.nullified ? new Written('null') : data.add('}'), this.execution.takeErrors());
  }
}

/** Runs a validated document. `mayStream` says that the client can take an answer in parts. */
export async function execute(
  operations: Operations,
  scope: RequestScope,
  args: ExecutionArgs,
  mayStream: () => boolean,
): Promise<ExecutionResult | AsyncIterable<Part>> {
  const { schema, document } = args;
  const operation = getOperationAST(document, args.operationName);
  const root = operation && schema.getRootType(operation.operation);
  if (!operation || !root)
    return { errors: [gatewayError('BAD_REQUEST', 'The schema has no such operation.')] };
  const variables = coerceVariables(
    schema,
    document,
    operation,
    args.variableValues ?? {},
    scope.runtime.limits.bytes,
  );
  if ('errors' in variables) return variables;

  const facts = operations.factsOf(document);
  const newRun = (): Run =>
    new Run(new Execution(scope, variables.values), args, operation, facts, variables.given);
  try {
    const { fields } = operations.selectionOf(facts, operation, root, variables.values);
    if (operation.operation !== OperationTypeNode.QUERY || scope.batchSize > 0)
      return await newRun().whole(fields);
    const run = newRun();
    const stream =
      facts.streams && mayStream()
        ? planStream(run.execution, fields, operations.compiler(facts, variables.values))
        : undefined;
    if (stream) return await run.inParts(fields, stream);

    let result = await run.wholeIfRoom(fields);
    while (!result) {
      await scope.startOver();
      result = await newRun().wholeIfRoom(fields);
    }
    return result;
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    error.extensions.code ??= 'BAD_USER_INPUT';
    return { errors: [error] };
  }
}
