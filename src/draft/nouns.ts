import pluralize from 'pluralize';
import type { DatabaseObject } from '../analysis/catalog.js';
import { camelCase, upperFirst, wordsOf } from '../values/names.js';
import { remembered } from '../values/remembered.js';
import { sharedPrefix, without, type Words } from './prefixes.js';
import { isLink, verbAt } from './verbs.js';

// All wording of drafted names.

const TABLE_PREFIX = /^(?:(?:tbl|tb|vw|view|t|v)_+|(?:tbl|vw|t|v)(?=[A-Z][a-z])|tbl(?=[A-Za-z]))/;
const ADJECTIVE =
  /^(?:\w{3,}ed|pending|latest|last|first|next|recent|current|(?:in)?active|open|available|public|default)$/;
// The library would give datum and metadatum.
const UNCOUNTED = /(?:data|info|status|sales|media)$/;

function inflect(words: readonly string[], change: (word: string) => string): string {
  const link = words.findIndex((word, at) => at > 0 && isLink(word));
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

function wordsOfTable(name: string): string[] {
  const lowered = name.replace(/^(?:tbl|vw)/i, (prefix) => prefix.toLowerCase());
  return wordsOf(lowered.replace(TABLE_PREFIX, '').replace(/_(?:view|vw|v|tbl)$/i, ''));
}

const prefixes = new WeakMap<object, Words>();

export function prefixOfTables(tables: readonly DatabaseObject[]): Words {
  return remembered(prefixes, tables, () => {
    const names = tables.map(({ name }) => wordsOfTable(name));
    return sharedPrefix(names, names);
  });
}

/** Empty where a name has nothing that GraphQL can spell. `tables` are all of its database. */
export function typeOfTable(name: string, tables: readonly DatabaseObject[]): string {
  return upperFirst(singular(without(prefixOfTables(tables), wordsOfTable(name)).join(' ')));
}

/** Two tables of one module, such as `Forum_Posts` and `Forum_Threads`, need not name it to each other. */
export function withoutPrefixOf(other: string, name: string): string {
  const prefix = /^[^_]*[A-Z][^_]*_(?=[A-Z])/.exec(other)?.[0];
  return prefix && name.startsWith(prefix) ? name.slice(prefix.length) : name;
}

/** A binding's name without its verb, and its clause: `getOpenOrdersByCustomerId` gives `openOrders` and `byCustomer`. */
export function subjectOf(binding: string): [noun: string, clause: string] {
  const words = wordsOf(binding);
  const verb = verbAt(words);
  const kept = words.filter((word, at) => at !== verb && !(at === verb + 1 && /^(?:all|many)$/.test(word)));
  const link = kept.findIndex(isLink);
  const clause = link < 0 ? [] : kept.slice(link).filter((word) => !/^(?:ids?|keys?)$/.test(word));
  const head = link < 0 ? kept : kept.slice(0, link);
  // `Order_ReadLatest` gives the latest order.
  const isBackwards = verb > 0 && head.slice(verb).every((word) => ADJECTIVE.test(word));
  const noun = isBackwards ? [...head.slice(verb), ...head.slice(0, verb)] : head;
  return [camelCase(noun.join(' ')), clause.length > 1 ? camelCase(clause.join(' ')) : ''];
}

/** The names for a relation through a query, best first. Under a Customer, `getOpenOrdersByCustomerId` gives `openOrders`. */
export function fieldsOfQuery(binding: string, owner: string, rows: string, many: boolean): string[] {
  const [subject, clause] = subjectOf(binding);
  const own = camelCase(owner);
  const noun = many ? plural(subject || rows) : subject || camelCase(rows);
  const isOwners = noun.startsWith(own) && /^[A-Z]/.test(noun.slice(own.length));
  const short = isOwners ? camelCase(noun.slice(own.length)) : noun;
  const says = new RegExp(`^(?:by|for|of|in)${owner}$`).test(clause) ? '' : upperFirst(clause);
  return [short + says, noun + says, noun + upperFirst(clause), noun + (says || `Of${owner}`)];
}

/** The field for the row that a column refers to: `CustomerID` gives `customer`, and `ReferredBy` `referredByCustomer`. */
export function fieldOfReference(column: string, target: string): string {
  const words = wordsOf(column);
  const isId = words.length > 1 && /^(?:id|key|code|no|number|guid|uuid)$/.test(words.at(-1)!);
  return camelCase((isId ? words.slice(0, -1) : [...words, ...wordsOf(target)]).join(' '));
}
