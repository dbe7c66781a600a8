import type { ScalarType, Value } from '../values/sql-type.js';
import type { Column } from './column.js';
import type { Call } from './call.js';

/** Gives what it saw, or throws why it failed. */
export type Check = () => Promise<string>;

export class Skipped extends Error {}

/** Calls that stand in for a user's procedures. None leaves anything in the database. */
export interface Trials {
  readonly version: string;
  readonly isEncrypted: boolean;
  /** What the login may do: how many routines it sees, and the definitions of how many. `seesAll` says that there are no others. */
  readonly rights: { readonly routines: number; readonly readable: number; readonly seesAll: boolean };
  /** Each type, with its extremes. The first is the integer. */
  readonly types: readonly (readonly [type: ScalarType, values: readonly Value[]])[];
  /** Text without a limit. */
  readonly text: ScalarType;
  /** Why no call can be tried, where that is so. */
  readonly obstacle?: string;
  /** Calls that between them give the value back as a last parameter's output, and as the one cell of a set. */
  echo(type: ScalarType, value: Value): Promise<Call[]>;
  /** Each gives one cell. */
  readonly calls: {
    /** Raises an error. */
    readonly fail: Call;
    /** Takes five seconds. Absent where no call can be stopped. */
    readonly sleep: Call | undefined;
    /** Gives the value of the session context's key `doctor`. */
    readonly context: Call;
    /** Gives a number above 0 from the second call of a transaction on, and else 0. */
    readonly depth: Call;
    /** Leaves a mark in the session, which `marked` gives. */
    readonly mark: Call;
    readonly marked: Call;
  };
  /** A call of a function that gives the absolute value of an integer. */
  absolute(value: number): Call;
  /** True where the server tells this login that another of its sessions is idle. */
  seesIdleSession(): Promise<boolean>;
  /** Checks of what only this engine has. */
  readonly ownChecks?: Record<string, Check>;
  /** Sends two rows of a table type, and gives their count. Undefined where the database has none to try. */
  table(): Promise<Call | undefined>;
  /** Learns the columns `id` and `name` of a statement that reads a variable. */
  probe(): Promise<readonly Column[] | string>;
}

export const COMMON_VALUES = {
  int: [-2_147_483_648, 2_147_483_647],
  smallint: [-32_768, 32_767],
  bigint: ['-9223372036854775808', '9223372036854775807'],
  boolean: [true, false],
  decimal: ['-9999999999999999999999999999.9999999999', '0.0000000001'],
  float: [-1.7976931348623157e308, 2.2250738585072014e-308],
  real: [3.4028235e38, 0.1],
  uuid: ['01234567-89ab-cdef-0123-456789abcdef'],
  date: ['0001-01-01', '9999-12-31'],
  text: ['', 'é 漢 😀 \' " \\'],
  bytes: ['AP8AgA=='],
} satisfies Record<string, Value[]>;
