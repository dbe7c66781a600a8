import type { AnalyzedResult } from './analyze.js';
import type { QueryFacts, Traced } from './pass/context.js';
import type { Origin } from './pass/value.js';
import { functionName, selectsOf } from './tree.js';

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
  view: undefined,
  identity: undefined,
};

export function sameColumn(a: Origin, b: Origin): boolean {
  return a.use.table === b.use.table && a.column === b.column;
}

export function tracedFacts({ columns, facts }: Traced): SetFacts {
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
    view: facts.view,
    identity: undefined,
  };
}

export function factsOf(result: AnalyzedResult): SetFacts {
  const { source, repeats, identity } = result;
  if (source.kind === 'unknown') return NO_FACTS;
  const facts = tracedFacts(result);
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
      view: a.view === b.view ? a.view : undefined,
      identity: a.identity === b.identity ? a.identity : undefined,
    }),
    first,
  );
}
