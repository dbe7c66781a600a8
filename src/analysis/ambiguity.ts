import { remembered } from '../values/remembered.js';
import type { Analysis, AnalyzedResult } from './analyze.js';
import { END, type FlowStep } from './flow.js';
import { isSimple, samplesFor } from './samples.js';
import { type Arguments, mayTake } from './terms.js';

// What the conditions say of sets with the same columns, before any call.

const MAX_STEPS = 2000;
const MAX_PAIRS = 300_000;

/** Gives a test for two statements whose conditions no arguments meet both. */
export function exclusionByArguments({ flow }: Analysis): (a: AnalyzedResult, b: AnalyzedResult) => boolean {
  let before: bigint[] | undefined;
  const work = (): bigint[] => {
    const tests = new Set(
      flow.steps.flatMap(({ test }) => (test && isSimple(test.condition) ? [test.condition] : [])),
    );
    const { samples, isAll } = samplesFor([...tests]);
    if (!isAll || flow.steps.length > MAX_STEPS) return flow.resultsBefore(true);
    return samples
      .map((args) =>
        flow.resultsBefore(
          true,
          ({ test }) => !test || !tests.has(test.condition) || mayTake(test.condition, test.holds, args),
        ),
      )
      .reduce((all, own) => all.map((bits, at) => bits | own[at]!));
  };
  const follows = (one: AnalyzedResult, other: AnalyzedResult): boolean =>
    one.steps.some(({ id }) => (((before ??= work())[id]! >> BigInt(other.number)) & 1n) === 1n);
  return (a, b) => !follows(a, b) && !follows(b, a);
}

export function mayEnter({ when, unless }: FlowStep, args: Arguments): boolean {
  return (
    (when === undefined || mayTake(when, true, args)) &&
    (unless === undefined || mayTake(unless, false, args))
  );
}

/** The steps that can send the next set after one, and the end. */
function sendersAfter(flow: readonly FlowStep[], start: number, args: Arguments): number[] {
  const seen = new Set(flow[start]!.next);
  for (const at of seen)
    if (at !== END && flow[at]!.sends === undefined && mayEnter(flow[at]!, args))
      for (const next of flow[at]!.next) seen.add(next);
  return [...seen].filter((at) => at === END || flow[at]!.sends !== undefined);
}

/**
 * The sets that some call cannot tell from another: two ways through the flow send sets that look alike, and put one
 * of them in different fields. `setOf` gives a step's set, and `lookAlike` tells two steps that can send the same.
 */
export function ambiguousSets(
  flow: readonly FlowStep[],
  setOf: (step: number) => number,
  lookAlike: (a: number, b: number) => boolean,
): Set<number> {
  const found = new Set<number>();
  let budget = MAX_PAIRS;
  const conditions = flow.flatMap(({ when, unless }) => [when, unless].filter((term) => term !== undefined));
  for (const args of samplesFor(conditions).samples) {
    const senders = new Map<number, number[]>();
    const after = (step: number): number[] => remembered(senders, step, () => sendersAfter(flow, step, args));
    // Each pair of steps that two ways can be at, with the pairs that lead to it.
    const pairs = new Map([['0 0', { a: 0, b: 0, from: [] as string[] }]]);
    for (const [key, { a, b }] of pairs)
      for (const ours of a === END ? [] : after(a))
        for (const theirs of after(b)) {
          if (--budget < 0) return found;
          if (ours === END || theirs === END ? ours !== theirs : !lookAlike(ours, theirs)) continue;
          remembered(pairs, `${ours} ${theirs}`, () => ({ a: ours, b: theirs, from: [] })).from.push(key);
        }
    const ending = new Set([`${END} ${END}`].filter((key) => pairs.has(key)));
    for (const key of ending) {
      const { a, b, from } = pairs.get(key)!;
      if (a > 0 && setOf(a) !== setOf(b)) found.add(setOf(a));
      for (const earlier of from) ending.add(earlier);
    }
  }
  return found;
}
