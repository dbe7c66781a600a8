import { ValueError } from './value-error.js';

// Node 20 has neither JSON.rawJSON nor source text in revivers. The built-in parser and writer serve
// wherever no number would change, and the ones here serve the rest.

/** A value in the form that a client sees: decimals, times and bytes are already text. */
export type Value =
  null | boolean | number | string | ExactNumber | readonly Value[] | { readonly [key: string]: Value };

/** Deeper values overflow the stack of whatever walks them. */
export const MAX_NESTING = 1000;

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const NUMBER_CHARACTERS = /[\d.eE+-]*/y;
const WORDS = new Map<string | undefined, Value>([
  ['t', true],
  ['f', false],
  ['n', null],
]);
let exactWasWritten = false;

/** A JSON number whose digits a double would change. */
export class ExactNumber {
  constructor(readonly text: string) {}

  toJSON(): string {
    exactWasWritten = true;
    return this.text;
  }

  toString(): string {
    return this.text;
  }
}

/** The number itself where a double prints it back unchanged. */
export function numberFrom(text: string): number | ExactNumber {
  const number = Number(text);
  return String(number) === text || !NUMBER.test(text) ? number : new ExactNumber(text);
}

/** The position after the quote that closes a string, whose content starts at `start`. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end + 1;
  }
  return text.length;
}

function numberAt(text: string, start: number): string {
  NUMBER_CHARACTERS.lastIndex = start;
  NUMBER_CHARACTERS.test(text);
  return text.slice(start, NUMBER_CHARACTERS.lastIndex);
}

export function tooDeep(): ValueError {
  return new ValueError(`is nested more than ${MAX_NESTING} levels deep`);
}

/** What parsing a text would make. */
export interface JsonSurvey {
  /** No fewer than its values. */
  readonly values: number;
  readonly hasExactNumber: boolean;
}

/** Looks a text over without making anything of it. Throws a `ValueError` where it is nested too deep. */
export function surveyJson(text: string): JsonSurvey {
  let depth = 0;
  let values = 1;
  let hasExactNumber = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at]!;
    if (character === '"') at = endOfString(text, at + 1) - 1;
    else if (character === ',') values++;
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{') {
      values++;
      if (++depth > MAX_NESTING) throw tooDeep();
    } else if (!hasExactNumber && (character === '-' || (character >= '0' && character <= '9'))) {
      const digits = numberAt(text, at);
      hasExactNumber = String(Number(digits)) !== digits;
      at += digits.length - 1;
    }
  }
  return { values, hasExactNumber };
}

class ExactReader {
  #at = 0;

  constructor(private readonly text: string) {}

  document(): Value {
    const value = this.#value();
    if (this.#peek() !== undefined) this.#refuse();
    return value;
  }

  #refuse(): never {
    throw new SyntaxError(`invalid JSON at position ${this.#at}`);
  }

  #peek(): string | undefined {
    let character = this.text[this.#at];
    while (character === ' ' || character === '\n' || character === '\r' || character === '\t')
      character = this.text[++this.#at];
    return character;
  }

  #accept(character: string): boolean {
    if (this.#peek() !== character) return false;
    this.#at++;
    return true;
  }

  #expect(character: string): void {
    if (!this.#accept(character)) this.#refuse();
  }

  #value(): Value {
    if (this.#accept('[')) return this.#array();
    if (this.#accept('{')) return this.#object();
    if (this.#peek() === '"') return this.#string();
    const word = WORDS.get(this.#peek());
    const written = word === undefined ? numberAt(this.text, this.#at) : JSON.stringify(word);
    if (word === undefined ? !NUMBER.test(written) : !this.text.startsWith(written, this.#at)) this.#refuse();
    this.#at += written.length;
    return word === undefined ? numberFrom(written) : word;
  }

  #string(): string {
    this.#expect('"');
    const start = this.#at - 1;
    this.#at = endOfString(this.text, this.#at);
    return JSON.parse(this.text.slice(start, this.#at)) as string;
  }

  #array(): Value[] {
    const items: Value[] = [];
    if (this.#accept(']')) return items;
    do items.push(this.#value());
    while (this.#accept(','));
    this.#expect(']');
    // An array that grew keeps room for 16 more items, which its copy does not.
    return items.slice();
  }

  #object(): Value {
    const entries: [string, Value][] = [];
    if (this.#accept('}')) return {};
    do {
      const key = this.#string();
      this.#expect(':');
      entries.push([key, this.#value()]);
    } while (this.#accept(','));
    this.#expect('}');
    return Object.fromEntries(entries);
  }
}

/** Throws a `SyntaxError` for what is not JSON, and a `ValueError` for what is nested too deep. */
export function parseJson(text: string, { hasExactNumber } = surveyJson(text)): Value {
  return hasExactNumber ? new ExactReader(text).document() : (JSON.parse(text) as Value);
}

function writeExact(value: unknown): string | undefined {
  if (value instanceof ExactNumber) return value.text;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if ('toJSON' in value && typeof value.toJSON === 'function') return writeExact(value.toJSON());
  if (Array.isArray(value)) return `[${Array.from(value, (item) => writeExact(item) ?? 'null').join(',')}]`;
  const members: string[] = [];
  for (const [key, item] of Object.entries(value)) {
    const text = writeExact(item);
    if (text !== undefined) members.push(`${JSON.stringify(key)}:${text}`);
  }
  return `{${members.join(',')}}`;
}

export function stringifyJson(value: unknown): string {
  exactWasWritten = false;
  const text = JSON.stringify(value);
  return exactWasWritten ? writeExact(value)! : text;
}
