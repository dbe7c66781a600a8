import type { ExecutionResult, GraphQLError } from 'graphql';
import { parseJson } from '../values/json.js';

const CHUNK = 65_536;

/** JSON text of any length. Full chunks become buffers, so that a large answer stays off the heap. */
export class Written {
  readonly chunks: Buffer[] = [];

  constructor(public tail = '') {}

  add(part: string | Written): this {
    if (typeof part !== 'string' && part.chunks.length > 0) {
      this.#seal();
      for (const chunk of part.chunks) this.chunks.push(chunk);
    }
    this.tail += typeof part === 'string' ? part : part.tail;
    if (this.tail.length >= CHUNK) this.#seal();
    return this;
  }

  #seal(): void {
    if (this.tail) this.chunks.push(Buffer.from(this.tail));
    this.tail = '';
  }

  toString(): string {
    return this.chunks.length > 0 ? Buffer.concat(this.chunks).toString() + this.tail : this.tail;
  }
}

const unread = new WeakMap<object, Written>();

/**
 * An object with a property that is still JSON text. Whoever reads the property gets the parsed value, and
 * may change it; where nobody does, the text goes out as it is.
 */
export function withText<T extends object>(holder: T, key: 'data' | 'items', text: Written): T {
  let value: unknown;
  unread.set(holder, text);
  return Object.defineProperty(holder, key, {
    enumerable: true,
    configurable: true,
    get() {
      if (unread.delete(holder)) value = parseJson(text.toString());
      return value;
    },
    set(changed: unknown) {
      unread.delete(holder);
      value = changed;
    },
  });
}

/** The text of `withText`, unless it has been read. */
export function unreadText(holder: object): Written | undefined {
  return unread.get(holder);
}

export function writtenResult(data: Written, errors: readonly GraphQLError[]): ExecutionResult {
  return withText(errors.length > 0 ? { errors } : {}, 'data', data);
}
