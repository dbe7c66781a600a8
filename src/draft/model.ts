import type { Procedure } from '../database/catalog.js';
import type { DraftHints } from '../database/inference/hints.js';
import type { LearntColumn, LearntSet } from '../database/learnt.js';
import type { Entry } from '../map/entries.js';
import type { Operation, RowType } from '../plan/plan.js';
import type { DatabaseObject } from '../analysis/catalog.js';
import type { Origin, SetFacts } from '../analysis/set-facts.js';
import type { Scalar } from '../values/sql-type.js';

/** A procedure that the map binds, or is about to. */
export interface Routine {
  readonly name: string;
  /** Its name as the map writes it. */
  readonly spelt: string;
  readonly procedure: Procedure;
  readonly hints: DraftHints;
  readonly isQuery: boolean;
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
}

export interface DraftType {
  name: string;
  /** Its plan, where the map already has it. */
  readonly existing: RowType | undefined;
  readonly uses: DraftSet[];
  key: Entry | undefined;
  readonly relations: Entry[];
}

/** A line of the report that a person should look at. */
export interface Decision {
  readonly kind: 'withheld' | 'helper' | 'hidden' | 'ambiguous' | 'untyped' | 'suggested';
  readonly text: string;
}
