import type { GraphQLResolveInfo } from 'graphql';
import { Memory } from '../runtime/memory/memory.js';
import { RequestScope } from '../runtime/request-scope.js';
import type { Runtime } from '../runtime/runtime.js';
import { Slot } from './slot.js';

/** Finds the scope of a request. It is kept beside the context, where no plugin can replace it. */
export class Scopes {
  readonly #scopes = new Slot<RequestScope>();

  constructor(readonly runtime: Runtime) {}

  open(request: Request, id?: string): RequestScope {
    const scope = new RequestScope(this.runtime, id);
    this.#scopes.set(request, scope);
    return scope;
  }

  find(request: Request): RequestScope | undefined {
    return this.#scopes.get(request);
  }

  of(request: Request): RequestScope {
    return this.find(request) ?? this.open(request);
  }

  /** A context like the given one, in which resolvers find another scope than their request's. */
  contextFor(scope: RequestScope, context: unknown): object {
    const own = Object.create(context as object) as object;
    this.#scopes.set(own, scope);
    return own;
  }

  /** Under another server or a bare `execute`, each execution is an anonymous request of its own. */
  forResolver(context: unknown, { variableValues }: GraphQLResolveInfo): RequestScope {
    const request = (context as { request?: object } | null | undefined)?.request;
    const known =
      (request && (this.#scopes.get(context as object) ?? this.#scopes.get(request))) ??
      this.#scopes.get(variableValues);
    if (known) return known;
    // Nothing says when such a request ends, so it could never give memory back.
    const scope = new RequestScope({ ...this.runtime, memory: new Memory(Infinity) });
    this.#scopes.set(variableValues, scope);
    return scope;
  }
}
