import type { AnalyzedResult } from './analyze.js';
import type { Column } from './pass/context.js';
import { renamedRow } from './pass/conversion.js';
import { ERROR_MESSAGE, ERROR_NUMBER, pathOf, sourcesOf, UNTRACED, type Value } from './pass/value.js';

/** Where a value comes from. Identity needs a copy, and secrecy only a derivation. */
export interface Lineage {
  /** `schema.table.column`, where it is a plain copy. */
  readonly from?: string;
  /**
   * The columns that it is computed from, where those are not just `from`. `?.name` is a column of a table that is not
   * known, and `?` stands for columns that are not. Without `from` and this, nothing is known.
   */
  readonly derivedFrom?: readonly string[];
  /** The same for the keys of its JSON or the fields of its row, at any depth, by name in lower case. */
  readonly keys?: Readonly<Record<string, readonly string[]>>;
}

/** Among `keys`, it stands for the columns whose names are not known. */
const OTHER_NAMES = '*';

function columnsAmong(sources: Iterable<string>): string[] {
  return [...new Set(sources)]
    .filter((source) => source === UNTRACED || (source.includes('.') && !source.startsWith('@')))
    .sort();
}

function keysOf(value: Value, keys = new Map<string, string[]>()): Map<string, string[]> {
  for (const [key, field] of value.fields ?? []) {
    const sources = columnsAmong([...(keys.get(key) ?? []), ...field.sources]);
    if (sources.length > 0) keys.set(key, sources);
    keysOf(field, keys);
  }
  return keys;
}

/** `fields` are the names of the composite that the value comes as. A row that comes as anything else has no keys. */
export function lineageOf(given: Value, fields?: readonly string[]): Lineage {
  const value = given.isRow && fields ? renamedRow(given, fields) : given;
  const isFlat = value.isRow && !fields;
  const { copy } = value;
  const from = copy && pathOf(copy);
  const derivedFrom = columnsAmong(isFlat ? sourcesOf(value) : value.sources);
  const keys = isFlat ? [] : [...keysOf(value)];
  return {
    from,
    derivedFrom: derivedFrom.length === 1 && derivedFrom[0] === from ? undefined : derivedFrom,
    keys: keys.length > 0 ? Object.fromEntries(keys) : undefined,
  };
}

/** For a set whose columns the server cannot tell: what the columns of each name are derived from. */
export function lineageByName(columns: readonly Column[]): Lineage['keys'] {
  const keys = new Map<string, string[]>();
  for (const { name = '', value, isGap } of columns) {
    // Babelfish makes up a name for a column that has none.
    const key = isGap || name === '' ? OTHER_NAMES : name.toLowerCase();
    const sources = columnsAmong([...(keys.get(key) ?? []), ...value.sources]);
    if (sources.some((source) => source !== UNTRACED)) keys.set(key, sources);
    keysOf(value, keys);
  }
  return keys.size > 0 ? Object.fromEntries(keys) : undefined;
}

/** The positions of the columns in which a CATCH block tells of the error that it caught. */
export function failureOf(
  { inCatch, source }: AnalyzedResult,
  columns: readonly Column[],
): { number?: number; message?: number } | undefined {
  if (!inCatch || source.kind !== 'query' || source.format) return undefined;
  const [number, message] = [ERROR_NUMBER, ERROR_MESSAGE].map((fact) => {
    const position = columns.findIndex(({ value }) => sourcesOf(value).has(fact));
    return position < 0 ? undefined : position;
  });
  return number === undefined && message === undefined ? undefined : { number, message };
}
