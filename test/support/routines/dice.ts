import { createHash } from 'node:crypto';

/** Seeded choices. Each key has a stream of its own, so a routine does not depend on how many came before. */
export function diceFor(key) {
  let rolls = 0;
  const below = (limit) => createHash('sha256').update(`${key}:${rolls++}`).digest().readUInt32BE() % limit;
  const pick = (items) => items[below(items.length)];
  return {
    below,
    pick,
    chance: (percent) => below(100) < percent,
    /** A key of `weights`, as often as its value says. */
    weighted: (weights) =>
      pick(Object.entries<any>(weights).flatMap(([name, weight]) => Array(Number(weight)).fill(name))),
  };
}
