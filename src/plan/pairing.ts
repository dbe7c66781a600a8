import { hasFixedSets, type Procedure } from '../database/catalog.js';
import { type LearntSet, signaturesOf } from '../database/learnt.js';
import { type Scalar, shapeOf } from '../values/sql-type.js';
import type { KnownSet } from './plan.js';
import { hasColumns, mayConvert } from './shapes.js';

/** What the map says of one result. */
export interface Wanted {
  /** The keys of its type's columns, where the map lists them. */
  readonly columns?: readonly string[];
  readonly scalar?: Scalar;
}

/** The columns of a set's rows, which for a document are its keys. */
export function rowColumnsOf({ columns, format }: LearntSet): LearntSet['columns'] {
  return format ? columns?.[0]?.json?.columns : columns;
}

function gives({ columns }: LearntSet, scalar: Scalar | undefined): boolean {
  const first = columns?.[0];
  return !scalar || !first || mayConvert(shapeOf(first.type), { scalar, list: false });
}

/**
 * The position of the learnt set that each result stands for. A result with listed columns picks the first
 * set that has them, and the others take the sets in between, in order. Sets that report a failure come last.
 */
export function pairResults(
  procedure: Procedure,
  wanted: readonly Wanted[],
  canCome: (set: LearntSet) => boolean = () => true,
): (number | undefined)[] {
  const sets = procedure.learnt ?? [];
  if (hasFixedSets(procedure)) return wanted.map((_, index) => (index < sets.length ? index : undefined));
  const pairs: (number | undefined)[] = wanted.map(() => undefined);
  const free = (failures: boolean): number[] =>
    [...sets.keys()].filter(
      (at) => !pairs.includes(at) && canCome(sets[at]!) && Boolean(sets[at]!.failure) === failures,
    );
  const isPlain = (at: number | undefined): at is number => at !== undefined && !sets[at]!.failure;
  const before = (index: number): number => pairs.slice(0, index).findLast(isPlain) ?? -1;

  wanted.forEach(({ columns }, index) => {
    if (!columns) return;
    const fitting = [...free(false), ...free(true)].filter((at) =>
      hasColumns(rowColumnsOf(sets[at]!) ?? [], columns),
    );
    pairs[index] = fitting.find((at) => at > before(index) && isPlain(at)) ?? fitting[0];
  });
  wanted.forEach(({ scalar }, index) => {
    if (pairs[index] !== undefined) return;
    const after = pairs.slice(index).find(isPlain) ?? Infinity;
    const between = free(false).filter((at) => at > before(index) && at < after);
    pairs[index] = between.find((at) => gives(sets[at]!, scalar)) ?? between[0] ?? free(true)[0];
  });
  return pairs;
}

/** Undefined where nothing is known by which a set could be told. */
export function knownSets(
  { learnt, flow }: Procedure,
  pairs: readonly (number | undefined)[],
  { isListed = true, allowsStandIns = false } = {},
): KnownSet[] | undefined {
  if (!learnt || !(flow ?? learnt.some(({ columns }) => columns))) return undefined;
  const resultOf = (at: number): number | undefined => (pairs.includes(at) ? pairs.indexOf(at) : undefined);
  return learnt.map((set, at) => {
    const signatures = signaturesOf(set);
    const alike = learnt.flatMap((other, position) =>
      signaturesOf(other).some((own) => signatures.includes(own)) ? position : [],
    );
    const shares = set.isAlternative && (!isListed || resultOf(at) === undefined);
    return {
      set,
      signatures,
      result: (shares ? resultOf(alike[0]!) : undefined) ?? resultOf(at),
      // A set that is sure to come cannot be a branch that stands in for another.
      mayStandIn: allowsStandIns && !set.sure && !set.failure && !(flow && alike.length > 1),
    };
  });
}
