import { maxAliasesRule } from '@escape.tech/graphql-armor-max-aliases';
import {
  type DocumentNode,
  type ExecutionArgs,
  getOperationAST,
  type GraphQLError,
  type GraphQLSchema,
  OperationTypeNode,
  validate,
  type ValidationRule,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { hasCode, limitExceeded } from '../runtime/errors.js';
import type { Scopes } from './scopes.js';
import { Slot } from './slot.js';

/** The operations of one request. They share its scope, and with that its reads and the limits of its calls. */
class Batch {
  tokens = 0;
  aliases = 0;
  refusal: GraphQLError | undefined;
  #lastWrite: Promise<unknown> = Promise.resolve();
  #running: Promise<unknown>[] = [];

  /** Queries that follow each other run together. A mutation runs alone, after all that came before it. */
  inTurn<T>(writes: boolean, run: () => T): Promise<T> {
    const result = (writes ? Promise.allSettled(this.#running) : this.#lastWrite).then(run);
    if (writes) this.#lastWrite = Promise.allSettled([result]);
    this.#running.push(result);
    return result;
  }
}

const aliasCounts = new WeakMap<DocumentNode, number>();

function aliasesIn(schema: GraphQLSchema, document: DocumentNode): number {
  if (!aliasCounts.has(document)) {
    let most = 0;
    const note = (_context: unknown, { n }: { n: number }): void => void (most = Math.max(most, n));
    validate(schema, document, [
      maxAliasesRule({ n: Infinity, allowList: [], onAccept: [note] }) as ValidationRule,
    ]);
    aliasCounts.set(document, most);
  }
  return aliasCounts.get(document)!;
}

/** Runs a list of operations as one request, under one set of limits. */
export function useBatches(scopes: Scopes): Plugin {
  const { limits } = scopes.runtime;
  const batches = new Slot<Batch>();

  function countTokens(batch: Batch, parsed: DocumentNode | Error | null): void {
    // A text that failed may have been read up to the limit.
    if (hasCode(parsed, 'LIMIT_EXCEEDED')) batch.tokens = Infinity;
    batch.tokens += (parsed as DocumentNode | null)?.tokenCount ?? 0;
    if (batch.tokens > limits.tokens)
      batch.refusal = limitExceeded('tokens', `A batch has at most ${limits.tokens} tokens`);
    if (batch.refusal) throw batch.refusal;
  }

  return {
    onParams({ request }) {
      if (scopes.of(request).batchSize > 0 && !batches.get(request)) batches.set(request, new Batch());
    },
    onParse({ context }) {
      const batch = context.request && batches.get(context.request);
      if (batch?.refusal) throw batch.refusal;
      return batch && (({ result }) => countTokens(batch, result as DocumentNode | Error | null));
    },
    onExecute({ args, executeFn, setExecuteFn }) {
      const batch = batches.get(args.contextValue.request);
      if (!batch) return;
      batch.aliases += aliasesIn(args.schema as GraphQLSchema, args.document as DocumentNode);
      if (batch.aliases > limits.aliases)
        throw limitExceeded('aliases', `A batch has at most ${limits.aliases} aliases`);
      const writes =
        getOperationAST(args.document, args.operationName)?.operation === OperationTypeNode.MUTATION;
      setExecuteFn((given: ExecutionArgs) => batch.inTurn(writes, (): unknown => executeFn(given)));
    },
  };
}
