import type { DatabaseObject, SchemaCatalog } from '../catalog.js';
import type { Flow, Step } from '../flow.js';
import type { RowCount, Slot } from './row-count.js';
import type { Term } from '../terms.js';
import type { Body, ColumnDefinition, Cte, Expression, Output, Query, Statement, Write } from '../tree.js';
import type { Use } from './use.js';
import type { Value } from './value.js';
import type { Variables } from './variables.js';

// What the parts of the pass share.

export interface Column {
  readonly name: string | undefined;
  readonly value: Value;
  readonly notNull: boolean;
  readonly slot: Slot;
  /** It stands for any number of columns that are not known. */
  readonly isGap?: boolean;
  /** Only the server can confirm its name and place, as for a function or SELECT INTO. Its value is still followed. */
  readonly isUnconfirmed?: boolean;
  /** What computes it, where it is no plain name. */
  readonly expression?: Expression;
  /** It is the literal NULL, which has no type of its own. */
  readonly isNull?: boolean;
  /** It is a variable that PostgreSQL names like a column. */
  readonly isVariable?: boolean;
  /** It holds JSON, with the rows of the FOR JSON that makes it where that is right here. */
  readonly json?: { readonly query?: Query; readonly traced?: Traced };
}

/** What one query's FROM and WHERE say of its rows. */
export interface QueryFacts {
  readonly rows: RowCount;
  /** The columns that the outermost WHERE equates with a parameter, as the caller gave it. */
  readonly equated: { readonly parameter: string; readonly column: Column }[];
  /** The tables that must have a row for the query to give one. Undefined stands for one that is not known. */
  readonly required: (DatabaseObject | undefined)[];
  /** The view from which the outermost query takes most of its columns. */
  view?: string;
  /** How many conditions the outermost WHERE has. */
  conditions: number;
  /** The outermost query has a TOP or an aggregate that leaves rows out. */
  isCut: boolean;
}

export interface Traced {
  readonly columns: readonly Column[];
  readonly facts: QueryFacts;
}

/** How a statement makes its rows. */
export type RowSource =
  | Query
  | { readonly kind: 'output'; readonly write: Write; readonly output: Output }
  /** The columns that WITH RESULT SETS promises. */
  | { readonly kind: 'promised'; readonly columns: readonly ColumnDefinition[] }
  | { readonly kind: 'unknown'; readonly reason: string };

/** The rows of one statement, with the variables and temp tables as it found them. */
export interface Rows extends Traced {
  readonly source: RowSource;
  readonly frame: Frame;
  readonly variables: Variables;
  readonly step: Step;
  /** How many uses the pass had noted by then. */
  readonly uses: number;
  /** In the routine itself; for a nested call, that of the call. */
  readonly line: number;
}

/** A body as one call runs it. */
export interface Frame {
  /** The same in every round of the pass. */
  readonly id: number;
  readonly body: Body;
  readonly object: DatabaseObject | undefined;
  readonly caller: Frame | undefined;
  readonly depth: number;
  readonly line: number | undefined;
  /** Takes the rows that would go to the client. */
  readonly sink: ((rows: Rows) => void) | undefined;
  /** For dynamic SQL that is not constant: which of its variants this is, and all that its holes may hold. */
  readonly built?: { readonly statement: number; readonly variant: number; readonly holes: Value };
  /** What it returns are cursors that go to the client, in that order. */
  readonly sendsCursors: boolean;
  /** What a function gives, by column, and the queries that give it. */
  returned: Value[];
  readonly returnedRows: (Rows | undefined)[];
  returnsInLoop?: boolean;
  /** The types of the identity columns of the tables that it has inserted into. */
  readonly identities: Set<string>;
  /** The name of the last of those columns. */
  lastIdentity?: string;
  /** The temp tables that it has made, each with the one that it hides. */
  readonly hidden: Map<number, Value | undefined>;
  /** The paths that wait at a label, or at `return`. */
  readonly jumps: Map<string, Path | undefined>;
  /** Where a jump back or a call of itself leads. */
  readonly heads: Map<string, Path>;
  /** Where its calls of itself go on. */
  readonly resumes: Path[];
}

/** What holds on the ways that lead to one point. */
export interface Path {
  readonly variables: Variables;
  readonly step: Step;
}

/** A test of one variable that holds wherever a statement runs, as under `IF @Mode = 1`. */
export interface Guard {
  readonly frame: Frame;
  readonly variable: string;
  readonly value: Term;
  readonly isEqual: boolean;
  /** The variable is never assigned, so that the test holds in each turn of a loop. */
  readonly isStable: boolean;
}

export interface Exit {
  readonly label: string | undefined;
  readonly isLoop: boolean;
  break?: Path;
  continue?: Path;
}

/** What surrounds a statement. */
export interface Place {
  readonly guards: readonly Guard[];
  readonly isConditional: boolean;
  readonly inCatch: boolean;
  /** The condition of the innermost branch. */
  readonly test?: Expression;
  /** The outermost loop. */
  readonly loop: object | undefined;
  /** The CATCH blocks that a failure can lead to, innermost last. */
  readonly handlers: readonly { variables: Variables; readonly failsAfter: Step[] }[];
  /** The loops and blocks of this body that a statement can leave, innermost last. */
  readonly exits: readonly Exit[];
}

