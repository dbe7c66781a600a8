import type { Term } from './terms.js';

/** A point that a call can pass. The steps make a graph of the ways in which a routine can send its sets. */
export interface Step {
  readonly id: number;
  readonly after: Step[];
  /** For the start of a CATCH block, the steps after which a failure can lead to it. */
  readonly failsAfter?: Step[];
  readonly test?: { readonly condition: Term; readonly holds: boolean };
  /** The number of the result statement that sends a set here. */
  result?: number;
  /** A trigger, or a statement that could not be read, may send any sets here. */
  readonly isOpen?: boolean;
}

/** A step as the lock file stores it. Step 0 is the start. */
export interface FlowStep {
  readonly when?: Term;
  readonly unless?: Term;
  /** It sends a set: which of its set's `branches`, or else 0. */
  readonly sends?: number;
  /** It may send any sets. */
  readonly any?: boolean;
  /** A way that avoids it is preferred. */
  readonly isUnlikely?: boolean;
  /** What its statement always has in the columns at some positions, and the types of all. */
  readonly constants?: readonly (readonly [position: number, value: string | null])[];
  readonly types?: string;
  /** The steps that can come next; -1 is the end. */
  readonly next: readonly number[];
}

export const END = -1;

export class Flow {
  readonly steps: Step[] = [];
  readonly start = this.add({});

  add(fields: Omit<Step, 'id' | 'after'>, ...after: Step[]): Step {
    const step = { ...fields, id: this.steps.length, after };
    this.steps.push(step);
    return step;
  }

  reachable(mayPass: (step: Step) => boolean): Set<Step> {
    const passable = this.steps.filter(mayPass);
    const reached = new Set([this.start]);
    for (let size = 0; size < reached.size;) {
      size = reached.size;
      for (const step of passable) if (step.after.some((earlier) => reached.has(earlier))) reached.add(step);
    }
    return reached;
  }

  /** True where a call can pass one step, and then or there another. */
  leads(from: Step, to: Step): boolean {
    const before = new Set([to]);
    for (const step of before)
      for (const earlier of [...step.after, ...(step.failsAfter ?? [])]) before.add(earlier);
    return before.has(from);
  }

  /** For each step, one bit for each result statement that can have run before it. */
  resultsBefore(throughFailures: boolean, mayPass: (step: Step) => boolean = () => true): bigint[] {
    const steps = this.reachable(mayPass);
    const before = this.steps.map(() => 0n);
    const upTo = ({ id, result }: Step): bigint =>
      result === undefined ? before[id]! : before[id]! | (1n << BigInt(result));
    // Only a jump back needs another round.
    for (let hasChanged = true; hasChanged;) {
      hasChanged = false;
      for (const { id, after, failsAfter = [] } of steps) {
        let all = before[id]!;
        for (const step of throughFailures ? [...after, ...failsAfter] : after)
          if (steps.has(step)) all |= upTo(step);
        hasChanged ||= all !== before[id];
        before[id] = all;
      }
    }
    return before;
  }

  /** The steps that lead to `end`, in order and each with those that can follow it. Mere joins are left out. */
  pathsTo(end: Step): Map<Step, Step[]> {
    const followers = new Map<Step, Set<Step>>([[end, new Set()]]);
    for (const step of followers.keys())
      for (const earlier of [...step.after, ...(step.failsAfter ?? [])])
        followers.set(earlier, (followers.get(earlier) ?? new Set<Step>()).add(step));
    const passes = (step: Step): boolean =>
      step !== this.start &&
      followers.get(step)!.size === 1 &&
      step.result === undefined &&
      !step.test &&
      !step.isOpen &&
      !step.failsAfter;
    const beyond = (step: Step): Step => {
      let next = step;
      while (passes(next)) next = [...followers.get(next)!][0]!;
      return next;
    };
    const kept = [...followers.keys()]
      .filter((step) => step !== end && !passes(step))
      .sort((a, b) => a.id - b.id);
    return new Map(kept.map((step) => [step, [...new Set([...followers.get(step)!].map(beyond))]]));
  }
}
