import type { Lineage } from '../analysis/lineage.js';
import type { LearntColumn, LearntSet } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import type { TypeMap } from '../map/schema.js';
import type { Composite } from '../values/sql-type.js';
import type { Form, RowType } from './plan.js';

/** A place where a type is used. */
export interface Use {
  readonly path: Path;
  /** What the catalog says of the rows there. */
  readonly known: readonly LearntColumn[] | undefined;
  /** That was learnt from a body, which a version 1 map uses only where it has nothing else. */
  readonly isLearnt: boolean;
  /** Why nothing is known. */
  readonly unknown?: string;
  /** What was learnt there, even where the catalog's description decides. */
  readonly learnt?: readonly LearntColumn[];
  /** Where the set is unknown, what its columns of each name would be derived from. */
  readonly keys?: LearntSet['keys'];
  /** An argument takes it, which says nothing of the rows that the database gives. */
  readonly isInput?: boolean;
}

/** Where the planning of a column gets the type of the objects that it holds. */
export interface TypeSource {
  declared(name: string): TypeMap | undefined;
  use(name: string, use: Use): RowType;
  useUnnamed(wanted: string, use: Use): RowType;
  ofComposite(composite: Composite, path: Path, holder?: Lineage): Form;
}
