import type { Analysis, AnalyzedResult } from './analyze.js';
import type { Column, QueryFacts, Rows } from './pass/context.js';
import type { Use } from './pass/use.js';
import { type Origin, pathOf, sourcesOf } from './pass/value.js';
import { functionName, nodesIn, selectsOf } from './tree.js';

export type { Origin };

/** A parameter that a WHERE clause equates with a table's column. */
export interface Filter {
  /** In lower case. */
  readonly parameter: string;
  readonly origin: Origin;
}

/** What is certain of a set, beyond its columns. */
export interface SetFacts {
  /** It never has two rows. */
  readonly isSingle: boolean;
  /** TOP or an aggregate makes its rows fewer than its conditions would. */
  readonly isCut: boolean;
  /** Its WHERE holds nothing but its filters. */
  readonly isPlain: boolean;
  readonly filters: readonly Filter[];
  /** The tables that must have a row for it to have one. */
  readonly required: Readonly<QueryFacts['required']>;
  /** By the column's name in lower case. */
  readonly origins: ReadonlyMap<string, Origin>;
  /** The paths of the columns that it copies from a row which is sure to be there. */
  readonly neverNull: ReadonlySet<string>;
  /** The call may have changed a row since it was read. */
  readonly isStale: boolean;
  /** For each column that is no copy, by its name in lower case, a text that is equal where the value is. */
  readonly formulas: ReadonlyMap<string, string>;
  /** The name of the one view that it reads. */
  readonly view: string | undefined;
  /** The type of the identity column whose new value it gives. */
  readonly identity: string | undefined;
}

export const NO_FACTS: SetFacts = {
  isSingle: false,
  isCut: false,
  isPlain: false,
  filters: [],
  required: [undefined],
  origins: new Map(),
  neverNull: new Set(),
  isStale: false,
  formulas: new Map(),
  view: undefined,
  identity: undefined,
};

export function sameColumn(a: Origin, b: Origin): boolean {
  return a.use.table === b.use.table && a.column === b.column;
}

/** The positions of the UPDATEs, DELETEs and MERGEs of a table that the pass met after it was read. */
export function changesAfter(uses: readonly Use[], { table, since = 0 }: Origin['use']): number[] {
  return uses.flatMap((use, at) =>
    at >= since && use.kind === 'write' && use.table === table && use.verb !== 'insert' ? at : [],
  );
}

function isStale({ uses, flow }: Analysis, { columns, step, uses: sent }: Rows): boolean {
  const tables = new Set(columns.flatMap(({ value }) => value.copy?.use ?? []));
  return [...tables].some((read) =>
    changesAfter(uses, read).some((at) => at < sent || flow.leads(step, uses[at]!.step)),
  );
}

/** Undefined where the value depends on the call. */
function formulaOf({ value, expression }: Column): string | undefined {
  const sources = [...sourcesOf(value)].sort();
  if (!expression || sources.some((source) => /^[@?]/.test(source))) return undefined;
  if ([...nodesIn(expression)].some(({ kind }) => kind === 'variable')) return undefined;
  const spelt = JSON.stringify(expression, (key, own: unknown) =>
    /^(?:from|to|spans)$/.test(key) ? undefined : key === 'parts' ? (own as string[]).at(-1) : own,
  );
  return `${spelt.toLowerCase()} ${sources.join()}`;
}

export function tracedFacts(analysis: Analysis, rows: Rows): SetFacts {
  const { columns, facts } = rows;
  const formulas = columns.flatMap((column) => {
    const formula = column.name && !column.value.copy && formulaOf(column);
    return formula ? [[column.name!.toLowerCase(), formula] as const] : [];
  });
  const filters = facts.equated.flatMap(({ parameter, column: { value } }) =>
    value.copy ? [{ parameter, origin: value.copy }] : [],
  );
  const origins = columns.flatMap(({ name, value }) =>
    value.copy && name ? [[name.toLowerCase(), value.copy] as const] : [],
  );
  return {
    isSingle: facts.rows.isSingle,
    isCut: facts.isCut,
    isPlain: filters.length === facts.conditions,
    filters,
    required: facts.required,
    origins: new Map(origins.toReversed()),
    neverNull: new Set(
      columns.flatMap(({ value, notNull }) => (notNull && value.copy ? pathOf(value.copy) : [])),
    ),
    isStale: isStale(analysis, rows),
    formulas: new Map(formulas),
    view: facts.view,
    identity: undefined,
  };
}

export function factsOf(analysis: Analysis, result: AnalyzedResult): SetFacts {
  const { source, repeats, identity } = result;
  if (source.kind === 'unknown') return NO_FACTS;
  const facts = tracedFacts(analysis, result);
  const [item, ...others] = source.kind === 'query' ? selectsOf(source).flatMap(({ items }) => items) : [];
  const isIdentity =
    item?.value.kind === 'call' &&
    others.length === 0 &&
    /^(?:scope_identity|@@identity)$/.test(functionName(item.value));
  return { ...facts, isSingle: facts.isSingle && !repeats, identity: isIdentity ? identity : undefined };
}

/** What holds whichever of some statements sends the set. */
export function commonFacts([first = NO_FACTS, ...others]: readonly SetFacts[]): SetFacts {
  return others.reduce(
    (a, b) => ({
      isSingle: a.isSingle && b.isSingle,
      isCut: a.isCut || b.isCut,
      isPlain: a.isPlain && b.isPlain && a.filters.length === b.filters.length,
      filters: a.filters.filter((one) =>
        b.filters.some((other) => other.parameter === one.parameter && sameColumn(other.origin, one.origin)),
      ),
      origins: new Map(
        [...a.origins].filter(
          ([name, origin]) => b.origins.has(name) && sameColumn(b.origins.get(name)!, origin),
        ),
      ),
      required: [...a.required, ...b.required],
      neverNull: new Set([...a.neverNull].filter((path) => b.neverNull.has(path))),
      isStale: a.isStale || b.isStale,
      formulas: new Map([...a.formulas].filter(([name, formula]) => b.formulas.get(name) === formula)),
      view: a.view === b.view ? a.view : undefined,
      identity: a.identity === b.identity ? a.identity : undefined,
    }),
    first,
  );
}
