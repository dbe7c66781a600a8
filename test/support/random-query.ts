import fc from 'fast-check';
import { getNamedType, isObjectType } from 'graphql';

const DIRECTIVES = ['', '', '', '', ' @skip(if: $on)', ' @include(if: $on)', ' @skip(if: false)'];
const NUMBERS = {
  teamId: [1, 4, 15, 100, 999],
  n: [1, 2, 3],
  above: [0, 1],
  skip: [0, 7, 200],
  take: [1, 6],
  first: [0, 2, 5],
};

/** Seeded random queries of a schema, with aliases, fragments, directives and `__typename`. Each takes `$on`. */
export function randomQueries(schema, { seed, count, roots }) {
  const dice = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  let roll = 0;
  const pick = (items) => items[dice[roll++ % dice.length] % items.length];

  return Array.from({ length: count }, () => {
    const fragments: string[] = [];
    let aliases = 0;
    function field(type, depth) {
      const all = Object.values<any>(type.getFields()).filter(
        ({ name }) => depth > 0 || roots.includes(name),
      );
      const chosen = pick(all.filter((one) => depth < 4 || !isObjectType(getNamedType(one.type))));
      if (!chosen) return '__typename';
      const args = chosen.args.flatMap(({ name }) =>
        name in NUMBERS ? `${name}: ${pick(NUMBERS[name])}` : [],
      );
      const alias = args.length > 0 || pick([true, false, false]) ? `a${aliases++}: ` : '';
      const inner = getNamedType(chosen.type);
      return `${alias}${chosen.name}${args.length > 0 ? `(${args.join()})` : ''}${pick(DIRECTIVES)} ${isObjectType(inner) ? set(inner, depth + 1) : ''}`;
    }
    function set(type, depth, nesting = 0) {
      const selections = Array.from({ length: pick([1, 2, 3]) }, () => {
        const kind = pick(['field', 'field', 'field', 'field', 'field', 'typename', 'inline', 'spread']);
        if (kind === 'typename') return pick(['__typename', 'constructor: __typename']);
        if (kind === 'field' || nesting > 0) return field(type, depth);
        const body = set(type, depth, 1);
        if (kind === 'inline') return `...${pick(['', ` on ${type.name}`])}${pick(DIRECTIVES)} ${body}`;
        return `...F${fragments.push(`fragment F${fragments.length + 1} on ${type.name} ${body}`)}${pick(DIRECTIVES)}`;
      });
      return `{ ${selections.join(' ')} }`;
    }
    const body = set(schema.getQueryType(), 0);
    return `query ($on: Boolean!) { ... @skip(if: $on) { __typename } ... ${body} } ${fragments.join(' ')}`;
  });
}
