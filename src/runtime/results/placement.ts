import type { Column } from '../../database/column.js';
import { hasFixedSets } from '../../database/catalog.js';
import type { ResultSet } from '../../database/database.js';
import { signatureOf } from '../../database/learnt.js';
import type { KnownSet, Operation, Result } from '../../plan/plan.js';
import { hasColumns } from '../../plan/shapes.js';
import { alikeIn, doubtfulResult, signaturesFor } from './changed-sets.js';
import { hasDeclaredColumns, isDocument } from './fitting.js';

// Decides which of the sets that arrived fills which result: first by what the lock file knows, then by the map.

type Sets = readonly (ResultSet | undefined)[];

export interface Placement {
  /** By result, the position of its set among those that arrived. */
  readonly positions: (number | undefined)[];
  /** By position, what the lock file knows of that set. */
  readonly known: (KnownSet | undefined)[];
  /** A set with rows that nothing knows and nothing took. */
  readonly stray: number | undefined;
  /** A result that may have got another's set, or lost its own, since the sets are not those of the lock file. */
  readonly doubtful?: Result;
}

/** Marks a set that comes again, or that a trigger sent in the shape of a later one. */
const SKIPPED = Symbol('skipped');

/** Several known sets can have one shape. Those that are sure to come get theirs first. */
function choose(free: readonly KnownSet[], coming: number, isComplete: boolean): KnownSet | typeof SKIPPED {
  if (free.length === 0 || (coming > free.length && free[0]!.set.last && isComplete)) return SKIPPED;
  const sureAfter = (at: number): number => free.slice(at + 1).filter(({ set }) => set.sure).length;
  return free.find(({ set }, at) => set.sure || sureAfter(at) < coming)!;
}

export function recognise(known: readonly KnownSet[], sets: Sets): (KnownSet | typeof SKIPPED | undefined)[] {
  const signatures = signaturesFor(known, sets);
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
      alike.filter((one) => !taken.has(one)),
      count,
      isComplete,
    );
    taken.add(chosen);
    // SQL that is built at run time may give the same shape as a known set.
    return chosen === SKIPPED && !isComplete ? undefined : chosen;
  });
}

function sameNames(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every(({ name }, at) => name.toLowerCase() === b[at]!.name.toLowerCase());
}

/** Fills the results that the lock file left unfilled, from the sets that it did not place. */
class Fallback {
  constructor(
    private readonly operation: Operation,
    private readonly sets: Sets,
    private readonly placement: Omit<Placement, 'stray'>,
    readonly loose: Set<number>,
  ) {}

  #fits(result: Result, position: number): boolean {
    const set = this.sets[position]!;
    if (result.form === 'rows') return hasDeclaredColumns(result, set.columns) || isDocument(set);
    const all = this.operation.sets ?? [];
    const own = all.find((one) => one.result === result.index)?.set;
    if (!own?.columns || own.unknown || this.placement.known[position]) return true;
    // Where a trigger or built SQL can send a set too, a stranger is more likely theirs.
    const hasRivals = own.last || own.failure || all.some((one) => one.set.unknown);
    return !hasRivals || sameNames(own.columns, set.columns);
  }

  #place(result: Result, position: number): void {
    this.placement.positions[result.index] = position;
    this.loose.delete(position);
  }

  #unfilled(): Result[] {
    return this.operation.results.filter(({ index }) => this.placement.positions[index] === undefined);
  }

  /** A set with some of an earlier result's columns is that result gone wrong, and no scalar. */
  #isPartOfRows(position: number, later: Result): boolean {
    const { columns } = this.sets[position]!;
    return this.#unfilled().some(
      (one) =>
        one.index < later.index &&
        one.form === 'rows' &&
        one.type.columns.some(({ source }) => hasColumns(columns, [source])),
    );
  }

  run(): void {
    const { positions } = this.placement;
    // For as long as each set fits the next result, that is its place.
    for (const result of this.#unfilled()) {
      const [next] = this.loose;
      if (next === undefined || !this.#fits(result, next)) break;
      this.#place(result, next);
    }
    for (const position of this.loose) {
      const result = this.#unfilled().find((one) => one.form === 'rows' && this.#fits(one, position));
      if (result) this.#place(result, position);
    }
    for (const result of this.#unfilled().filter(({ form }) => form !== 'rows')) {
      const after = positions.slice(0, result.index).findLast((at) => at !== undefined) ?? -1;
      const position = [...this.loose].find(
        (at) => at > after && this.#fits(result, at) && !this.#isPartOfRows(at, result),
      );
      if (position !== undefined) this.#place(result, position);
    }
  }
}

export function placeSets(operation: Operation, sets: Sets): Placement {
  const { results, procedure } = operation;
  if (hasFixedSets(procedure))
    return {
      positions: results.map(({ index }) => sets[index] && index),
      known: [...(operation.sets ?? [])],
      stray: undefined,
    };
  const found = operation.sets ? recognise(operation.sets, sets) : [];
  const known = found.map((one) => (one === SKIPPED ? undefined : one));
  const positions: (number | undefined)[] = results.map(() => undefined);
  const loose = new Set<number>();
  sets.forEach((set, position) => {
    const one = found[position];
    if (!set || one === SKIPPED) return;
    if (one?.result !== undefined) positions[one.result] = position;
    // A set that is sure to come cannot be a branch that stands in for another.
    else if (!one?.set.sure && !one?.set.failure) loose.add(position);
  });
  if (loose.size > 0) new Fallback(operation, sets, { positions, known }, loose).run();
  const stray = [...loose].find((position) => !known[position] && sets[position]!.blocks.length > 0);
  return { positions, known, stray, doubtful: doubtfulResult(operation, sets, known, positions) };
}

/** True where the set that is arriving fills a result, whatever may follow it, and all earlier results are filled. */
export function isSettled(operation: Operation, result: Result, sets: Sets, position: number): boolean {
  const { columns } = sets[position]!;
  const { positions, known } = placeSets(operation, sets);
  if (
    positions[result.index] !== position ||
    (result.form === 'rows' && !hasDeclaredColumns(result, columns))
  )
    return false;
  if (hasFixedSets(operation.procedure)) return true;
  if (!operation.sets) return positions.slice(0, result.index + 1).every((at, index) => at === index);
  const own = known[position];
  const alike = alikeIn(operation.sets, signatureOf(columns));
  return (
    own?.result === result.index &&
    alike.length === 1 &&
    !own.set.last &&
    !positions.slice(0, result.index).includes(undefined)
  );
}
