import { LRUCache } from 'lru-cache';

// Letters that Unicode does not decompose into a Latin base.
const SPELLINGS: Readonly<Record<string, string>> = {
  ß: 'ss',
  æ: 'ae',
  Æ: 'Ae',
  œ: 'oe',
  Œ: 'Oe',
  ø: 'o',
  Ø: 'O',
  đ: 'd',
  Đ: 'D',
  ð: 'd',
  Ð: 'D',
  ł: 'l',
  Ł: 'L',
  þ: 'th',
  Þ: 'Th',
  ı: 'i',
};
// A plural acronym (IDs), an acronym, a word, or digits.
const WORD = /[A-Z]{2,}s(?![a-z])|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z][a-z\d]*|\d[a-z\d]*/g;

export function wordsOf(name: string): string[] {
  const latin = name
    .normalize('NFKD')
    .replace(/\p{Mark}/gu, '')
    .replace(/[\u0080-\uffff]/g, (letter) => SPELLINGS[letter] ?? ' ');
  return (latin.match(WORD) ?? []).map((word) => word.toLowerCase());
}

export function upperFirst(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

function spell(name: string): string {
  const joined = wordsOf(name)
    .map((word, index) => (index === 0 ? word : upperFirst(word)))
    .join('');
  return /^\d/.test(joined) ? `_${joined}` : joined;
}

// Planning asks for the same few names again and again.
const spelt = new LRUCache<string, string>({ max: 10_000, memoMethod: spell });

/** Empty where the name has nothing that GraphQL can spell. */
export function camelCase(name: string): string {
  return spelt.memo(name);
}

/** Takes `name`, or else the first of `name2`, `name3`… that is free. */
export function claimName(name: string, taken: Set<string>): string {
  let free = name;
  for (let count = 2; taken.has(free); count++) free = `${name}${count}`;
  taken.add(free);
  return free;
}

/** Keeps each name, but numbers one that repeats, and names an empty one by its position. */
export function distinctNames(own: readonly string[], fallback = 'column'): string[] {
  // A real `id2` keeps its name even where a second `id` comes before it.
  const taken = new Set(own);
  return own.map((name, index) =>
    name !== '' && own.indexOf(name) === index ? name : claimName(name || `${fallback}${index + 1}`, taken),
  );
}

/** The GraphQL names of a row's columns or a procedure's parameters, in order. */
export function generatedNames(names: readonly string[], fallback?: string): string[] {
  return distinctNames(names.map(camelCase), fallback);
}
