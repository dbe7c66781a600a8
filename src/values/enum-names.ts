import { createHash } from 'node:crypto';
import { groupBy } from './group-by.js';
import { claimName, wordsOf } from './names.js';

const SYMBOLS: Readonly<Record<string, string>> = {
  '+': 'PLUS',
  '-': 'MINUS',
  '*': 'STAR',
  '/': 'SLASH',
  '\\': 'BACKSLASH',
  '<': 'LESS',
  '>': 'GREATER',
  '=': 'EQUAL',
  '!': 'BANG',
  '?': 'QUESTION',
  '#': 'HASH',
  $: 'DOLLAR',
  '%': 'PERCENT',
  '&': 'AND',
  '@': 'AT',
  '^': 'CARET',
  '|': 'PIPE',
  '~': 'TILDE',
  '.': 'DOT',
};
const ALPHANUMERIC = /[\p{L}\p{N}]/u;
/** What only parts words. A hyphen elsewhere is a minus, and the dot of `.5` is part of its number. */
const SEPARATOR = /(?<=[\p{L}\p{N}])-(?=[\p{L}\p{N}])| - |\.(?!\d)|(?<=[\p{L}\p{N}])\.|[\s_,:;/'’"()[\]]/gu;

function withoutLeadingDigit(name: string): string {
  return /^\d/.test(name) ? `_${name}` : name;
}

/** Latin letters and digits stay. Any other character becomes a word: its name, or its code point. */
function spellOut(character: string): string {
  if (ALPHANUMERIC.test(character) && wordsOf(character).length > 0) return character;
  const code = character.codePointAt(0)!.toString(16).padStart(4, '0');
  return ` ${SYMBOLS[character] ?? `u${code}`} `;
}

function nameOf(label: string): string {
  const text = label.normalize('NFC');
  const parts = ALPHANUMERIC.test(text) ? text.split(SEPARATOR) : [text];
  const words = parts.flatMap((part) => wordsOf(Array.from(part, spellOut).join('')));
  return withoutLeadingDigit(words.join('_').toUpperCase()) || '_EMPTY';
}

/** The groups of labels that are spelt alike, such as `mg` and `Mg`. */
export function lookalikeLabels(labels: readonly string[]): string[][] {
  return [...groupBy(labels, nameOf).values()].filter(({ length }) => length > 1);
}

/** No name depends on a position. Lookalikes each get a digest of their label, so that none takes another's name. */
export function namesByLabel(labels: readonly string[]): string[] {
  const lookalikes = new Set(lookalikeLabels(labels).flat());
  const digestOf = (label: string): string => createHash('sha256').update(label).digest('hex').slice(0, 8);
  // No other name has two underscores in a row.
  return labels.map(
    (label) => nameOf(label) + (lookalikes.has(label) ? `__${digestOf(label).toUpperCase()}` : ''),
  );
}

/** Version 2's names. `given` has the names that labels had before, which they keep and no other label gets. */
export function namesByOrder(
  labels: readonly string[],
  given: ReadonlyMap<string, string> = new Map(),
): string[] {
  const taken = new Set(given.values());
  return labels.map((label, at) => {
    // An empty label, or one of symbols only, has no words.
    const name = wordsOf(label).join('_').toUpperCase() || `VALUE_${at + 1}`;
    return given.get(label) ?? claimName(withoutLeadingDigit(name), taken);
  });
}

export function spellsLabel(name: string, label: string): boolean {
  return name.toLowerCase() === label.toLowerCase().replaceAll(' ', '_');
}
