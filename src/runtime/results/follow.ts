import { mayEnter } from '../../analysis/ambiguity.js';
import { END, type FlowStep } from '../../analysis/flow.js';
import { type Arguments, type Known, knownOf, OPAQUE } from '../../analysis/terms.js';
import type { Argument } from '../../database/call.js';
import type { Procedure } from '../../database/catalog.js';
import type { ResultSet } from '../../database/database.js';
import { wireTypesOf } from '../../database/learnt.js';
import type { KnownSet } from '../../plan/plan.js';

// Finds the ways through a routine's flow that a call's arguments allow and that send the sets which came. Each
// way has a cost, for what it must assume, and only the cheapest count.

const COSTS = { unlikely: 1, silentUnknown: 1, knownAsUnknown: 2, surplus: 3, unexplained: 4 };

/** The known sets that each arrival can be; undefined stands for one that the lock file has no columns for. */
export type Candidates = readonly ReadonlySet<KnownSet | undefined>[];

function argumentsOf({ parameters }: Procedure, values: readonly Argument[]): Arguments {
  return ({ parameter, otherwise }): Known => {
    const index = parameters.findIndex(({ name }, at) => (name.toLowerCase() || `$${at + 1}`) === parameter);
    const value = values[index];
    const { type, hasDefault } = parameters[index] ?? {};
    if (!type || type.kind === 'table' || (type.kind !== 'list' && type.row)) return undefined;
    if (value === undefined)
      return otherwise !== undefined ? knownOf(otherwise) : hasDefault === false ? null : undefined;
    if (value === null) return null;
    if (type.kind === 'boolean' || type.kind.endsWith('int'))
      return BigInt(value as string | number | boolean);
    const isText =
      type.kind === 'text' && (type.labels !== undefined || /(?:char|varying|text|name)$/.test(type.name));
    return isText ? (value as string) : OPAQUE;
  };
}

class Follower {
  /** The one known set that a step sends. */
  readonly #owners: (KnownSet | undefined)[];
  readonly #open: readonly boolean[];

