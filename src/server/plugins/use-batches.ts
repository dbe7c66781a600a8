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
import { hasCode, limitExceeded } from '../../runtime/errors.js';
import { remembered } from '../../values/remembered.js';
import type { Scopes } from '../scopes.js';
import { Slot } from '../slot.js';

const positions = new Slot<number>();

/** An operation's place in its request, by its context. */
export function positionOf(context: object): number {
  return positions.get(context) ?? 0;
}

/** Where one operation of a batch has got to. */
class Turn {
  declare: (writes: boolean) => void = () => undefined;
  /** Settles once it is known whether the operation writes. */
  readonly writes = new Promise<boolean>((resolve) => (this.declare = resolve));
  ended: Promise<unknown> = Promise.resolve();
}

/** The operations of one request. They share its scope, and with that its reads and the limits of its calls. */
class Batch {
  tokens = 0;
  aliases = 0;
  refusal: GraphQLError | undefined;
  readonly #turns: Turn[] = [];

  /** Takes the operations in the order of their list. A plugin may hold any of them up on its way. */
  async add(context: object, answer: () => unknown): Promise<void> {
    const turn = new Turn();
    positions.set(context, this.#turns.push(turn) - 1);
    const answered = Promise.resolve()
      .then(answer)
      .finally(() => turn.declare(false));
    turn.ended = Promise.allSettled([answered]);
    await answered;
  }

  /** Queries that follow each other run together. A mutation runs alone, after all that came before it. */
  async inTurn(position: number, writes: boolean, run: () => unknown): Promise<unknown> {
    this.#turns[position]!.declare(writes);
    for (const earlier of this.#turns.slice(0, position))
      if (writes || (await earlier.writes)) await earlier.ended;
    return run();
  }
}

const aliasCounts = new WeakMap<DocumentNode, number>();

function aliasesIn(schema: GraphQLSchema, document: DocumentNode): number {
  if (!aliasCounts.has(document)) {
    let most = 0;
    const note = (_context: unknown, { n }: { n: number }): void => {
      most = Math.max(most, n);
    };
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
    instrumentation: {
      operation({ request, context }, answer) {
        if (scopes.of(request).batchSize === 0) return answer();
        return remembered(batches, request, () => new Batch()).add(context, answer);
      },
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
      setExecuteFn((given: ExecutionArgs) =>
        batch.inTurn(positionOf(args.contextValue), writes, (): unknown => executeFn(given)),
      );
    },
  };
}
