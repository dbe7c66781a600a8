import { holdsAggregate, isAggregate } from './aggregates.js';
import type { Body } from './body.js';
import type { TableSource } from './from.js';
import type { DatabaseObject, Library } from './library.js';
import { columnSpans, tempTableOf } from './probe.js';
import { type Arm, conjunctsOf, type Cte, type Item, namesIn, type Query, readQuery } from './query.js';
import { RowCount, type Slot } from './row-count.js';
import type { Frame } from './sends.js';
import type { Source, Span } from './source.js';

/** One use of a table in a query. Two columns with the same one come from the same row. */
export interface TableUse {
  readonly table: DatabaseObject;
}

export interface Traced {
  readonly name: string | undefined;
  readonly origin?: { readonly use: TableUse; readonly column: string };
  readonly notNull: boolean;
  /** It is the literal NULL, which has no type of its own. */
  readonly isNull?: boolean;
  readonly slot: Slot;
}

/** Undefined stands for any number of columns that are not known. */
export type Columns = readonly (Traced | undefined)[];

interface Scope {
  readonly frame: Frame;
  readonly ctes: readonly Cte[];
  readonly depth: number;
  /** It is on the outer side of a join. */
  readonly isOptional?: boolean;
}

interface Visible {
  readonly table: TableSource;
  readonly columns: Columns;
}

const MAX_VIEW_DEPTH = 32;
const MAX_STEPS = 2000;
const same = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase();

/** The query of a view, or of a function that is just one. */
export function queryOfView(body: Body): Query | undefined {
  const [first, ...others] = body.statements;
  if (first?.kind !== 'simple') return undefined;
  if (first.verb !== 'RETURN') return others.length === 0 ? body.queryOf(first) : undefined;
  const to = body.source.tokens.findLastIndex(({ key }) => key !== ';') + 1;
  return readQuery(body.source, body.source.bare({ from: first.main + 1, to }));
}

/** Follows a query's columns through aliases, joins, subqueries and views to their tables. */
export class Tracer {
  readonly rows = new RowCount();
  /** The columns that the WHERE clause of the outermost query equates with a variable. */
  readonly equated: { readonly variable: string; readonly column: Traced }[] = [];
  /** The view from which the outermost query takes most of its columns. */
  view: string | undefined;
  /** The tables that must have a row for the query to give one. Undefined stands for one that is not known. */
  readonly required: (DatabaseObject | undefined)[] = [];
  /** How many conditions that clause has. */
  conditions = 0;
  /** The outermost query has a TOP or an aggregate that leaves rows out. */
  isCut = false;
  #steps = 0;

  constructor(private readonly library: Library) {}

  trace(frame: Frame, query: Query | undefined): Columns {
    return this.#query(query, { frame, ctes: [], depth: 0 });
  }

