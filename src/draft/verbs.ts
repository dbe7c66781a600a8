import { keywords } from '../analysis/tree.js';

/** They are hardly ever nouns. */
const READING = keywords('get read select fetch find load retrieve lookup sel');
const LISTING = keywords('list search page query show');
const OTHERS = keywords(`add create insert ins new update upd edit modify change set save upsert merge
  delete del remove drop clear purge check validate verify calculate calc compute process run import export sync assign
  move copy rename cancel approve register send`);
const LINKS = keywords('as by for of in from with without to on at per');

export function isVerb(word: string): boolean {
  return readsOnly(word) || OTHERS.has(word);
}

export function readsOnly(verb: string): boolean {
  return READING.has(verb) || LISTING.has(verb);
}

/** It starts a clause, as in "by customer". */
export function isLink(word: string): boolean {
  return LINKS.has(word);
}

/** The position of a routine's verb among the words of its name, or -1. */
export function verbAt(words: readonly string[]): number {
  const link = words.findIndex((word, at) => at > 0 && isLink(word));
  const head = link < 0 ? words : words.slice(0, link);
  const reading = head.findIndex((word) => READING.has(word));
  return reading >= 0 ? reading : head.findIndex(isVerb);
}
