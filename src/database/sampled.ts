import type { Column } from './column.js';
import { hasFixedSets, type Procedure } from './catalog.js';
import { type LearntSet, signatureOf, signaturesOf } from './learnt.js';

/** The columns of the sets that one call gave. */
export type Sampled = readonly (readonly Column[])[];

/** A sample's sets stand in for the unknown ones, in order. Where none is unknown, a stranger is a trigger's. */
function fillUnknown(
  procedure: Procedure,
  learnt: readonly LearntSet[],
  sets: Sampled,
): readonly LearntSet[] {
  if (hasFixedSets(procedure))
    return learnt.map((set, at) => (set.columns || !sets[at]?.length ? set : { ...set, columns: sets[at] }));
  const known = learnt.filter(({ unknown }) => !unknown);
  const strangers = sets.filter((columns) => {
    const at = known.findIndex((set) => signaturesOf(set).includes(signatureOf(columns)));
    return at < 0 ? columns.length > 0 : known.splice(at, 1).length === 0;
  });
  const last = learnt.findLastIndex(({ unknown }) => unknown);
  return learnt.flatMap((set, at) => {
    const own = set.unknown ? strangers.splice(0, at === last ? Infinity : 1) : [];
    return own.length > 0 ? own.map((columns) => ({ ...set, columns })) : [set];
  });
}

/** Adds what samples have shown, now or earlier. One that gave no set, or fewer, takes nothing away. */
export function withSamples(
  procedure: Procedure,
  samples: readonly Sampled[],
  sampledFrom: string | undefined,
): Procedure {
  const { learnt, resultSets: described } = procedure;
  const isWhole = learnt?.every(({ unknown }) => !unknown) ?? false;
  const most = isWhole ? learnt!.filter(({ failure }) => !failure).length : Infinity;
  const [latest = [], ...earlier] = samples;
  const sets = earlier.reduce(
    (longest, older) => (Math.min(older.length, most) > longest.length ? older.slice(0, most) : longest),
    latest,
  );
  if (sets.length === 0)
    return most === 0 && !described ? { ...procedure, resultSets: [], sampledFrom } : procedure;
  // What the catalog describes holds for every branch, and knows which columns are never NULL.
  if (described && sets.length <= described.length) return procedure;
  return {
    ...procedure,
    resultSets: [...(described ?? []), ...sets.slice(described?.length)],
    sampledFrom,
    learnt: learnt && fillUnknown(procedure, learnt, sets),
  };
}
