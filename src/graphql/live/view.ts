import { createHash } from 'node:crypto';
import type { GraphQLError } from 'graphql';
import type { Caller } from '../../runtime/calls/caller.js';
import { noRoom } from '../../runtime/memory/memory.js';
import type { Payload } from '../../runtime/results/payload.js';
import { RequestScope } from '../../runtime/request-scope.js';
import type { Runtime } from '../../runtime/runtime.js';
import { runOf } from '../executor/execute.js';
import { JsonText } from '../executor/json-text.js';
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

/** What subscribers get in the place of an answer that there is no room to keep. */
export function noRoomForAnswer(): LiveAnswer {
  const [data, errors] = [new JsonText('null'), [noRoom()]];
  return { data, errors, digest: digestOf(data, errors) };
}

/** The subscribers of one call who select the same, and may see the same. */
export class View {
  readonly subscribers = new Set<Subscriber>();

  constructor(private readonly contextFor: ContextFor) {}

  /** Writes the call's payload, with its relations, under the limits of a request of its own. Undefined where all have left. */
  async answer(look: RequestScope, payload: Promise<Payload>): Promise<LiveAnswer | undefined> {
    // Any subscriber's request will do, and that of one who has left is no longer counted.
    const [subscriber] = this.subscribers;
    if (!subscriber) return undefined;
    const { prepared } = subscriber;
    const scope = scopeToLookWith(look.runtime, subscriber.scope.caller);
    scope.rootCall = payload;
    const unlisten = look.dispatcher.interrupt.listen(() => scope.hangUp());
    try {
      const args = { ...prepared.args, contextValue: this.contextFor(scope, prepared.args.contextValue) };
      const run = runOf({ ...prepared, args }, scope);
      const data = run.data(prepared.fields, await run.answerAll(prepared.fields))!;
      const errors = run.execution.takeErrors().map((error) => scope.failures.present(error));
      // A stack keeps the objects of its frames, and with them the rows.
      for (const error of errors) error.stack = undefined;
      return { data, errors, digest: digestOf(data, errors) };
    } finally {
      unlisten();
      scope.end();
    }
  }
}
