import type { GraphQLResolveInfo } from 'graphql';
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

  of(request: Request): RequestScope {
    return this.#scopes.get(request) ?? this.open(request);
  }

  /** Under another server or a bare `execute`, each execution is an anonymous request of its own. */
  forResolver(context: unknown, { variableValues }: GraphQLResolveInfo): RequestScope {
    const request = (context as { request?: object } | null | undefined)?.request;
    let scope = (request && this.#scopes.get(request)) ?? this.#scopes.get(variableValues);
    if (!scope) this.#scopes.set(variableValues, (scope = new RequestScope(this.runtime)));
    return scope;
  }
}
