import type { Call } from '../../database/call.js';
import type { ResultSet } from '../../database/database.js';
import type { KnownSet } from '../../plan/plan.js';
import { alikeIn, signaturesFor } from './changed-sets.js';
import { follow } from './follow.js';

// Tells which of the lock file's sets each one is that arrived: by its columns, and where that leaves two, by the
// call's arguments and the sets around it.

type Sets = readonly (ResultSet | undefined)[];

/** Marks a set that comes again, or that a trigger sent in the shape of a known one. */
export const SKIPPED = Symbol('skipped');

export interface Recognised {
  readonly found: readonly (KnownSet | typeof SKIPPED | undefined)[];
  /** The known sets that one with rows may be, where nothing tells which. */
  readonly rivals?: readonly (KnownSet | undefined)[];
}

/** Several known sets can have one shape. Those that are sure to come get theirs first. */
function choose(free: readonly KnownSet[], coming: number, isComplete: boolean): KnownSet | typeof SKIPPED {
  if (free.length === 0 || (coming > free.length && free[0]!.set.last && isComplete)) return SKIPPED;
  const sureAfter = (at: number): number => free.slice(at + 1).filter(({ set }) => set.sure).length;
  return free.find(({ set }, at) => set.sure || sureAfter(at) < coming)!;
}

/** Without a flow, order decides between sets with the same columns. */
function byOrder(
  known: readonly KnownSet[],
  signatures: readonly (string | undefined)[],
): Recognised['found'] {
  const coming = new Map<string | undefined, number>();
  for (const signature of signatures) coming.set(signature, (coming.get(signature) ?? 0) + 1);
  const isComplete = known.every(({ set }) => !set.unknown);
  const taken = new Set<unknown>();
  return signatures.map((signature) => {
    const alike = alikeIn(known, signature);
    const count = coming.get(signature)!;
    coming.set(signature, count - 1);
    if (alike.length === 0) return undefined;
    const chosen = choose(
      alike.filter((one) => one.set.repeats || !taken.has(one)),
      count,
      isComplete,
    );
    taken.add(chosen);
    // SQL that is built at run time may give the same shape as a known set.
    return chosen === SKIPPED && !isComplete ? undefined : chosen;
  });
}

/** `call` is absent while sets are still to come. */
export function recognise(known: readonly KnownSet[], sets: Sets, call?: Call): Recognised {
  const signatures = signaturesFor(known, sets);
  const hasRows = (position: number): boolean => Boolean(sets[position]?.blocks.length);
  if (!call?.procedure.flow) {
    const found = byOrder(known, signatures);
    // Only a trigger explains a set that comes twice. An older lock file does not say which statements run again.
    const again = signatures.map((signature, position) =>
      found[position] === SKIPPED && hasRows(position) ? alikeIn(known, signature)[0] : undefined,
    );
    const surplus = call?.procedure.bodies
      ? again.find((one) => one?.result !== undefined && !one.set.last && !one.set.precedesWrite)
      : undefined;
    return { found, rivals: surplus && [surplus, undefined] };
  }
  const candidates = follow(call.procedure, known, sets, signatures, call.values);
  if (!candidates) {
    const alike = signatures.map((signature, position) =>
      hasRows(position) ? alikeIn(known, signature) : [],
    );
    return { found: byOrder(known, signatures), rivals: alike.find(({ length }) => length > 1) };
  }
  const isComplete = known.every(({ set }) => !set.unknown);
  // Sets that fill the same field, or none, need not be told apart.
  const fateOf = (one: KnownSet | undefined): unknown => one?.result ?? one?.set.failure;
  const doubt = candidates.find(
    (own, position) => hasRows(position) && new Set([...own].map(fateOf)).size > 1,
  );
  const found = candidates.map(([one, ...others], position) => {
    if (!sets[position] || (others.length > 0 && !hasRows(position))) return SKIPPED;
    return one ?? (isComplete && alikeIn(known, signatures[position]).length > 0 ? SKIPPED : undefined);
  });
  return { found, rivals: doubt && [...doubt] };
}
