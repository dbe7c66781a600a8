import type { Value } from '../values/sql-type.js';
import type { Column } from './column.js';
import type { Address, Engine, LiveProcedure, Procedure, ProcedureName, ReadOptions } from './catalog.js';
import type { Call } from './call.js';
import type { DatabaseError } from './database-error.js';
import type { Interrupt } from './interrupt.js';
import type { RowTemplate } from './row-template.js';
import type { Study, StudyOptions } from './study.js';
import type { Trials } from './trials.js';

/** Rows stay as the server sent them until they are written, and then only the wanted cells are decoded. */
export interface RowBlock {
  readonly count: number;
  /** Its size as the server sent it. */
  readonly bytes?: number;
  /** Rows hold the columns at `positions`, in that order; a position of -1 gives null. */
  read(positions: readonly number[]): Value[][];
  /** No fewer than the values, and the objects, that the JSON, arrays and composites in these columns decode to. */
  survey?(positions: readonly number[]): { values: number; objects: number };
  /** Cuts it wherever a cell at these positions changes, and gives each part with those cells. */
  runsBy?(positions: readonly number[]): [Value[], RowBlock][];
  /**
   * Its rows as JSON with commas between them, in a buffer that the next call overwrites. Undefined where a
   * cell fails or the text is very long: those rows must be read.
   */
  json?(template: RowTemplate): Buffer | undefined;
}

export interface ResultSet {
  /** The same array for every set of the same shape, so that work on a shape can be cached by it. */
  readonly columns: readonly Column[];
  readonly blocks: RowBlock[];
}

export interface CallResult {
  /** Undefined where a cursor was never opened. */
  readonly sets: (ResultSet | undefined)[];
  /** By parameter position. */
  readonly output: Value[];
  returnValue: number;
  readonly messages: string[];
  readonly rowsAffected: number[];
  /** Why its sets cannot be the results of its binding. */
  misfit?: string;
}

export type Outcome = CallResult | DatabaseError;

export interface RunOptions {
  readonly interrupt: Interrupt;
  readonly sessionContext?: ReadonlyMap<string, string | null>;
  /** For reads only: after this many milliseconds without a byte, the server is asked whether it still runs them. */
  readonly patience?: number;
  /** Asked once the calls have their connection, for which they may have waited long. A rejection fails them. */
  readonly beforeSend?: () => Promise<void> | undefined;
  /** Told of bytes and rows as they arrive. Returning false says that they are past a limit and need not be kept. */
  readonly meter?: (rows: number, bytes: number) => boolean;
  /** Asked before a block is kept, a row of outputs included. False says that decoding it would pass a limit. */
  readonly mayDecode?: (block: RowBlock, columns: readonly Column[]) => boolean;
  /** The calls are of one function that `mayBeJoined`, and nobody needs its messages. */
  readonly together?: boolean;
  /** Told each time that a set has got another block. */
  readonly grown?: (set: ResultSet) => void;
  /** Takes over the rows of one result set. The server is not read while its promise is pending. */
  readonly stream?: {
    /** Asked of the set at a position, with those before it, each time that rows of it arrive. */
    takes(soFar: CallResult, position: number): boolean;
    write(block: RowBlock): Promise<void> | undefined;
  };
}

export interface Runner {
  /**
   * Runs the calls in as few round trips as it can, each as if alone. Only reads may be passed together,
   * since a call may be repeated where a neighbour disturbed it. Never rejects.
   */
  run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]>;
}

export interface Transaction extends Runner {
  /** Rejects with a `DatabaseError` unless the work is kept. */
  commit(interrupt: Interrupt): Promise<void>;
  /** False where a procedure committed, or may have, so that some work could not be undone. */
  rollback(): Promise<boolean>;
}

export interface PoolState {
  readonly size: number;
  readonly used: number;
  readonly idle: number;
  readonly waiting: number;
}

export interface Database extends Runner {
  readonly engine: Engine;
  readonly address: Address;
  listProcedures(): Promise<ProcedureName[]>;
  /** Takes entries of `listProcedures`, and costs a fixed number of queries. */
  readProcedures(names: readonly ProcedureName[], options?: ReadOptions): Promise<LiveProcedure[]>;
  /** Takes entries of `readProcedures`, and learns their results. It runs none of them, and writes nothing. */
  study(procedures: readonly LiveProcedure[], options: StudyOptions): Promise<Study[]>;
  /**
   * For each entry of `listProcedures`, a text that changes when the routine does, or a type that `procedures`
   * use. It costs one light query, waits behind no call, and needs no right beyond EXECUTE.
   */
  readVersions(names: readonly ProcedureName[], procedures: readonly Procedure[]): Promise<string[]>;
  /** A text that changes when a definition does. It costs one light query. */
  stamp(): Promise<string>;
  /** Calls of the gateway's own, with which "procql doctor" tries a server. Needs a pool of one. */
  trials(): Promise<Trials>;
  /** The error that a procedure has caught and told of in a row, as if it had been raised. */
  errorOf(number: number | string, message: string): DatabaseError;
  /** Runs a script of the engine's dialect, in a database that is made first where SQL Server lacks it. */
  runScript(script: string): Promise<void>;
  /** Where the server is silent for `patience` milliseconds, another connection is tried. */
  begin(interrupt: Interrupt, patience?: number): Promise<Transaction>;
  ping(interrupt: Interrupt): Promise<void>;
  pool(): PoolState;
  close(): Promise<void>;
}

export interface DatabaseOptions {
  readonly url: string;
  /** The script that fills the embedded database. */
  readonly setup?: string;
  /** Wins over a size in the connection string. */
  readonly poolSize?: number;
  /** How many callers may wait for a connection. */
  readonly queue: number;
  readonly resetAlways: boolean;
}

export function emptyResult(): CallResult {
  return { sets: [], output: [], returnValue: 0, messages: [], rowsAffected: [] };
}

export function blockOf(rows: readonly (readonly Value[])[]): RowBlock {
  return {
    count: rows.length,
    read: (positions) => rows.map((row) => positions.map((at) => row[at] ?? null)),
  };
}

export function sliceBlock(block: RowBlock, start: number, end: number): RowBlock {
  return { count: end - start, read: (positions) => block.read(positions).slice(start, end) };
}

export function readRows(set: ResultSet, positions = set.columns.map((_, index) => index)): Value[][] {
  return set.blocks.flatMap((block) => block.read(positions));
}
