import type { Body } from './body.js';
import { readDml } from './dml.js';
import type { Library } from './library.js';
import type { Columns, Traced, Tracer } from './lineage.js';
import type { Send } from './sends.js';
import { walk } from './statements.js';

export type Origin = NonNullable<Traced['origin']>;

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
  readonly required: Readonly<Tracer['required']>;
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

/** `isArgument` tells the variables that still hold what the caller gave. */
export function tracedFacts(
  tracer: Tracer,
  traced: Columns,
  isArgument: (variable: string) => boolean,
): SetFacts {
  const filters = tracer.equated.flatMap(({ variable, column: { origin } }) =>
    origin && isArgument(variable) ? [{ parameter: variable, origin }] : [],
  );
  const origins = traced.flatMap((column) =>
    column?.origin && column.name ? [[column.name.toLowerCase(), column.origin] as const] : [],
  );
  return {
    isSingle: tracer.rows.isSingle,
    isCut: tracer.isCut,
    isPlain: filters.length === tracer.conditions,
    filters,
    required: tracer.required,
    origins: new Map(origins.toReversed()),
    view: tracer.view,
    identity: undefined,
  };
}

function identityBefore(body: Body, library: Library, position: number): string | undefined {
  const types = new Set<string>();
  walk(body.statements, (statement) => {
    const target =
      statement.verb === 'INSERT' && statement.from < position && readDml(body.source, statement).target;
    const column = target
      ? library.find(target.parts, body.schema)?.columns.find(({ isIdentity }) => isIdentity)
      : undefined;
    if (column) types.add(column.type.replace(/\(.*/, '').replace(/^(?:tiny|small)int$/, 'int'));
  });
  return types.size === 1 ? [...types][0] : undefined;
}

export function factsOf(
  { frame, rows, repeats }: Send,
  library: Library,
  tracer: Tracer,
  traced: Columns,
): SetFacts {
  const { body } = frame;
  const { source } = body;
  const facts = tracedFacts(
    tracer,
    traced,
    (name) => !frame.caller && body.parameters.has(name) && !body.assignments.has(name),
  );
  if (rows.kind === 'output') {
    const { statement } = rows;
    const values = source.find(statement, (key) => key === 'VALUES');
    return {
      ...facts,
      isSingle:
        !repeats &&
        statement.verb === 'INSERT' &&
        values < statement.to &&
        source.key(source.after(values + 1)) !== ',',
    };
  }
  const [item, ...others] = rows.kind === 'query' ? rows.query.arms.flatMap(({ items }) => items) : [];
  const isIdentity =
    item &&
    others.length === 0 &&
    /^(?:scope_identity \( \)|@@identity)$/.test(source.normal(source.bare(item.expression)));
  return {
    ...facts,
    isSingle: facts.isSingle && !repeats,
    identity: isIdentity ? identityBefore(body, library, item.from) : undefined,
  };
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
