import type { DatabaseObject } from '../catalog.js';
import { operation, sameTerm, type Term } from '../terms.js';
import { eitherText, HOLES, RAW, sameText, type Text, widened } from './text.js';

/** One use of a table in a query. Two columns with the same one come from the same row. */
export interface TableUse {
  readonly table: DatabaseObject;
  /** How many uses the pass had noted when it was read. */
  readonly since?: number;
}

export interface Origin {
  readonly use: TableUse;
  readonly column: string;
}

/** All that the pass knows of a variable, a column or an expression. */
export interface Value {
  /** The column that it is a plain copy of. */
  readonly copy?: Origin;
  /**
   * All that it is derived from, apart from its fields: `schema.table.column`, `?.column` for a table that is not
   * known, `?` for columns that are not, `@parameter`, and the two facts of a caught error.
   */
  readonly sources: ReadonlySet<string>;
  /** The keys of a document, or the columns of a row or a temp table, in lower case. A list has those of its items. */
  readonly fields?: ReadonlyMap<string, Value>;
  /** Its fields go by position, and lose their names when it becomes text. */
  readonly isRow?: boolean;
  /**
   * All that it may be, apart from NULL: `@parameter` or `@parameter.field` as the caller gave it, a `CONSTANT`, an
   * `IDENTITY`, the `ROW_COUNT`, a `COLUMN` of any row, or something `OTHER`.
   */
  readonly mayBe: ReadonlySet<string>;
  readonly term?: Term;
  readonly text: Text;
  /** It is of a type other than text, so that `+` adds it. */
  readonly isScalar?: boolean;
  /** The parameters whose text it can hold unquoted. */
  readonly spliced: ReadonlySet<string>;
  /** The numbers of the statements that opened this cursor, or that shaped this temp table. */
  readonly makers: ReadonlySet<number>;
}

export const UNTRACED = '?';
/** The source of what is too deep to follow. It may be any column at all. */
export const ANY_COLUMN = '?.*';
/** Starts the name of a row's field where only the server knows that. */
export const UNNAMED = '?column';
const OTHER = '?';
/** A whole number follows it; alone, it stands for any other constant. */
export const CONSTANT = '=';
/** The name of the column follows it. */
export const IDENTITY = 'new ';
/** `schema.table.column` follows it. */
export const COLUMN = 'column ';
export const ROW_COUNT = 'row count';
export const ERROR_NUMBER = 'error number';
export const ERROR_MESSAGE = 'error message';

const NONE: ReadonlySet<never> = new Set();
const MAX_FIELD_DEPTH = 8;
const MAX_ALTERNATIVES = 32;

/** Derived from nothing, and otherwise unknown. */
export const PLAIN: Value = {
  sources: NONE,
  mayBe: new Set([OTHER]),
  spliced: NONE,
  makers: NONE,
  text: RAW,
};
export const NULL: Value = { ...PLAIN, mayBe: NONE, term: null, text: [HOLES.null] };
export const NUMBER: Value = { ...PLAIN, text: [HOLES.number], isScalar: true };
/** A column of a table that has no rows yet. */
export const NO_VALUE: Value = { ...PLAIN };

export function sourced(...sources: string[]): Value {
  return { ...PLAIN, sources: new Set(sources) };
}

export function union<T>(a: ReadonlySet<T>, b: ReadonlySet<T>): ReadonlySet<T> {
  if (a === b || b.size === 0) return a;
  if (a.size === 0) return b;
  for (const item of b) if (!a.has(item)) return new Set([...a, ...b]);
  return a;
}

const allSources = new WeakMap<Value, ReadonlySet<string>>();

/** With those of its fields, at any depth. */
export function sourcesOf(value: Value): ReadonlySet<string> {
  if (!value.fields) return value.sources;
  if (!allSources.has(value))
    allSources.set(value, [...value.fields.values()].map(sourcesOf).reduce(union, value.sources));
  return allSources.get(value)!;
}

/** A value that is computed from others in a way that is not followed. */
export function derived(values: readonly Value[]): Value {
  return {
    ...PLAIN,
    sources: values.map(sourcesOf).reduce(union, NONE),
    spliced: values.map(({ spliced }) => spliced).reduce(union, NONE),
  };
}

export function withSources(value: Value, sources: ReadonlySet<string>): Value {
  const all = union(value.sources, sources);
  return all === value.sources ? value : { ...value, sources: all };
}

const depths = new WeakMap<Value, number>();