export interface ResultStatement extends Rows, Pick<Place, 'guards' | 'inCatch' | 'loop'> {
  /** Where it sends. A cursor is sent where it is returned, and so maybe nowhere. */
  readonly steps: Step[];
  /** It comes in every call that sends an earlier set and does not fail. */
  readonly isSure: boolean;
  /** The type of the identity column that was last given a value, where there is just one. */
  readonly identity: string | undefined;
  /** The variable that it is a cursor for. `isPlain` is for an OPEN … FOR in the routine itself, with a constant query. */
  readonly cursor: { readonly name: string; readonly isPlain: boolean } | undefined;
}

/** A statement that opens a cursor or shapes a temp table. */
export type Maker =
  | { readonly kind: 'rows'; readonly rows: Rows; readonly result?: number }
  | {
      readonly kind: 'create' | 'add' | 'change';
      readonly frame: Frame;
      readonly columns: readonly ColumnDefinition[];
    };

export interface Effects {
  /** It may change something beyond its own variables and temp tables. */
  writes: boolean;
  /** Two equal calls may give different answers at one moment. */
  varies: boolean;
  /** Something may stay in the session if a call is cut short. */
  holdsState: boolean;
  /** Something may stay even after a call that ends well. */
  leavesState: boolean;
  /** The parameters whose text it runs as SQL or as a command. */
  injectableParameters: ReadonlySet<string>;
  /** The line of a RAISERROR after which it can go on to write. */
  writesAfterError?: number;
  /** It raises an error that holds the message of one that it has caught. */
  raisesCaughtMessage?: boolean;
}

/** The texts that the map lets a parameter have, by its name in lower case. Null stands for NULL, and for its default. */
export type FixedTexts = ReadonlyMap<string, readonly (string | null)[]>;

export interface PassOptions {
  /** Dynamic SQL is typed wherever its text can be worked out, and not only where it is constant. */
  readonly typesAll?: boolean;
  readonly fixed?: FixedTexts;
  /** The routine is a PostgreSQL function whose values are cursors. */
  readonly sendsCursors?: boolean;
}

export interface Visible {
  readonly alias: string;
  readonly columns: readonly Column[];
  /** The columns that USING has merged, and that only its alias still reaches. */
  readonly merged?: readonly string[];
  /** It is a function of one value, which its alias names too. */
  readonly isValue?: boolean;
}

/** Where an expression stands. */
export interface Scope {
  readonly pass: Pass;
  readonly frame: Frame;
  readonly tables: readonly Visible[];
  /** The query around this one. */
  readonly outer: Scope | undefined;
  /** `columns` stands in for one that is running, or has run. */
  readonly ctes: readonly {
    readonly cte: Cte;
    readonly outer?: Scope;
    readonly columns?: () => readonly Column[];
  }[];
  readonly facts: QueryFacts;
  /** How many queries are between it and the one that `facts` are of. */
  readonly level: number;
  /** It is on the outer side of a join. */
  readonly isOptional?: boolean;
  /** The statement takes just one row, into variables. */
  readonly takesOneRow?: boolean;
  /** The call whose cursors the statement returns as they come. */
  readonly relays?: object;
}

/** One round of the forward pass over a routine. */
export interface Pass {
  readonly catalog: SchemaCatalog;
  readonly routine: Body;
  readonly options: PassOptions;
  readonly flow: Flow;
  readonly effects: Effects;
  readonly results: ResultStatement[];
  readonly makers: Map<number, Maker>;
  readonly uses: Use[];
  /** The temp tables that any statement has made, by slot. */
  readonly tempTables: Set<number>;
  /** Undefined where no call gets this far. */
  path: Path | undefined;
  place: Place;
  /** How many sends and writes there were so far, and how many results there were before the last write. */
  readonly counts: { sends: number; jumps: number; writes: number; beforeLastWrite?: number };
  /** The steps that send a cursor, each with the statement that opens it, which a loop may reach later. */
  readonly sentCursors: Map<Step, number>;
  /** The slots that stand for what the session may hold. */
  readonly held: Set<number>;
  /** A call may have ended since its first set. */
  mayHaveLeft: boolean;

  /** A number for a node in a frame, which is the same in every round. */
  numberOf(node: object, frame: Frame | undefined, variant?: number): number;
  /** A name that starts with `#` belongs to the session, and any other to the frame's body. */
  slotOf(frame: Frame, name: string): number;
  /** Those of the frame's body that any call of it has used. */
  slotsOf(frame: Frame): Iterable<number>;
  /** The same text gives the same body in every round. */
  parse(text: string, declarations: string, caller: Body): Body;
  get(slot: number): Value | undefined;
  set(slot: number, value: Value | undefined): void;
  merge(a: Path | undefined, b: Path | undefined, condition?: Term): Path | undefined;
  within<T>(changes: Partial<Place>, work: () => T): T;
  /** Takes in what earlier rounds have seen come back to a head, and gives the path there. */
  enterHead(key: string): Path;
  /** Notes the variables that come back to a head. If they add anything, there is another round. */
  returnToHead(key: string, head: Path): void;
  /** False once the pass has done all the work that it may on queries and functions. */
  spend(): boolean;

  run(statements: readonly Statement[], frame: Frame): void;
  valueOf(expression: Expression, scope: Scope): Value;
  columnsOf(source: Query | Write, scope: Scope): readonly Column[];
}
