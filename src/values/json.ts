import { randomUUID } from 'node:crypto';
import type { Value } from './sql-type.js';

// Node 20 has neither JSON.rawJSON nor source text in revivers, so exact numbers pass through the
// built-in parser and writer as strings under a mark that no user can guess.
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]+)"`, 'g');
const QUOTE_OR_NUMBER = /"|-?\d[\d.eE+-]*/g;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
let marking = false;
let marked = false;

/** A JSON number whose digits a double would change. */
export class ExactNumber {
  constructor(readonly text: string) {}

  toJSON(): string {
    marked = marking;
    return marking ? MARK + this.text : this.text;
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

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return end + 1;
  }
  return text.length;
}

export function parseJson(text: string): Value {
  const plain = JSON.parse(text) as Value;
  let rewritten = '';
  let copied = 0;
  QUOTE_OR_NUMBER.lastIndex = 0;
  for (let match = QUOTE_OR_NUMBER.exec(text); match; match = QUOTE_OR_NUMBER.exec(text)) {
    if (match[0] === '"') QUOTE_OR_NUMBER.lastIndex = endOfString(text, match.index + 1);
    else if (String(Number(match[0])) !== match[0]) {
      rewritten += `${text.slice(copied, match.index)}"${MARK}${match[0]}"`;
      copied = QUOTE_OR_NUMBER.lastIndex;
    }
  }
  if (copied === 0) return plain;
  return JSON.parse(rewritten + text.slice(copied), (_key, value: unknown) =>
    typeof value === 'string' && value.startsWith(MARK) ? new ExactNumber(value.slice(MARK.length)) : value,
  ) as Value;
}

export function stringifyJson(value: unknown): string {
  marking = true;
  marked = false;
  try {
    const text = JSON.stringify(value);
    return marked ? text.replace(MARKED, '$1') : text;
  } finally {
    marking = false;
  }
}
