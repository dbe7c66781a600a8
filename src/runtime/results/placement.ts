import type { Argument } from '../../database/call.js';
import type { Column } from '../../database/column.js';
import { chunkedDocument, hasFixedSets } from '../../database/catalog.js';
import type { ResultSet } from '../../database/database.js';
import { signatureOf } from '../../database/learnt.js';
import { type KnownSet, losesKeys, type Operation, type Result } from '../../plan/plan.js';
import { hasColumns } from '../../plan/shapes.js';
import { remembered } from '../../values/remembered.js';
import { alikeIn, doubtfulResult } from './changed-sets.js';
import { hasDeclaredColumns, isDocument } from './fitting.js';
import { type Recognised, recognise, SKIPPED } from './recognise.js';

// Decides which of the sets that arrived fills which result: first by what the lock file knows, then by the map.

type Sets = readonly (ResultSet | undefined)[];

export interface Placement {
  /** By result, the position of its set among those that arrived. */
  readonly positions: (number | undefined)[];
  /** By result, the positions of the further turns of a statement that ran again. */
  readonly turns?: ReadonlyMap<number, readonly number[]>;
  readonly rivals?: Recognised['rivals'];
  /** A result whose statement in a TRY has sent rows, and whose statement in the CATCH has sent a set too. */
  readonly replaced?: Result;
  /** By position, what the lock file knows of that set. */
  readonly known: (KnownSet | undefined)[];
  /** A set with rows that nothing knows and nothing took. */
  readonly stray: number | undefined;
  /** A result that may have got another's set, or lost its own, since the sets are not those of the lock file. */
  readonly doubtful?: Result;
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

/** Each has its place, unless it tells of a failure. */
function placeFixedSets(
  { results, procedure, sets: all = [] }: Operation,
  sets: Sets,
  values: readonly Argument[] | undefined,
): Placement {
  const plain = all.filter(({ set }) => !set.failure);
  const { found = [], rivals } =
    values && procedure.flow
      ? recognise(
          all,
          Array.from(plain, (_, at) => sets[at]),
          { procedure, values },
        )
      : {};
  const known = plain.map((own, at) => {
    const one = found[at];
    return typeof one === 'object' && one.set.failure ? one : own;
  });
  const positions = results.map(({ index }) => {
    const position = index < all.length ? known.findIndex(({ result }) => result === index) : index;
    return sets[position] && position;
  });
  return {
    positions,
    known,
    stray: undefined,
    rivals: rivals?.some((one) => one?.set.failure) ? rivals : undefined,
  };
}

/** Without `values`, the call is still running. */
export function placeSets(operation: Operation, sets: Sets, values?: readonly Argument[]): Placement {
  const { results, procedure, sets: all = [] } = operation;
  if (hasFixedSets(procedure)) return placeFixedSets(operation, sets, values);
  const { found, rivals } = operation.sets
    ? recognise(all, sets, values && { procedure, values })
    : { found: [], rivals: undefined };
  const known = found.map((one) => (one === SKIPPED ? undefined : one));
  const positions: (number | undefined)[] = results.map(() => undefined);
  const turns = new Map<number, number[]>();
  const loose = new Set<number>();
  sets.forEach((set, position) => {
    const one = found[position];
    if (!set || one === SKIPPED) return;
    if (one?.result === undefined) {
      if (!one || one.mayStandIn) loose.add(position);
    } else if (one.set.repeats && positions[one.result] !== undefined)
      remembered(turns, one.result, () => []).push(position);
    else positions[one.result] = position;
  });
  if (loose.size > 0) new Fallback(operation, sets, { positions, known }, loose).run();
  for (const position of loose) {
    const result = repeatedBy(operation, sets, positions, position);
    if (result !== undefined && loose.delete(position)) remembered(turns, result, () => []).push(position);
  }
  const stray = [...loose].find((position) => !known[position] && sets[position]!.blocks.length > 0);
  return {
    positions,
    turns,
    rivals,
    known,
    stray,
    replaced: replacedResult(operation, sets, known, positions),
    doubtful: doubtfulResult(operation, sets, known, positions),
  };
}

/** The result of unknown columns whose statement can run again, and has already sent a set like this one. */
function repeatedBy(
  { procedure, sets: all }: Operation,
  sets: Sets,
  positions: Placement['positions'],
  position: number,
): number | undefined {
  const repeating =
    all?.filter(({ set }) => set.unknown && set.repeats).map(({ result }) => result) ??
    procedure.learnt?.flatMap((set, at) => (set.repeats ? at : [])) ??
    [];
  return repeating.find((result) => {
    const first = positions[result ?? -1] ?? position;
    return first < position && signatureOf(sets[first]!.columns) === signatureOf(sets[position]!.columns);
  });
}

function replacedResult(
  { results }: Operation,
  sets: Sets,
  known: Placement['known'],
  positions: Placement['positions'],
): Result | undefined {
  return results.find(({ index }) => {
    const own = known[positions[index] ?? -1];
    const isEarlier = (set: ResultSet | undefined, at: number): boolean =>
      at < positions[index]! &&
      (known[at] ?? own) === own &&
      Boolean(set?.blocks.length) &&
      own!.signatures.includes(signatureOf(set!.columns));
    return own?.set.replacedInCatch && sets.some(isEarlier);
  });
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
  if (losesKeys(result) && chunkedDocument(columns)) return false;
  if (hasFixedSets(operation.procedure)) return !operation.procedure.flow;
  // A later turn adds to it, and a later set may show that this one was another's.
  const { flow, learnt = [] } = operation.procedure;
  if (learnt.some(({ repeats, unknown }) => repeats || (flow && unknown))) return false;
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
