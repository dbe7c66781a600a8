import { createHash } from 'node:crypto';
import type { GraphQLError } from 'graphql';
import type { Caller } from '../../runtime/calls/caller.js';
import type { Payload } from '../../runtime/results/payload.js';
import { RequestScope } from '../../runtime/request-scope.js';
import type { Runtime } from '../../runtime/runtime.js';
import { type Prepared, runOf } from '../executor/execute.js';
import type { JsonText } from '../executor/json-text.js';
import type { LiveAnswer, Subscriber } from './subscriber.js';

/** Gives a context in which resolvers find this scope. */
export type ContextFor = (scope: RequestScope, context: unknown) => unknown;

/** A look must see every write that has ended, so it reads neither the cache nor a replica. */
export function scopeToLookWith(runtime: Runtime, caller: Caller): RequestScope {
  const scope = new RequestScope(runtime);
  scope.identify(caller);
  scope.dispatcher.readsLatest = true;
  return scope;
}

function digestOf({ chunks, tail }: JsonText, errors: readonly GraphQLError[]): string {
  const hash = createHash('sha256');
  for (const chunk of [...chunks, tail]) hash.update(chunk);
  return hash.update(JSON.stringify(errors.map(({ message, path }) => [message, path]))).digest('base64');
}

/** The subscribers of one call who select the same, and may see the same. */
export class View {
  readonly subscribers = new Set<Subscriber>();

  constructor(
    private readonly prepared: Prepared,
    private readonly caller: Caller,
    private readonly contextFor: ContextFor,
  ) {}

  /** Writes the call's payload, with its relations, under the limits of a request of its own. */
  async answer(look: RequestScope, payload: Promise<Payload>): Promise<LiveAnswer> {
    const { prepared } = this;
    const scope = scopeToLookWith(look.runtime, this.caller);
    scope.rootCall = payload;
    const unlisten = look.dispatcher.interrupt.listen(() => scope.hangUp());
    try {
      const args = { ...prepared.args, contextValue: this.contextFor(scope, prepared.args.contextValue) };
      const run = runOf({ ...prepared, args }, scope);
      const data = run.data(prepared.fields, await run.answerAll(prepared.fields))!;
      const errors = run.execution.takeErrors().map((error) => scope.failures.present(error));
      return { data, errors, digest: digestOf(data, errors) };
    } finally {
      unlisten();
      scope.end();
    }
  }
}
