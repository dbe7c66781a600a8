import type { Name, Span } from '../tree.js';
import { type Token, tokenize } from './lexer.js';

/** A table variable, or a temp table that ends with its procedure. */
export function isTemporary({ parts }: Pick<Name, 'parts'>): boolean {
  return /^(?:@|#(?!#))/.test(parts.at(-1) ?? '');
}

/** A text as tokens, in which a pair of parentheses or a CASE can be passed in one step. */
export class Source {
  readonly tokens: readonly Token[];
  readonly #closers = new Map<number, number>();
  #openers: Map<number, number> | undefined;
  #lineStarts: number[] | undefined;

  constructor(readonly text: string) {
    this.tokens = [...tokenize(text)];
    const open: number[] = [];
    this.tokens.forEach(({ key }, at) => {
      if (key === '(' || key === 'CASE') open.push(at);
      else if (key === 'END' && this.key(open.at(-1) ?? -1) === 'CASE') this.#closers.set(open.pop()!, at);
      else if (key === ')') {
        while (this.key(open.at(-1) ?? -1) === 'CASE') open.pop();
        if (open.length > 0) this.#closers.set(open.pop()!, at);
      }
    });
  }

  key(at: number): string {
    return this.tokens[at]?.key ?? '';
  }

  kind(at: number): Token['kind'] | undefined {
    return this.tokens[at]?.kind;
  }

  isIdentifier(at: number): boolean {
    return this.kind(at) === 'word' || this.kind(at) === 'name';
  }

  /** A variable's name in lower case and without `@`. */
  variable(at: number): string | undefined {
    return this.kind(at) === 'variable' ? this.tokens[at]!.text.toLowerCase() : undefined;
  }

  /** The position after a token, or after all that it opens. */
  after(at: number): number {
    return (this.#closers.get(at) ?? at) + 1;
  }

  /** The position of the parenthesis that closes at `at`. */
  opener(at: number): number {
    this.#openers ??= new Map([...this.#closers].map(([open, close]) => [close, open]));
    return this.#openers.get(at) ?? at;
  }

  /** What is between the parenthesis at `at` and its partner. */
  inside(at: number): Span {
    return { from: at + 1, to: this.#closers.get(at) ?? at + 1 };
  }

  /** The first position outside parentheses and CASE at which `test` holds, or else the span's end. */
  find({ from, to }: Span, test: (key: string, at: number) => boolean): number {
    for (let at = from; at < to; at = this.after(at)) if (test(this.key(at), at)) return at;
    return to;
  }

  /** Tests every token, however deep. */
  some({ from, to }: Span, test: (key: string, at: number) => boolean): boolean {
    for (let at = from; at < to; at++) if (test(this.key(at), at)) return true;
    return false;
  }

  split({ from, to }: Span, separator = ','): Span[] {
    const parts: Span[] = [];
    for (let start = from; start < to;) {
      const end = this.find({ from: start, to }, (key) => key === separator);
      parts.push({ from: start, to: end });
      start = end + 1;
    }
    return parts;
  }

  /** A table variable counts as a name, and keeps its `@`. */
  name(from: number): Name | undefined {
    if (this.kind(from) === 'variable') return { parts: [`@${this.tokens[from]!.text}`], from, to: from + 1 };
    if (!this.isIdentifier(from)) return undefined;
    const parts = [this.tokens[from]!.text];
    let to = from + 1;
    while (this.key(to) === '.' && (this.isIdentifier(to + 1) || this.key(to + 1) === '.')) {
      const omitted = this.key(to + 1) === '.';
      parts.push(omitted ? '' : this.tokens[to + 1]!.text);
      to += omitted ? 1 : 2;
    }
    return { parts, from, to };
  }

  /** The text as it was written. One that is put together from tokens can crash Babelfish. */
  cut({ from, to }: Span): string {
    return from < to ? this.text.slice(this.tokens[from]?.start, this.tokens[to - 1]?.end) : '';
  }

  line(at: number): number {
    this.#lineStarts ??= [0, ...[...this.text.matchAll(/\r\n|\r|\n/g)].map(({ index }) => index + 1)];
    const start = this.tokens[at]?.start ?? this.text.length;
    let [low, high] = [0, this.#lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.#lineStarts[middle]! <= start) low = middle;
      else high = middle;
    }
    return low + 1;
  }
}
