import pluralize from 'pluralize';
import { camelCase, upperFirst, wordsOf } from '../values/names.js';

// All wording of drafted names.

const TABLE_PREFIX = /^(?:(?:tbl|tb|vw|view|t|v)_+|(?:tbl|vw|t|v)(?=[A-Z][a-z])|tbl(?=[A-Za-z]))/;
const VERBS = new Set(
  'get list find fetch load select read search page lookup retrieve query show'.split(' '),
);
const LINKS = new Set('by for of in from with without to on at per'.split(' '));
// The library would give datum and metadatum.
const UNCOUNTED = /(?:data|info|status|sales|media)$/;

function inflect(words: readonly string[], change: (word: string) => string): string {
  const link = words.findIndex((word, at) => at > 0 && LINKS.has(word));
  const head = (link < 0 ? words.length : link) - 1;
  const isFixed = (word: string): boolean => word.length < 3 || /\d$/.test(word) || UNCOUNTED.test(word);
  return camelCase(words.map((word, at) => (at === head && !isFixed(word) ? change(word) : word)).join(' '));
}

export function singular(name: string): string {
  return inflect(wordsOf(name), (word) => pluralize.singular(word));
}

export function plural(name: string): string {
  const made = inflect(wordsOf(name), (word) => pluralize.plural(word));
  return made === singular(name) && made === camelCase(name) ? `${made}List` : made;
}

/** Empty where a name has nothing that GraphQL can spell. */
export function typeOfTable(name: string): string {
  const lowered = name.replace(/^(?:tbl|vw)/i, (prefix) => prefix.toLowerCase());
  return upperFirst(singular(lowered.replace(TABLE_PREFIX, '').replace(/_(?:view|vw|v|tbl)$/i, '')));
}

/** Two tables of one module, such as `Forum_Posts` and `Forum_Threads`, need not name it to each other. */
export function withoutPrefixOf(other: string, name: string): string {
  const prefix = /^[^_]*[A-Z][^_]*_(?=[A-Z])/.exec(other)?.[0];
  return prefix && name.startsWith(prefix) ? name.slice(prefix.length) : name;
}

/** A binding's name without its verb: `getOpenOrders` gives `openOrders`. */
export function subjectOf(binding: string): string {
  const words = wordsOf(binding);
  const verb = words.findIndex((word) => word === 'get' || word === 'select');
  const kept = verb >= 0 ? words.toSpliced(verb, 1) : words.slice(VERBS.has(words[0]!) ? 1 : 0);
  const plain = kept.slice(kept[0] === 'all' && kept.length > 1 ? 1 : 0);
  return camelCase((plain.length > 0 && !LINKS.has(plain[0]!) ? plain : words).join(' '));
}

/** `getOpenOrdersByCustomerId`, under a Customer, gives `openOrders`. */
export function fieldOfQuery(binding: string, owner: string): string {
  const subject = subjectOf(binding);
  const own = wordsOf(owner).join(' ');
  const words = wordsOf(subject)
    .join(' ')
    .replace(new RegExp(` (?:by|for|of|in) ${own}(?: id| key)?$`), '');
  return camelCase(words.replace(new RegExp(`^${own} (?!(?:by|for|of|in) )`), '')) || subject;
}

/** The field for the row that a column refers to: `CustomerID` gives `customer`, and `ReferredBy` `referredByCustomer`. */
export function fieldOfReference(column: string, target: string): string {
  const words = wordsOf(column);
  const isId = words.length > 1 && /^(?:id|key|code|no|number|guid|uuid)$/.test(words.at(-1)!);
  return camelCase((isId ? words.slice(0, -1) : [...words, ...wordsOf(target)]).join(' '));
}
