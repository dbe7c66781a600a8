import { remembered } from '../values/remembered.js';
import {
  type Arguments,
  isOperation,
  isParameter,
  type Known,
  knownOf,
  OPAQUE,
  type Term,
  termsIn,
  TESTS,
  TEXT_FUNCTIONS,
} from './terms.js';

// Arguments that between them take every way that some conditions allow.

const MAX_SAMPLES = 256;

/** True where it only compares parameters with constants, so that a few values stand for all. */
export function isSimple(condition: Term): boolean {
  return termsIn(condition).every((term) => {
    if (!isOperation(term)) return true;
    const isLogic = /^(?:and|or|not|\?)$/.test(term[0]);
    const parameters = new Set(termsIn(term).flatMap((part) => (isParameter(part) ? part.parameter : [])));
    return (
      isLogic ||
      ((TESTS.has(term[0]) ||
        Object.hasOwn(TEXT_FUNCTIONS, term[0]) ||
        /^(?:coalesce|case)$/.test(term[0])) &&
        parameters.size <= 1)
    );
  });
}

/** `isAll` is false where there are too many, and these are a spread of them. */
export function samplesFor(conditions: readonly Term[]): { samples: Arguments[]; isAll: boolean } {
  const values = new Map<string, Set<Known>>();
  for (const parts of conditions.map(termsIn)) {
    const constants = parts.flatMap((term) =>
      isOperation(term) || isParameter(term) ? [] : [knownOf(term)],
    );
    const near = constants.flatMap((known): Known[] =>
      typeof known === 'bigint'
        ? [known - 1n, known, known + 1n]
        : typeof known === 'string'
          ? [known, `${known}~`]
          : [],
    );
    for (const { parameter } of parts.filter(isParameter)) {
      const own = remembered(values, parameter, () => new Set<Known>([null]));
      for (const known of near.length > 0 ? near : [0n, 1n]) own.add(known);
    }
  }
  const lists = new Map([...values].map(([name, own]) => [name, [...own]]));
  const total = [...lists.values()].reduce((product, { length }) => product * length, 1);
  let seed = 1;
  const samples = Array.from({ length: Math.min(total, MAX_SAMPLES) }, (_, number): Arguments => {
    let rest = number;
    const chosen = new Map<string, Known>();
    for (const [name, list] of lists) {
      seed = (seed * 48_271) % 2_147_483_647;
      chosen.set(name, list[(total <= MAX_SAMPLES ? rest : seed) % list.length]);
      rest = Math.floor(rest / list.length);
    }
    return ({ parameter }) => (chosen.has(parameter) ? chosen.get(parameter) : OPAQUE);
  });
  return { samples, isAll: total <= MAX_SAMPLES };
}
