import type { FlowStep } from '../analysis/flow.js';
import type { Lineage } from '../analysis/lineage.js';
import { partition } from '../values/group-by.js';
import type { SqlType } from '../values/sql-type.js';
import type { Column } from './column.js';
import type { LearntSet } from './learnt.js';

export type Engine = 'sqlserver' | 'postgres';

/** Where a database is, without any secret. */
export interface Address {
  readonly host: string;
  readonly port?: number;
  readonly database?: string;
}

/** An output has a lineage, once its routine has been studied. */
export interface Parameter extends Omit<Lineage, 'from'> {
  /** Without `@`; empty where PostgreSQL has none. */
  readonly name: string;
  readonly type: SqlType;
  /** `inout` is T-SQL's OUTPUT. `out` takes no value at all. */
  readonly direction: 'in' | 'inout' | 'out';
  /** Absent where the definition cannot be read. */
  readonly hasDefault?: boolean;
  /** The constant that an OUTPUT parameter starts from; true where only the server can read it. */
  readonly initial?: string | true;
  /** A parameter that stands for a result set or the return value, and is no argument or output. */
  readonly role?: 'cursor' | 'returnValue';
  readonly variadic?: boolean;
  /** It is declared to take a value as well as to give one, which T-SQL's OUTPUT leaves open. */
  readonly takesInput?: boolean;
}

/** An entry in the list of all procedures. */
export interface ProcedureName {
  readonly schema: string;
  readonly name: string;
  /** The argument types, where the engine allows overloads. */
  readonly signature?: string;
  /** An unqualified name looks here first. */
  readonly inDefaultSchema?: boolean;
  /** A T-SQL function, to which a procedure of a like name is preferred. */
  readonly isFunction?: boolean;
}

/** All that the catalog says about one procedure, as the lock file stores it. */
export interface Procedure extends ProcedureName {
  readonly description?: string;
  /** What a function gives. Absent for a procedure. */
  readonly returns?: 'rows' | 'value' | 'cursors' | 'outputs';
  /** The function gives one composite, and so a row of nulls for none. */
  readonly givesOneRow?: boolean;
  /** Cursors that are passed IN, or are columns of its rows, are result sets too. Set by `withAllCursors`. */
  readonly allCursors?: boolean;
  /** With `allCursors`, the columns that hold cursors, which `resultSets` then leaves out. */
  readonly cursorColumns?: readonly string[];
  /** It has no other column, so its own rows are no set. */
  readonly onlyCursors?: boolean;
  /** It may leave settings, temp tables or locks in its session. */
  readonly leavesState?: boolean;
  /** It may do so where it fails or is cut short. */
  readonly holdsState?: boolean;
  /** Two equal calls may give different answers, as with NEWID(). */
  readonly varies?: boolean;
  /** The line of a RAISERROR after which it can go on to write. */
  readonly writesAfterError?: number;
  /** It raises an error that holds the message of one that it has caught. */
  readonly raisesCaughtMessage?: boolean;
  /** The digest of the bodies from which these were inferred. Absent in a lock file before version 3. */
  readonly bodies?: string;
  /** An overload has the same parameter names in another order, so only positions tell the two apart. Never in a lock file. */
  readonly byPosition?: boolean;
  readonly parameters: readonly Parameter[];
  /** The sets that the catalog describes or a sample gave, from the first on. Empty where there are none; absent where nobody knows. */
  readonly resultSets?: readonly (readonly Column[])[];
  /** The digest of the body from which a sample learnt the result sets. */
  readonly sampledFrom?: string;
  /** The sets that its body can send. Absent until it has been studied. */
  readonly learnt?: readonly LearntSet[];
  /** Where the value of a T-SQL scalar function comes from. */
  readonly valueLineage?: Lineage;
  /** The ways in which it can send them, where their columns do not tell them apart. */
  readonly flow?: readonly FlowStep[];
  /** The digest of all that they depend on. */
  readonly learntFrom?: string;
  /** Why the procedure cannot be called. */
  readonly problem?: string;
}

/** What only the live catalog adds. */
export interface LiveProcedure {
  readonly procedure: Procedure;
  /** Absent where this login cannot read it. */
  readonly body: string | undefined;
}

export interface ReadOptions {
  /** For a check for drift, the routines as they were planned. It describes no results, and reads no unchanged body. */
  readonly planned?: readonly Procedure[];
  /** A study follows, which finds out what each body does. */
  readonly forStudy?: boolean;
}