  #unknown(): Columns {
    this.rows.addTable([], []);
    return [undefined];
  }

  #query(query: Query | undefined, outer: Scope): Columns {
    if (!query || outer.depth > MAX_VIEW_DEPTH || ++this.#steps > MAX_STEPS) return this.#unknown();
    if (query.format && outer.depth > 0) return this.#unknown();
    const scope = { ...outer, ctes: [...outer.ctes, ...query.ctes] };
    if (query.arms.length === 1) return this.#arm(query.arms[0]!, scope);
    const [first, ...others] = query.arms.map((arm) => this.#arm(arm, { ...scope, depth: scope.depth + 1 }));
    this.rows.addTable([], []);
    if (
      [first!, ...others].some((columns) => columns.includes(undefined) || columns.length !== first!.length)
    )
      return [undefined];
    return first!.map((column, at) => ({
      name: column!.name,
      notNull: column!.notNull && others.every((columns) => columns[at]!.notNull),
      slot: {},
    }));
  }

  #arm(arm: Arm, scope: Scope): Columns {
    const { source } = scope.frame.body;
    const mark = this.rows.mark();
    const visible = arm.tables.map((table): Visible => {
      const isOptional = scope.isOptional || table.isOptional;
      const columns = this.#table(table, { ...scope, isOptional });
      if (!isOptional && (columns.includes(undefined) || /^[@#]/.test(table.name?.parts.at(-1) ?? '')))
        this.required.push(undefined);
      return { table, columns: table.isOptional ? columns.map(nullable) : columns };
    });
    for (const { on, narrows } of arm.joins) {
      const narrowed = visible.filter(({ table }) => narrows === 'all' || narrows.includes(table));
      this.#note(scope, on, visible, narrowed, false);
    }
    if (arm.where && !scope.isOptional && source.some(arm.where, (key) => key === 'SELECT'))
      this.required.push(undefined);
    if (arm.where) this.#note(scope, arm.where, visible, visible, scope.depth === 0);

    const columns = arm.items.flatMap((item) => this.#item(source, item, visible));
    const isTopOne = /^top (?:1|\( 1 \))$/.test(source.normal(arm.top));
    const isTotal = !arm.groupBy && arm.items.some(({ expression }) => holdsAggregate(source, expression));
    if (scope.depth === 0) {
      const [first] = arm.tables;
      const object = first?.name && this.library.find(first.name.parts, scope.frame.body.schema);
      const own = columns.filter((column) => visible[0]?.columns.some((one) => one?.slot === column?.slot));
      if (object?.kind === 'view' && own.length * 2 > columns.length) this.view = spellingOf(object);
      this.conditions = arm.where ? conjunctsOf(source, arm.where).length : 0;
      this.isCut = (isTotal || arm.top.from < arm.top.to) && !this.rows.isSingle;
    }
    if (isTopOne || isTotal) this.rows.makeSingle(mark);
    // A subtotal's row has NULL for the columns that it adds up.
    const hasSubtotals = arm.groupBy && source.some(arm.groupBy, (key) => /^(?:ROLLUP|CUBE|SETS)$/.test(key));
    if (!hasSubtotals) return columns;
    this.rows.addTable([], []);
    return columns.map(nullable);
  }

  /** Notes each `a = b` that a condition needs. Only the `narrowed` tables lose rows by it. */
  #note(
    { frame }: Scope,
    condition: Span,
    visible: readonly Visible[],
    narrowed: readonly Visible[],
    isOutermost: boolean,
  ): void {
    const { source } = frame.body;
    for (const conjunct of conjunctsOf(source, condition)) {
      const sides = source.split(conjunct, '=').map((side) => source.bare(side));
      if (sides.length !== 2) continue;
      sides.forEach((side, at) => {
        const column = columnAt(source, side, visible);
        if (!column || !narrowed.some(({ columns }) => columns.includes(column))) return;
        const other = sides[1 - at]!;
        const isValue =
          other.to === other.from + 1 && /^(?:variable|number|string)$/.test(source.kind(other.from)!);
        const twin = columnAt(source, other, visible);
        if (isValue || twin) this.rows.determine(column.slot, twin?.slot);
        const variable = isValue && isOutermost ? source.variable(other.from) : undefined;
        if (variable !== undefined) this.equated.push({ variable, column });
      });
    }
  }

  #item(source: Source, { expression, alias, star }: Item, visible: readonly Visible[]): Columns {
    if (star) {
      const chosen = visible.filter(({ table }) => star.length === 0 || same(table.alias, star.at(-1)!));
      return chosen.length > 0 ? chosen.flatMap(({ columns }) => columns) : [undefined];
    }
    const { from, to } = source.bare(expression);
    const column = columnAt(source, { from, to }, visible);
    if (column) return [{ ...column, name: alias ?? column.name }];
    const isLiteral = to === from + 1 && (source.kind(from) === 'number' || source.kind(from) === 'string');
    const isCount = isAggregate(source, expression) && source.key(from).startsWith('COUNT');
    const named = source.name(from);
    return [
      {
        name: alias ?? (named?.to === to && source.isIdentifier(from) ? named.parts.at(-1) : undefined),
        notNull: isLiteral || isCount,
        isNull: to === from + 1 && source.key(from) === 'NULL',
        slot: {},
      },
    ];
  }

  #table({ name, subquery, columnList, isOpaque }: TableSource, scope: Scope): Columns {
    const { frame } = scope;
    const { source, schema } = frame.body;
    const inner = { ...scope, depth: scope.depth + 1 };
    if (subquery) {
      const columns = this.#query(readQuery(source, subquery), inner);
      return columnList === undefined ? columns : renamed(columns, namesIn(source, columnList));
    }
    if (!name || isOpaque) return this.#unknown();
    const last = name.parts.at(-1)!;
    const cte = name.parts.length === 1 ? scope.ctes.findLast((one) => same(one.name, last)) : undefined;
    if (cte) {
      // Within itself it is a recursion, whose rows are not known yet.
      const ctes = scope.ctes.map((one) => (one === cte ? { ...one, query: { from: 0, to: 0 } } : one));
      const columns = this.#query(readQuery(source, cte.query), { ...inner, ctes });
      return cte.columns ? renamed(columns, cte.columns) : columns;
    }
    if (/^[@#]/.test(last)) return this.#temporary(frame, last);
    const object = this.library.find(name.parts, schema);
    if (object?.kind === 'view') return this.#view(object, inner);
    if (object && !scope.isOptional) this.required.push(object);
    return object?.kind === 'table' && object.columns.length > 0 ? this.ofTable(object) : this.#unknown();
  }

  ofTable(table: DatabaseObject): Traced[] {
    const use = { table };
    const columns = table.columns.map(({ name, nullable: mayBeNull }) => ({
      name,
      origin: { use, column: name },
      notNull: !mayBeNull,
      slot: {},
    }));
    const slotOf = (wanted: string): Slot => columns.find(({ name }) => name === wanted)?.slot ?? {};
    this.rows.addTable(
      columns.map(({ slot }) => slot),
      table.keys.map((key) => key.columns.map(slotOf)),
    );
    return columns;
  }

  #view(view: DatabaseObject, { depth, isOptional }: Scope): Columns {
    const body = this.library.bodyOf(view);
    const names = view.columns.map(({ name }) => name);
    const columns = body
      ? this.#query(queryOfView(body), { frame: { body, caller: undefined }, ctes: [], depth, isOptional })
      : this.#unknown();
    // A view keeps the columns that its `*` had when it was made, so only equal names are trusted.
    return alignColumns(columns, names).map((column, at) => ({
      notNull: false,
      slot: {},
      ...column,
      name: column?.name ?? names[at],
    }));
  }

  #temporary(start: Frame, name: string): Columns {
    const unknown = this.#unknown();
    const found = tempTableOf(start, name.toLowerCase());
    if (!found || found.table.query) return unknown;
    const { source } = found.frame.body;
    return found.table.columns
      .flatMap((list) => columnSpans(source, list))
      .map((span) => ({
        name: source.tokens[span.from]!.text,
        notNull: source.find(span, (key, at) => key === 'NOT' && source.key(at + 1) === 'NULL') < span.to,
        slot: {},
      }));
  }
}

