import type { ExecutionResult, GraphQLError } from 'graphql';
import { parseJson } from '../../values/json.js';

const CHUNK = 65_536;

/** JSON text of any length. Full chunks become buffers, so that a large answer stays off the heap. */
export class JsonText {
  readonly chunks: Buffer[] = [];

  /** By how many bytes the sealed text is longer than its characters. */
  surplus = 0;

  constructor(public tail = '') {}

  /** In bytes where it is sealed, and in characters beyond. */
  get length(): number {
    return this.chunks.reduce((sum, { length }) => sum + length, this.tail.length);
  }

  add(part: string | JsonText): this {
    if (typeof part !== 'string' && part.chunks.length > 0) {
      this.#seal();
      for (const chunk of part.chunks) this.chunks.push(chunk);
    }
    this.tail += typeof part === 'string' ? part : part.tail;
    if (this.tail.length >= CHUNK) this.#seal();
    return this;
  }

  /** Takes UTF-8 of so many characters. */
  addChunk(chunk: Buffer, characters: number): void {
    if (chunk.length < CHUNK / 4) return void this.add(chunk.toString());
    this.#seal();
    this.chunks.push(chunk);
    this.surplus += chunk.length - characters;
  }

  #seal(): void {
    if (!this.tail) return;
    const chunk = Buffer.from(this.tail);
    this.chunks.push(chunk);
    this.surplus += chunk.length - this.tail.length;
    this.tail = '';
  }

  toString(): string {
    return this.chunks.length > 0 ? Buffer.concat(this.chunks).toString() + this.tail : this.tail;
  }
}

/** A field's JSON text, or null where it failed. */
export type Answer = JsonText | string | null;

const SLOT = Symbol('text or value');

interface Holder {
  [SLOT]?: { text: JsonText | undefined; value: unknown };
}

// One pair of functions for all holders, so that they share a shape and nothing outlives a request.
const LAZY: PropertyDescriptor & ThisType<Required<Holder>> = {
  enumerable: true,
  configurable: true,
  get(): unknown {
    const slot = this[SLOT];
    if (slot.text) slot.value = parseJson(slot.text.toString());
    slot.text = undefined;
    return slot.value;
  },
  set(value: unknown) {
    Object.assign(this[SLOT], { text: undefined, value });
  },
};

/**
 * An object with a property that is still JSON text. Whoever reads the property gets the parsed value, and
 * may change it; where nobody does, the text goes out as it is.
 */
export function withText<T extends object>(holder: T, key: 'data' | 'items', text: JsonText): T {
  return Object.defineProperty(
    Object.defineProperty(holder, SLOT, { value: { text, value: undefined } }),
    key,
    LAZY,
  );
}

/** The text of `withText`, unless it has been read. */
export function unreadText(holder: object): JsonText | undefined {
  return (holder as Holder)[SLOT]?.text;
}

export function resultWithText(data: JsonText, errors: readonly GraphQLError[]): ExecutionResult {
  return withText(errors.length > 0 ? { errors } : {}, 'data', data);
}