function depthOf(value: Value): number {
  if (!value.fields) return 0;
  if (!depths.has(value))
    depths.set(
      value,
      [...value.fields.values()].reduce((most, field) => Math.max(most, depthOf(field)), 0) + 1,
    );
  return depths.get(value)!;
}

/** A row or a document. `rest` stands for the fields whose names are not known. */
export function withFields(entries: Iterable<readonly [string, Value]>, isRow: boolean, rest = PLAIN): Value {
  const fields = new Map<string, Value>();
  for (const [name, value] of entries) {
    const key = name.toLowerCase();
    const own = depthOf(value) < MAX_FIELD_DEPTH ? value : derived([value]);
    // Two columns of one name keep their places in a row.
    if (fields.has(key) && isRow) fields.set(`${key} ${fields.size}`, own);
    fields.set(key, join(fields.get(key) ?? NO_VALUE, own));
  }
  const { spliced } = derived([rest, ...fields.values()]);
  return { ...PLAIN, sources: sourcesOf(rest), spliced, fields, isRow };
}

export function unnamedIn({ fields = new Map<string, Value>() }: Value): Value {
  return derived([...fields].flatMap(([key, field]) => (key.startsWith(UNNAMED) ? field : [])));
}

/** A field by its name. What is not known of the whole may be in any field. */
export function fieldOf(whole: Value, name: string): Value {
  const key = name.toLowerCase();
  const own = whole.fields?.get(key);
  if (own && (whole.sources.size === 0 || whole.isRow)) return own;
  const sources = [...whole.sources].map((source) => (source === UNTRACED ? `?.${key}` : source));
  const [only = '', ...others] = whole.mayBe;
  const mayBe = others.length === 0 && /^@[^.]+$/.test(only) ? new Set([`${only}.${key}`]) : PLAIN.mayBe;
  // In a document, a name may be a path.
  const rest = withSources(
    { ...PLAIN, mayBe, sources: new Set(sources), spliced: whole.spliced },
    unnamedIn(whole).sources,
  );
  return own ? join(own, rest) : rest;
}

export interface JoinOptions {
  /** The first value is the one where this holds. */
  readonly condition?: Term;
  /** At the head of a loop, texts keep only what they start with, so that the pass comes to an end. */
  readonly widens?: boolean;
}

function joinFields(a: Value, b: Value, { widens }: JoinOptions): Value['fields'] {
  if (!a.fields || !b.fields || a.fields === b.fields) return a.fields ?? b.fields;
  let fields: Map<string, Value> | undefined;
  for (const [key, value] of b.fields) {
    const own = a.fields.get(key);
    const joined = own ? join(own, value, { widens }) : value;
    if (joined !== own) (fields ??= new Map(a.fields)).set(key, joined);
  }
  return fields ?? a.fields;
}

/** One value or the other. It gives `a` itself where `b` adds nothing. */
export function join(a: Value, b: Value, options: JoinOptions = {}): Value {
  if (a === b || b === NO_VALUE) return a;
  if (a === NO_VALUE) return b;
  const { condition, widens } = options;
  const isChosen = condition !== undefined && a.term !== undefined && b.term !== undefined;
  const joined: Value = {
    copy: a.copy?.use === b.copy?.use && a.copy?.column === b.copy?.column ? a.copy : undefined,
    sources: union(a.sources, b.sources),
    mayBe: union(a.mayBe, a.mayBe.size < MAX_ALTERNATIVES ? b.mayBe : PLAIN.mayBe),
    fields: joinFields(a, b, options),
    isRow: b.isRow || a.isRow,
    term: sameTerm(a.term, b.term)
      ? a.term
      : isChosen
        ? operation('case', [condition, a.term, b.term])
        : undefined,
    text:
      sameText(a.text, b.text) || a.text === RAW
        ? a.text
        : widens
          ? widened(a.text, b.text)
          : b.text === RAW
            ? RAW
            : eitherText(a.text, b.text),
    isScalar: b.isScalar || a.isScalar,
    spliced: union(a.spliced, b.spliced),
    makers: union(a.makers, b.makers),
  };
  return (Object.keys(joined) as (keyof Value)[]).every((key) => joined[key] === a[key]) ? a : joined;
}

export function joinAll(values: readonly Value[]): Value {
  return values.reduce((a, b) => join(a, b), NO_VALUE);
}

export function pathOf({ use: { table }, column }: Origin): string {
  return `${table.schema}.${table.name}.${column}`;
}