/** Babelfish lists a view in lower case, and keeps its spelling in the definition. */
function spellingOf({ name, definition = '' }: DatabaseObject): string {
  const at = definition.toLowerCase().indexOf(name.toLowerCase());
  return at < 0 || name !== name.toLowerCase() ? name : definition.slice(at, at + name.length);
}

function nullable(column: Traced | undefined): Traced | undefined {
  return column && { ...column, notNull: false };
}

function renamed(columns: Columns, names: readonly string[]): Columns {
  const isWhole = columns.length === names.length && !columns.includes(undefined);
  return names.map((name, at) => ({ notNull: false, slot: {}, ...(isWhole && columns[at]), name }));
}

/** The column that a span names, if it is just a name. */
function columnAt(source: Source, { from, to }: Span, visible: readonly Visible[]): Traced | undefined {
  const name = source.isIdentifier(from) ? source.name(from) : undefined;
  if (name?.to !== to) return undefined;
  const [column = '', qualifier] = name.parts.toReversed();
  const matches = visible
    .filter(({ table }) => qualifier === undefined || same(table.alias, qualifier))
    .flatMap(({ columns }) => columns.filter((one) => same(one?.name, column)));
  return matches.length === 1 ? matches[0] : undefined;
}

/** Pairs what was traced with the names that the server gives, from both ends up to a gap. */
export function alignColumns(columns: Columns, names: readonly string[]): (Traced | undefined)[] {
  const [first, last] = [columns.indexOf(undefined), columns.lastIndexOf(undefined)];
  const shift = names.length - columns.length;
  return names.map((name, at) => {
    const isLeft = first < 0 ? shift === 0 : at < first;
    const column = isLeft ? columns[at] : first >= 0 && at - shift > last ? columns[at - shift] : undefined;
    return column?.name === undefined || same(column.name, name) ? column : undefined;
  });
}
