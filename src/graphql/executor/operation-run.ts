import {
  execute as executeWithResolvers,
  type ExecutionArgs,
  type ExecutionResult,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
} from 'graphql';
import { afterWrite, hasCode } from '../../runtime/errors.js';
import { stringifyJson } from '../../values/json.js';
import { asksForTransaction } from '../schema/directives.js';
import type { Execution } from './execution.js';
import { HeadStart } from './head-start.js';
import { isIntrospection, writeIntrospection } from './introspection.js';
import type { DocumentOutline } from './operations.js';
import { writePayload } from './payload-writer.js';
import { isWritable, type Selected, type Variables } from './selection.js';
import { inTransaction } from './transaction.js';
import { type Answer, JsonText, resultWithText } from './json-text.js';

/** What a client has asked for. */
export interface OperationRequest {
  readonly args: ExecutionArgs;
  readonly operation: OperationDefinitionNode;
  readonly outline: DocumentOutline;
  /** The variables before they were coerced. */
  readonly given: Variables;
}

function asksForNextPage({ selection }: Selected): boolean {
  return selection!.fields.some((field) =>
    field.selection?.fields.some(({ definition }) => definition?.name === 'hasNextPage'),
  );
}

/** One operation of one request. Its root fields are answered one by one, by the row writer where it can. */
export class OperationRun {
  constructor(
    readonly execution: Execution,
    readonly request: OperationRequest,
  ) {}

  /** Set where a non-null root field failed. Only federation and introspection have any. */
  nullified = false;

  /** For a part of the answer that has errors of its own. */
  fork(): OperationRun {
    return new OperationRun(this.execution.fork(), this.request);
  }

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
      if (isIntrospection(field)) return writeIntrospection(execution, this.request.args.schema, field);
      if (field.role?.kind !== 'call' || !isWritable(field)) return await this.#byResolvers(field);
      const { operation } = field.role;
      const needsNextPage = operation.paging !== undefined && asksForNextPage(field);
      const payload = await execution.scope.call(operation, execution.argumentsOf(field), needsNextPage);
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
    const { args, operation, outline, given } = this.request;
    const alone = {
      ...operation,
      selectionSet: { kind: Kind.SELECTION_SET, selections: nodes },
    } as const;
    const document = { kind: Kind.DOCUMENT, definitions: [alone, ...outline.fragments.values()] } as const;
    const { data, errors = [] } = await executeWithResolvers({
      ...args,
      document,
      variableValues: given,
    });
    if (!data) this.nullified = true;
    const limit = errors.find((error) => hasCode(error, 'LIMIT_EXCEEDED'));
    if (limit) throw limit.originalError ?? limit;
    for (const error of errors) this.execution.report(() => error);
    return stringifyJson(data?.[key] ?? null);
  }

  async answerAll(fields: readonly Selected[]): Promise<Answer[]> {
    const { operation } = this.request;
    if (operation.operation !== OperationTypeNode.MUTATION)
      return Promise.all(fields.map((field) => this.answer(field)));
    // Nobody knows what a plugin's own mutation writes.
    this.execution.scope.hasSentWrite ||= fields.some(
      ({ definition }) => definition && !definition.extensions.isBinding,
    );
    if (asksForTransaction(operation)) {
      return inTransaction(this.execution, fields, (field) => this.answer(field));
    }
    const answers: Answer[] = [];
    for (const field of fields) answers.push(await this.answer(field));
    return answers;
  }

  /** Null where a non-null field has failed. */
  data(fields: readonly Selected[], answers: readonly Answer[]): JsonText | null {
    if (this.nullified) return null;
    const data = new JsonText('{');
    fields.forEach((field, at) => data.add(field.prefix).add(answers[at] ?? 'null'));
    return data.add('}');
  }

  result(fields: readonly Selected[], answers: readonly Answer[]): ExecutionResult {
    return resultWithText(this.data(fields, answers) ?? new JsonText('null'), this.execution.takeErrors());
  }

  async whole(fields: readonly Selected[]): Promise<ExecutionResult> {
    const { execution } = this;
    const { dispatcher, batchSize } = execution.scope;
    if (this.request.operation.operation === OperationTypeNode.QUERY && batchSize === 0) {
      dispatcher.onLongSet = (operation, set) => {
        execution.headStart ??= new HeadStart(execution.scope, fields);
        execution.headStart.see(operation, set);
      };
    }
    const answers = await this.answerAll(fields);
    execution.headStart?.stop();
    dispatcher.onLongSet = undefined;
    return this.result(fields, answers);
  }
}
