/**
 * Keeps a value on each of some objects, under a symbol of its own. A WeakMap would do the same, but its
 * entries survive minor collections, which made garbage collection a fifth of a request's work.
 */
export class Slot<Value> {
  readonly #key = Symbol('procql');

  get(owner: object): Value | undefined {
    return (owner as Record<symbol, Value | undefined>)[this.#key];
  }

  set(owner: object, value: Value): void {
    (owner as Record<symbol, Value>)[this.#key] = value;
  }
}
