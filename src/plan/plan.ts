import type { Procedure } from '../database/catalog.js';
import type { Argument } from '../database/call.js';
import type { LearntSet } from '../database/learnt.js';
import type { Allow } from '../map/schema.js';
import type { ScalarType, Shape, SqlType } from '../values/sql-type.js';

/** All that can be decided before a request. Frozen, and made of plain data only. */
export interface Plan {
  readonly queries: readonly Operation[];
  readonly mutations: readonly Operation[];
  readonly types: readonly RowType[];
  /** Those of payloads, inputs and enums too. */
  readonly typeNames: readonly string[];
  readonly federation: boolean;
  /** Types with a key have a global id. */
  readonly node: boolean;
  readonly aboutDefer: string;
}

export interface Operation {
  readonly name: string;
  /** What the names of its generated types start with. */
  readonly typeName: string;
  readonly kind: 'query' | 'mutation';
  readonly description: string | undefined;
  readonly deprecated: string | undefined;
  readonly procedure: Procedure;
  readonly inputs: readonly Input[];
  readonly outputs: readonly Output[];
  readonly results: readonly Result[];
  /** Undefined where the lock file knows none. */
  readonly sets: readonly KnownSet[] | undefined;
  /** Its schema promises every set, and some are unknown: one that no field takes is an error. */
  readonly refusesStrays: boolean;
  readonly aboutReturnValue: string | undefined;
  readonly status: Status | undefined;
  readonly paging: Paging | undefined;
  /** Codes by error number. */
  readonly errors: Readonly<Record<string, string>>;
  readonly masksUnlisted: boolean;
  readonly messages: boolean;
  readonly allow: Allow;
  readonly timeout: number;
  readonly utc: boolean;
  /** Its untyped rows have the server's column names as their keys. */
  readonly serverKeys: boolean;
  readonly internal: boolean;
  /** Concurrent calls may share a round trip. */
  readonly packs: boolean;
  readonly set: SetBatch | undefined;
  /** Both in milliseconds. */
  readonly cache: number | undefined;
  readonly live: number | undefined;
  readonly invalidates: readonly string[];
  readonly sample: readonly Argument[] | undefined;
}

/** A set that the procedure can send. */
export interface KnownSet {
  readonly set: LearntSet;
  readonly signatures: readonly string[];
  /** The result that it fills. Absent where the map leaves it out. */
  readonly result: number | undefined;
  /** Without a result of its own, it fills that of a set which did not come. */
  readonly mayStandIn: boolean;
}

/** How a column or parameter looks in the schema. */
export interface Form extends Shape {
  /** The type of the objects that it holds, as JSON or as composites. */
  readonly nested?: RowType;
  /** The key that wraps its JSON. */
  readonly root?: string;
  /** The folded names of the keys that its JSON loses, at any depth. */
  readonly hidden?: readonly string[];
}

/** What turns a client's value into a parameter's. */
export interface Binder {
  readonly type: SqlType;
  readonly table: TableInput | undefined;
  /** Absent where the value is sent as it comes. */
  readonly form: Form | undefined;
  /** The map asks for the form, and the parameter gets it as JSON or as joined text. */
  readonly packed: 'json' | { readonly separator: string } | undefined;
  /** The map lists the labels of the form's enum, and no other value may be sent. */
  readonly isListed?: boolean;
  readonly ids?: IdInput;
}

/** Where an argument takes global ids. */
export interface IdInput {
  /** Each is the argument or its items, or else one `field` of those. `type` checks the key. */
  readonly places: readonly {
    readonly field?: string;
    readonly node: string;
    readonly type: ScalarType | undefined;
  }[];
  /** With fields, the name of its own input type. */
  readonly typeName?: string;
}

/** Where one parameter's value comes from. `index` is its position in the procedure. */
export type Input = ArgumentInput | ClaimInput | FixedInput;

export interface ArgumentInput extends Binder {
  readonly from: 'argument';
  readonly index: number;
  readonly name: string;
  readonly description: string | undefined;
  /** It may not be left out. */
  readonly required: boolean;
  readonly nullable: boolean;
  /** What is sent where the argument is left out. */
  readonly absent: Argument;
}

export interface ClaimInput extends Binder {
  readonly from: 'claim';
  readonly index: number;
  readonly claim: string;
  readonly isMapWide: boolean;
}

export interface FixedInput {
  readonly from: 'value';
  readonly index: number;
  readonly value: Argument;
  readonly isMapWide?: boolean;
}

