import type { Mode } from '../analysis/modes.js';
import type { ParameterUsage } from '../analysis/parameter-usage.js';
import type { Parameter, Procedure } from '../database/catalog.js';
import type { Study } from '../database/study.js';
import type { DraftHints } from '../database/inference/hints.js';
import type { LearntColumn, LearntSet } from '../database/learnt.js';
import type { Entry } from '../map/entries.js';
import type { Operation, RowType } from '../plan/plan.js';
import type { DatabaseObject } from '../analysis/catalog.js';
import type { Origin, SetFacts } from '../analysis/set-facts.js';
import type { Scalar } from '../values/sql-type.js';

/** A studied procedure, with the name of its binding and the way that the map spells it. */
export interface Candidate {
  readonly name: string;
  readonly spelt: string;
  readonly study: Study;
  readonly mode?: Mode;
  readonly bound?: Operation;
  /** Why its binding is commented out, where an earlier draft has shown that. */
  readonly withheld?: string;
}

/** A procedure that the map binds, or is about to. */
export interface Routine {
  readonly name: string;
  /** Its name as the map writes it. */
  readonly spelt: string;
  readonly procedure: Procedure;
  readonly hints: DraftHints;
  readonly isQuery: boolean;
  /** The one mode of the procedure that it is for. */
  readonly mode: Mode | undefined;
  /** Its binding, where the map already has one. */
  readonly bound: Operation | undefined;
  /** Without those that report a failure. */
  readonly sets: DraftSet[];
  /** Why its binding is commented out. */
  withheld: string | undefined;
}

export interface DraftColumn extends LearntColumn {
  /** What the map calls it. */
  readonly key: string;
  readonly origin: Origin | undefined;
}

export interface DraftSet {
  readonly routine: Routine;
  readonly learnt: LearntSet;
  readonly facts: SetFacts;
  /** Empty where it is unknown, or gives plain values. */
  readonly columns: readonly DraftColumn[];
  readonly scalar: Scalar | undefined;
  readonly many: boolean;
  /** The table that gives most of its columns. */
  readonly table: DatabaseObject | undefined;
  /** Its columns of that table's primary key, where it has them all. */
  readonly primaryKey: readonly DraftColumn[] | undefined;
  type: DraftType | undefined;
  /** Another query gives the same rows, and checks its caller first. */
  skipsCheck?: boolean;
}

export interface DraftType {
  name: string;
  /** Its plan, where the map already has it. */
  readonly existing: RowType | undefined;
  readonly uses: DraftSet[];
  /** The query by key, where it is its table's one type with ids. */
  keyQuery?: DraftSet;
  key: Entry | undefined;
  readonly relations: Entry[];
}

/** A line of the report that a person should look at. */
export interface Decision {
  readonly kind:
    | 'withheld'
    | 'writes after error'
    | 'overwrites secret'
    | 'pairs'
    | 'server message'
    | 'hidden'
    | 'ambiguous'
    | 'untyped'
    | 'suggested'
    | 'helper';
  readonly text: string;
  /** Its reason, which the map has beside it. */
  readonly note?: string;
}

export function usageOfParameter({ hints }: Routine, { name }: Parameter): ParameterUsage | undefined {
  return hints.usage?.parameters.get(name.toLowerCase());
}

/** A mode's binding fixes the parameter that picks it, and those that only other modes use. */
export function isFixed(routine: Routine, parameter: Parameter): boolean {
  const { name, direction, takesInput } = parameter;
  if (!routine.mode || (direction !== 'in' && !takesInput)) return false;
  return (
    name.toLowerCase() === routine.mode.parameter || usageOfParameter(routine, parameter)?.isUsed === false
  );
}
