import type { ProcedureName } from '../database/catalog.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, claimName } from '../values/names.js';

// Prefixes that only say "this is a procedure". The short ones count only before an underscore.
const PREFIX = /^(?:(?:usp|sp|proc|prc|sproc|stp|spu|udp|up|pr|p|fn|udf)_+|(?:usp|sp|proc|sproc)(?=[A-Z]))/;

function plainName(name: string): string {
  const lowered = name.replace(/^[A-Za-z]+_/, (prefix) =>
    PREFIX.test(prefix.toLowerCase()) ? prefix.toLowerCase() : prefix,
  );
  return camelCase(lowered.replace(PREFIX, '')) || camelCase(name) || 'procedure';
}

/** Names for new bindings, in order. Where several want one name, those outside the default schema add theirs. */
export function bindingNames(procedures: readonly ProcedureName[], existing: Iterable<string>): string[] {
  // Generated type names start with a capital, so `Orders` and `orders` cannot both be bindings.
  const taken = new Set([...existing].map((name) => name.charAt(0).toLowerCase() + name.slice(1)));
  const rivals = groupBy(procedures, ({ name }) => plainName(name));
  const wanted = procedures.map(({ schema, name, inDefaultSchema }) => {
    const plain = plainName(name);
    const contested = taken.has(plain) || rivals.get(plain)!.some((rival) => rival.schema !== schema);
    return contested && !inDefaultSchema ? camelCase(`${schema} ${plain}`) : plain;
  });
  const first = wanted.map((name) => !taken.has(name) && Boolean(taken.add(name)));
  return wanted.map((name, at) => (first[at] ? name : claimName(name, taken)));
}