export function fullName({ schema, name }: ProcedureName): string {
  return `${schema}.${name}`;
}

/** Tells any two procedures apart, overloads included. */
export function identityOf({ schema, name, signature }: ProcedureName): string {
  return JSON.stringify([schema, name, signature]);
}

/** How many of a PostgreSQL routine's first parameters cannot be passed by name. */
export function positionalCount({ parameters, returns, byPosition }: Procedure): number {
  const needsPosition = ({ name, direction, variadic }: Parameter): boolean =>
    (direction !== 'out' || !returns) && Boolean(byPosition || variadic || !name);
  return parameters.findLastIndex(needsPosition) + 1;
}

/** A function's only output, where FROM might spread that over several columns. */
export function loneComposite({ returns, parameters }: Procedure): Parameter | undefined {
  const [only, ...others] = parameters.filter(({ direction }) => direction !== 'in');
  // A version 1 lock file knows a composite only as text under a name with a schema. A system view's
  // row is text too, and its name has none.
  const mayBeComposite = only?.type.kind === 'text' && /\.|^pg_/.test(only.type.name);
  return returns === 'outputs' && others.length === 0 && mayBeComposite ? only : undefined;
}

/** Such a call needs a second round trip, to fetch the rows. */
export function usesCursors({ returns, parameters, cursorColumns }: Procedure): boolean {
  return (
    returns === 'cursors' || cursorColumns !== undefined || parameters.some(({ role }) => role === 'cursor')
  );
}

export function isCursorColumn({ type }: Column): boolean {
  return type.name === 'refcursor';
}

/** A routine of the catalog, with every form of cursor as a result set. */
export function withAllCursors(procedure: Procedure): Procedure {
  const { returns, resultSets, allCursors } = procedure;
  if (allCursors) return procedure;
  const [cursors, others] = partition((returns === 'rows' && resultSets?.[0]) || [], isCursorColumn);
  if (cursors.length === 0 && !usesCursors(procedure)) return procedure;
  return {
    ...procedure,
    allCursors: true,
    cursorColumns: cursors.length > 0 ? cursors.map(({ name }) => name) : undefined,
    onlyCursors: (cursors.length > 0 && others.length === 0) || undefined,
    resultSets: others.length > 0 ? [others] : undefined,
  };
}

/** True where a function's rows are its first set, before those of any cursors. */
export function hasOwnRows({ returns, onlyCursors }: Procedure): boolean {
  return returns === 'rows' && !onlyCursors;
}

/** The positions of the cursors that the gateway names, so as to read them. An INOUT can be a column as well. */
export function passedCursors({ allCursors, parameters, cursorColumns }: Procedure): number[] {
  return parameters.flatMap(({ name, role, direction }, index) =>
    allCursors && role === 'cursor' && direction === 'in' && !cursorColumns?.includes(name) ? [index] : [],
  );
}

/**
 * The cursors whose sets have a fixed place, in the order of those sets: columns, or OUT and INOUT parameters, and
 * then those passed IN. They follow a function's own rows. With `allCursors`, a parameter without a name is `$1`.
 */
export function fixedCursorNames(procedure: Procedure): string[] {
  const { returns, parameters, allCursors, cursorColumns = [] } = procedure;
  if (returns === 'cursors') return [];
  const outputs = parameters.flatMap(({ role, direction }, index) =>
    role === 'cursor' && direction !== 'in' ? [index] : [],
  );
  const nameAt = (index: number): string => parameters[index]!.name || (allCursors ? `$${index + 1}` : '');
  return [...cursorColumns, ...[...outputs, ...passedCursors(procedure)].map(nameAt)];
}

/** A function's rows and a cursor parameter have a fixed place. Other sets are found by their columns. */
export function hasFixedSets({ returns, parameters }: Procedure): boolean {
  return returns === undefined ? parameters.some(({ role }) => role === 'cursor') : returns !== 'cursors';
}

/** FOR JSON and FOR XML send one document in many rows, under a fixed column name. */
export function chunkedDocument(columns: readonly Column[]): 'JSON' | 'String' | undefined {
  const format = /^(JSON|XML)_F52E2B61-18A1-11d1-B105-00805F49916B$/i.exec(columns[0]?.name ?? '')?.[1];
  return format === undefined ? undefined : format.toUpperCase() === 'JSON' ? 'JSON' : 'String';
}