/** The rows of a table parameter. */
export interface TableInput {
  /** Absent where a row is a plain value. */
  readonly typeName: string | undefined;
  /** `index` is the column's position in the table type. */
  readonly fields: readonly { readonly name: string; readonly index: number; readonly required: boolean }[];
}

export interface Output {
  readonly index: number;
  readonly name: string;
  readonly type: SqlType;
  readonly shape: Form;
  /** It is derived from a hidden column, and has no field. */
  readonly isHidden?: boolean;
}

/** One result set. */
export type Result = {
  readonly index: number;
  readonly name: string;
  readonly many: boolean;
  /** Of the value itself, or of each item of a list. */
  readonly nullable: boolean;
} & (
  | { readonly form: 'rows'; readonly type: RowType }
  /** `hidden` are the folded names of the columns that it refuses. */
  | { readonly form: 'values'; readonly shape: Form; readonly hidden?: readonly string[] }
  /** The folded names of the columns that it leaves out, and of the keys that its documents lose. */
  | { readonly form: 'untyped'; readonly hidden?: readonly string[]; readonly hiddenKeys?: readonly string[] }
);

export interface RowType {
  readonly name: string;
  readonly description: string | undefined;
  readonly columns: readonly RowColumn[];
  readonly relations: readonly Relation[];
  /** How one row is fetched by its key. */
  readonly entity: Relation | undefined;
  /** Its name as an input type, where an argument takes it. */
  readonly inputName: string | undefined;
  /** The columns of that input type. A client may write what is only hidden for where it is read from. */
  readonly inputColumns: readonly RowColumn[];
}

export interface RowColumn {
  readonly name: string;
  /** What is matched against the columns that arrive. */
  readonly source: string;
  readonly description: string | undefined;
  readonly shape: Form;
  readonly nullable: boolean;
  readonly allow: Allow;
}

export interface Relation {
  readonly name: string;
  readonly description: string | undefined;
  readonly query: Operation;
  readonly result: Result;
  /** Each fills a parameter of the query from the type's column at a position. */
  readonly keys: readonly RelationKey[];
  readonly arguments: readonly ArgumentInput[];
  /** All must hold. */
  readonly allow: readonly Allow[];
  /** The query's set procedure can answer it. */
  readonly viaSet: boolean;
}

export interface RelationKey {
  readonly input: Binder & Pick<ArgumentInput, 'index' | 'name'>;
  readonly column: number;
  /** The map fills the parameter for every binding, so the column may only agree with that. */
  readonly isCheck: boolean;
}

/** A single value of a call: the return value, or the output or result at an index. */
export type Source =
  { readonly from: 'returnValue' } | { readonly from: 'output' | 'result'; readonly index: number };

export interface Status {
  readonly source: Source;
  readonly codes: Readonly<Record<string, string>>;
  readonly otherwise: string;
  readonly values: readonly string[];
  readonly failures: readonly string[];
}

export interface Paging {
  /** With `firstPage`, these take a page's number and its size. */
  readonly offset: ArgumentInput;
  readonly limit: ArgumentInput;
  readonly firstPage: number | undefined;
  readonly total: Source | undefined;
  readonly defaultSize: number;
  readonly maxSize: number;
}

export interface SetBatch {
  readonly procedure: Procedure;
  /** The position of the parameter that takes the keys. */
  readonly index: number;
  readonly form: 'table' | 'list' | 'json';
  readonly keys: readonly SetKey[];
  readonly sets: readonly KnownSet[] | undefined;
  /** The set procedure's other parameters, each with its twin in the one-key procedure. */
  readonly shared: readonly { readonly index: number; readonly from: number }[];
}

export interface SetKey {
  /** The one-key procedure's parameter. */
  readonly input: ArgumentInput;
  /** The result column that holds the key. */
  readonly column: string;
  /** The type in which the set procedure takes it, and its position in a table's row. */
  readonly type: SqlType;
  readonly cell: number;
}

export function losesKeys(result: Result): boolean {
  return Boolean(
    result.form === 'untyped' ? result.hiddenKeys?.length : result.form === 'values' && result.shape.hidden,
  );
}

export function argumentsOf({ inputs }: Operation): ArgumentInput[] {
  return inputs.filter((input) => input.from === 'argument');
}

/** Each routine that the plan can call, once. */
export function proceduresOf({ queries, mutations }: Plan): Procedure[] {
  const all = [...queries, ...mutations].flatMap(({ procedure, set }) =>
    set ? [procedure, set.procedure] : procedure,
  );
  return [...new Set(all)];
}
