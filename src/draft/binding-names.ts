import type { DatabaseObject } from '../analysis/catalog.js';
import type { ProcedureName } from '../database/catalog.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, claimName, wordsOf } from '../values/names.js';
import { prefixOfTables, typeOfTable } from './nouns.js';
import { sharedPrefix, stemOf, without, type Words } from './prefixes.js';
import { isLink, isVerb } from './verbs.js';

// Prefixes that only say "this is a procedure". The short ones count only before an underscore.
const PREFIX = /^(?:(?:usp|sp|proc|prc|sproc|stp|spu|udp|up|pr|p|fn|udf)_+|(?:usp|sp|proc|sproc)(?=[A-Z]))/;

function withoutKind(name: string): string {
  const lowered = name.replace(/^[A-Za-z]+_/, (prefix) =>
    PREFIX.test(prefix.toLowerCase()) ? prefix.toLowerCase() : prefix,
  );
  return lowered.replace(PREFIX, '');
}

function plainName(name: string): string {
  return camelCase(withoutKind(name)) || camelCase(name) || 'procedure';
}

/** `Project_GetProjectById` says its noun twice, and `User_GetByUserId` does not. `segments` are the positions after an underscore. */
function withoutRepeat(words: Words, segments: ReadonlySet<number>): Words {
  const link = words.findIndex(isLink);
  const head = link < 0 ? words : words.slice(0, link);
  const verb = head.findIndex(isVerb);
  const end = verb > 0 ? verb : verb < 0 ? Math.min(...[...segments].filter((at) => at > 0)) : 0;
  for (let start = 0; start < end && end < head.length; start++) {
    const noun = stemOf(head.slice(start, end));
    const isWhole = start === 0 || segments.has(start);
    if (isWhole && ` ${stemOf(head.slice(end + 1))} `.includes(` ${noun} `))
      return words.toSpliced(start, end - start);
  }
  return words;
}

/** Gives a routine's name without the prefix that most of a database's routines or tables have, and with its noun once. */
export function shortener(
  all: readonly ProcedureName[],
  tables: readonly DatabaseObject[],
): (name: string) => string[] {
  const ofTables = prefixOfTables(tables);
  const names = all.map(({ name }) => without(ofTables, wordsOf(withoutKind(name))));
  const shared = sharedPrefix(
    names,
    tables.map(({ name }) => wordsOf(typeOfTable(name, tables))),
  );
  // Without a verb after it, it may be a verb itself.
  const verbs = names.filter((words) => without(shared, words).some(isVerb)).length;
  const prefix = verbs * 2 > names.length ? shared : [];
  return (name) => {
    const own = withoutKind(name);
    const whole = wordsOf(own);
    const words = without(prefix, without(ofTables, whole));
    let position = words.length - whole.length;
    const segments = new Set(own.split('_').map((segment) => (position += wordsOf(segment).length)));
    return [withoutRepeat(words, segments), words].map((one) => camelCase(one.join(' ')));
  };
}

/** Generated type names start with a capital, so `Orders` and `orders` cannot both be bindings. */
export function takenBy(bindings: Iterable<string>): Set<string> {
  return new Set([...bindings].map((name) => name.charAt(0).toLowerCase() + name.slice(1)));
}

/**
 * Names for new bindings, in order. Each gets the shortest form that no other name has. Where several still want
 * one name, those outside the default schema add theirs.
 */
export function bindingNames(
  procedures: readonly ProcedureName[],
  existing: Iterable<string>,
  shorten: (name: string) => string[] = () => [],
): string[] {
  const taken = takenBy(existing);
  const forms = procedures.flatMap(({ name }) =>
    [...shorten(name), plainName(name)].map((form) => ({ form, name })),
  );
  const holders = groupBy(forms, ({ form }) => form);
  const isFree = (form: string, name: string): boolean =>
    form !== '' &&
    !taken.has(form) &&
    holders.get(form)!.every((one) => plainName(one.name) === plainName(name));
  const shortest = procedures.map(
    ({ name }) => shorten(name).find((form) => isFree(form, name)) ?? plainName(name),
  );
  const rivals = groupBy(procedures.keys(), (at) => shortest[at]!);
  const wanted = procedures.map(({ schema, inDefaultSchema }, at) => {
    const plain = shortest[at]!;
    const contested =
      taken.has(plain) || rivals.get(plain)!.some((rival) => procedures[rival]!.schema !== schema);
    return contested && !inDefaultSchema ? camelCase(`${schema} ${plain}`) : plain;
  });
  const first = wanted.map((name) => !taken.has(name) && Boolean(taken.add(name)));
  return wanted.map((name, at) => (first[at] ? name : claimName(name, taken)));
}
