import { ValueError } from '../../values/value-error.js';

// The syntax of arrays and composites. The postgres-array package takes time by the square of an array's length.

export type Items<T> = (T | null | Items<T>)[];

// PostgreSQL's own bound.
const MAX_DIMENSIONS = 6;

function malformed(): ValueError {
  return new ValueError('is not in the text form of its type');
}

/** Where the item at `start` ends: at the first comma or `closer` that no quotes hide. */
function endOfItem(text: string, start: number, closer: string): number {
  let quoted = false;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if (character === '"') quoted = !quoted;
    else if (!quoted && (character === ',' || character === closer)) return at;
  }
  throw malformed();
}

function unquote(item: string): string {
  return item.startsWith('"') ? item.slice(1, -1).replace(/["\\](.)/gs, '$1') : item;
}

/** Splits `(1,"a ""b""",)` into its fields. */
export function fieldsOf(text: string): (string | null)[] {
  const fields: (string | null)[] = [];
  for (let start = 1; start < text.length;) {
    const end = endOfItem(text, start, ')');
    fields.push(end === start ? null : unquote(text.slice(start, end)));
    start = end + 1;
  }
  return fields;
}

/** Splits `{1,NULL,"a b"}`, after any bounds such as `[0:2]=`, and decodes each item. */
export function itemsOf<T>(text: string, decode: (item: string) => T): Items<T> {
  const outermost: Items<T> = [];
  const open = [outermost];
  for (let at = text.startsWith('[') ? text.indexOf('=') + 1 : 0; at < text.length; at++) {
    const items = open.at(-1);
    if (!items || open.length > MAX_DIMENSIONS + 1) throw malformed();
    if (text[at] === '{') {
      const inner: Items<T> = [];
      items.push(inner);
      open.push(inner);
    } else if (text[at] === '}') open.pop();
    else if (text[at] !== ',') {
      const item = text.slice(at, endOfItem(text, at, '}'));
      items.push(item === 'NULL' ? null : decode(unquote(item)));
      at += item.length - 1;
    }
  }
  const [array] = outermost;
  if (open.length !== 1 || !Array.isArray(array)) throw malformed();
  return array;
}

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

export function compositeText(fields: readonly (string | null)[]): string {
  return `(${fields.map((field) => (field === null ? '' : quote(field))).join(',')})`;
}

export function arrayText(items: readonly (string | null)[]): string {
  return `{${items.map((item) => (item === null ? 'NULL' : /^[\d.-]+$/.test(item) ? item : quote(item))).join(',')}}`;
}
