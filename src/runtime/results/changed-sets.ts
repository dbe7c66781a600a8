import type { ResultSet } from '../../database/database.js';
import { signatureOf } from '../../database/learnt.js';
import type { KnownSet, Operation, Result } from '../../plan/plan.js';
import { namesOf } from './changed-columns.js';

// For calls whose sets are not those of the lock file, as after a migration.

type Sets = readonly (ResultSet | undefined)[];

/** The sets' signatures. One that has gained columns takes the signature of the widest known set that it holds. */
export function signaturesFor(known: readonly KnownSet[], sets: Sets): (string | undefined)[] {
  const signatures = Array.from(sets, (set) => set && signatureOf(set.columns));
  const isComplete = known.every(({ set }) => !set.unknown);
  signatures.forEach((own, position) => {
    if (own === undefined || alikeIn(known, own).length > 0) return;
    const names = namesOf(sets[position]!.columns);
    const [widest] = known
      .filter(({ set, signatures: [first] }) => {
        const alike = alikeIn(known, first);
        const expected = isComplete ? alike.length : alike.filter((one) => one.set.sure).length;
        // After a write, a stranger may be a trigger's.
        if (set.unknown || set.format || (set.last && alike.length === 1)) return false;
        const isMissing = signatures.filter((one) => one === first).length < expected;
        return isMissing && namesOf(set.columns!).every((name) => name !== '' && names.includes(name));
      })
      .toSorted((a, b) => b.set.columns!.length - a.set.columns!.length);
    signatures[position] = widest?.signatures[0] ?? own;
  });
  return signatures;
}

export function alikeIn(known: readonly KnownSet[], signature: string | undefined): KnownSet[] {
  return known.filter((one) => one.signatures.includes(signature!));
}

/** The first result whose set came before that of an earlier one. */
function outOfOrder(
  all: readonly KnownSet[],
  positions: readonly (number | undefined)[],
): number | undefined {
  const placed = all.flatMap(({ result }) =>
    result === undefined || positions[result] === undefined ? [] : [result],
  );
  return placed.find((result, at) => at > 0 && positions[result]! < positions[placed[at - 1]!]!);
}

/**
 * A set that the lock file cannot account for may be a known one that has changed. Gives a result that may then
 * hold another's rows, or lack its own. `known` and `positions` are the placement.
 */
export function doubtfulResult(
  { results, sets: all }: Operation,
  sets: Sets,
  known: readonly (KnownSet | undefined)[],
  positions: readonly (number | undefined)[],
): Result | undefined {
  if (!all || known.some((one) => one?.set.failure)) return undefined;
  const isComplete = all.every(({ set }) => !set.unknown);
  const hasChanged = sets.some((set) => set && alikeIn(all, signatureOf(set.columns)).length === 0);
  const misplaced =
    isComplete && hasChanged && !all.some(({ set }) => set.repeats) ? outOfOrder(all, positions) : undefined;
  if (misplaced !== undefined) return results[misplaced];

  const surplus = sets.flatMap((set, at) => (set && !known[at] ? [namesOf(set.columns)] : []));
  // Where neither a trigger nor dynamic SQL can send a set, a surplus one has no other explanation.
  const isUnexplained = isComplete && !all.some(({ set }) => set.last);
  for (const missing of surplus.length > 0 ? all : []) {
    const { set, result, signatures } = missing;
    if (!set.columns || set.unknown || set.failure || known.includes(missing)) continue;
    // Which of several sets of one shape is missing was a guess.
    const twin = known.find(
      (one) => one?.result !== undefined && one.signatures.some((own) => signatures.includes(own)),
    );
    if (twin && (set.sure || isUnexplained)) return results[twin.result!];
    const resembles = namesOf(set.columns).some((name) => surplus.some((names) => names.includes(name)));
    const isLost =
      result !== undefined && positions[result] === undefined && positions.some((at) => at !== undefined);
    if (isLost && (set.sure || (isUnexplained && resembles))) return results[result];
  }
  return undefined;
}