  constructor(
    private readonly flow: readonly FlowStep[],
    private readonly known: readonly KnownSet[],
    private readonly sets: readonly (ResultSet | undefined)[],
    private readonly signatures: readonly (string | undefined)[],
    args: Arguments,
  ) {
    this.#open = flow.map((step) => mayEnter(step, args));
    this.#owners = flow.map((_, at) => {
      const [owner, ...others] = known.filter(({ set }) => set.steps?.includes(at));
      return others.length === 0 ? owner : undefined;
    });
  }

  #signatureAt(step: number): string | undefined {
    return this.#owners[step]?.signatures[this.flow[step]!.sends ?? 0];
  }

  /** A success and a failure with the same columns differ in their types, or in a constant. */
  #isRuledOut(step: number, { columns, blocks }: ResultSet): boolean {
    const { types, constants = [] } = this.flow[step]!;
    if (types === undefined) return false;
    const twins = this.flow.filter((_, at) => this.#signatureAt(at) === this.#signatureAt(step));
    const arrived = wireTypesOf(columns);
    if (types !== arrived && twins.some((twin) => twin.types === arrived)) return true;
    const { failure } = this.#owners[step]!.set;
    if (!blocks[0]) return failure !== undefined;
    const holds = ([at, value]: readonly [number, string | null]): boolean => {
      const cell = blocks[0]!.read([at])[0]![0] as string | number | null;
      return (cell === null ? null : String(cell).trimEnd()) === value;
    };
    const ofSuccess = twins
      .flatMap((twin) => twin.constants ?? [])
      .filter(([at]) => at === failure?.number || at === failure?.message);
    return !constants.every(holds) || ofSuccess.some(holds);
  }

  /** What it costs for a step to send an arrival as its own set. */
  #sending(step: number, position: number): number {
    const [set, signature] = [this.sets[position], this.signatures[position]];
    const { sends, any } = this.flow[step]!;
    if (!this.#owners[step]) return Infinity;
    // A cursor that was never opened has no columns.
    if (!set) return 0;
    if (any)
      return this.#isKnown(position) && signature !== this.#signatureAt(step) ? COSTS.knownAsUnknown : 0;
    return sends !== undefined && signature === this.#signatureAt(step) && !this.#isRuledOut(step, set)
      ? 0
      : Infinity;
  }

  #isKnown(position: number): boolean {
    return this.known.some(({ signatures }) => signatures.includes(this.signatures[position]!));
  }

  /** What it costs for an arrival to come after a step, and to be no known set. */
  #passing(step: number, position: number): number {
    const isOpen = this.flow[step]!.any;
    if (this.#isKnown(position)) return isOpen ? COSTS.surplus : Infinity;
    return isOpen && this.#owners[step] ? COSTS.surplus : COSTS.unexplained;
  }

  /** What it costs to go through a step that sends nothing. */
  #silent(step: number): number {
    const { sends, isUnlikely } = this.flow[step]!;
    if (!this.#open[step] || sends !== undefined) return Infinity;
    return this.#owners[step] ? COSTS.silentUnknown : isUnlikely ? COSTS.unlikely : 0;
  }

  /** Lowers each cost by the silent steps before it, or after it. */
  #relax(costs: number[], isForward: boolean): number[] {
    const steps = isForward ? [...this.flow.keys()] : [...this.flow.keys()].toReversed();
    for (let hasChanged = true; hasChanged;) {
      hasChanged = false;
      for (const step of steps)
        for (const next of this.flow[step]!.next) {
          const [from, to] = isForward ? [step, next] : [next, step];
          const cost = next === END ? Infinity : costs[from]! + this.#silent(next);
          if (cost < costs[to]!) [costs[to], hasChanged] = [cost, true];
        }
    }
    return costs;
  }

  run(): Candidates | undefined {
    const { flow, sets } = this;
    const sendings = Array.from(sets, (_, position) => flow.map((__, step) => this.#sending(step, position)));
    const passings = Array.from(sets, (_, position) => flow.map((__, step) => this.#passing(step, position)));
    // The cost from just after each step to the end, with some of the sets still to come.
    const rest = [
      this.#relax(
        flow.map(({ next }) => (next.includes(END) ? 0 : Infinity)),
        false,
      ),
    ];
    for (let position = sets.length - 1; position >= 0; position--) {
      const later = rest.at(-1)!;
      const costs = flow.map(({ next }, step) =>
        next.reduce(
          (least, at) => (at === END ? least : Math.min(least, sendings[position]![at]! + later[at]!)),
          passings[position]![step]! + later[step]!,
        ),
      );
      rest.push(this.#relax(costs, false));
    }
    rest.reverse();
    const best = rest[0]![0]!;
    if (best === Infinity) return undefined;

    let soFar = this.#relax(
      flow.map((_, step) => (step === 0 ? 0 : Infinity)),
      true,
    );
    return Array.from(sets, (_, position) => {
      const candidates = new Set<KnownSet | undefined>();
      const costs = flow.map(() => Infinity);
      const reach = (step: number, cost: number, set: KnownSet | undefined): void => {
        costs[step] = Math.min(costs[step]!, cost);
        if (cost + rest[position + 1]![step]! === best) candidates.add(set);
      };
      flow.forEach(({ next }, step) => {
        reach(step, soFar[step]! + passings[position]![step]!, undefined);
        for (const at of next)
          if (at !== END) reach(at, soFar[step]! + sendings[position]![at]!, this.#owners[at]);
      });
      soFar = this.#relax(costs, true);
      return candidates;
    });
  }
}

/** Undefined where no way through the flow sends these sets. */
export function follow(
  procedure: Procedure,
  known: readonly KnownSet[],
  sets: readonly (ResultSet | undefined)[],
  signatures: readonly (string | undefined)[],
  values: readonly Argument[],
): Candidates | undefined {
  return new Follower(procedure.flow!, known, sets, signatures, argumentsOf(procedure, values)).run();
}
