import pluralize from 'pluralize';
import { groupBy } from '../values/group-by.js';
import { isVerb } from './verbs.js';

// The words that a product puts before most of its tables or routines.

const MAX_WORDS = 3;
const MIN_NAMES = 3;

export type Words = readonly string[];

export function stemOf(words: Words): string {
  return words.map((word) => pluralize.singular(word)).join(' ');
}

/** A name without a prefix, unless it has no other word or would start with a digit. */
export function without(prefix: Words, words: Words): Words {
  const starts = prefix.every((word, at) => words[at] === word);
  return starts && /^[a-z]/.test(words[prefix.length] ?? '') ? words.slice(prefix.length) : words;
}

/** The longest run of words that most names start with, and that is no verb and none of the `nouns`. */
export function sharedPrefix(names: readonly Words[], nouns: readonly Words[]): Words {
  const stems = new Set(nouns.map(stemOf));
  let prefix: Words = [];
  for (let rest = names; prefix.length < MAX_WORDS;) {
    const groups = groupBy(
      rest.filter(({ length }) => length > 1),
      ([first]) => first!,
    );
    const [word, own] =
      [...groups].find(([, { length }]) => length >= MIN_NAMES && length * 2 > names.length) ?? [];
    if (!word || isVerb(word) || stems.has(stemOf([word])) || stems.has(stemOf([...prefix, word]))) break;
    // `Order` in `OrderLine_Add` is the start of a noun.
    if (nouns !== names && nouns.some((noun) => noun.length > 1 && noun[0] === word)) break;
    [prefix, rest] = [[...prefix, word], own!.map((words) => words.slice(1))];
  }
  return prefix;
}
