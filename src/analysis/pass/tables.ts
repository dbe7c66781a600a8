import { callFunction, givenBy, takeArguments } from './calls.js';
import type { DatabaseObject } from '../catalog.js';
import {
  alignColumns,
  columnOf,
  documentOf,
  gap,
  isConfirmed,
  nullable,
  renamed,
  sameName,
  spread,
  unconfirmed,
} from './columns.js';
import type { Column, Scope } from './context.js';
import { converted } from './conversion.js';
import { noteDoubt } from './effects.js';
import { unknownValue } from './expressions.js';
import { newFrame } from './frames.js';
import type { Slot } from './row-count.js';
import { tempColumns } from './temp-tables.js';
import {
  type Call,
  type Cte,
  functionName,
  type Name,
  nodesIn,
  type Query,
  type Table,
  type Write,
} from '../tree.js';
import { noteUse } from './uses.js';
import {
  ANY_COLUMN,
  COLUMN,
  derived,
  join,
  pathOf,
  PLAIN,
  sourced,
  sourcesOf,
  UNTRACED,
  type Value,
} from './value.js';

// The columns of one table, view, function or subquery of a FROM clause.

type Single = Exclude<Table, { kind: 'joins' | 'pivot' }>;

const MAX_LEVELS = 100;

/** For rows of which the catalog says nothing certain. */
export function uncounted({ facts }: Scope, columns: readonly Column[] = [gap()]): readonly Column[] {
  facts.rows.addTable([], []);
  return columns;
}

function sourceOf(table: DatabaseObject, column: string): string {
  return table.parent ? sourceOf(table.parent, column) : `${table.schema}.${table.name}.${column}`;
}

const plainValues = new WeakMap<DatabaseObject, readonly Value[]>();

export function tableColumns(table: DatabaseObject, { pass, frame, facts }: Scope): Column[] {
  const context = { catalog: pass.catalog, routine: pass.routine, body: frame.body };
  if (!plainValues.has(table))
    plainValues.set(
      table,
      table.columns.map(({ name, type }) =>
        converted(
          {
            ...sourced(sourceOf(table, name)),
            mayBe: new Set([COLUMN + pathOf({ use: { table }, column: name })]),
          },
          type,
          context,
        ),
      ),
    );
  const use = { table, since: pass.uses.length };
  const columns = table.columns.map(({ name, nullable: mayBeNull }, at) => ({
    ...columnOf(name, { ...plainValues.get(table)![at]!, copy: { use, column: name } }),
    notNull: !mayBeNull,
  }));
  const slotOf = (wanted: string): Slot => columns.find(({ name }) => name === wanted)?.slot ?? {};
  facts.rows.addTable(
    columns.map(({ slot }) => slot),
    table.keys.map((key) => key.columns.map(slotOf)),
  );
  return columns;
}

/** The columns of a query in FROM. FOR JSON makes one of them all. */
function innerColumns(source: Query | Write, outer: Scope, changes: Partial<Scope>): readonly Column[] {
  const scope = { ...outer, tables: [], level: outer.level + 1, ...changes };
  if (scope.level > MAX_LEVELS || !scope.pass.spend()) {
    noteDoubt(scope.pass, scope.frame);
    return uncounted(scope, [gap(sourced(UNTRACED, ANY_COLUMN))]);
  }
  const columns = scope.pass.columnsOf(source, scope);
  if (source.kind === 'write') return uncounted(scope, columns.map(unconfirmed));
  if (!source.format) return columns;
  const value =
    source.format.type === 'json' ? documentOf(columns) : derived(columns.map((column) => column.value));
  return uncounted(scope, [unconfirmed(columnOf(undefined, value))]);
}

function viewColumns(view: DatabaseObject, scope: Scope, call?: Call): readonly Column[] {
  const body = scope.pass.catalog.bodyOf(view);
  const [statement, ...others] = body?.statements ?? [];
  const frame = body && newFrame(scope.pass.numberOf(call ?? view, scope.frame), body, view, scope.frame);
  if (frame && call) takeArguments(scope.pass, frame, givenBy(call.args, scope));
  const columns =
    statement?.kind === 'rows' && others.length === 0
      ? innerColumns(statement.source, scope, { frame, outer: undefined, ctes: [] })
      : uncounted(scope);
  const names = view.columns.map(({ name }) => name);
  // Babelfish lists no columns for a function.
  if (names.length === 0) return call ? columns : columns.map(unconfirmed);
  // A view keeps the columns that its `*` had when it was made, so only equal names are trusted.
  return alignColumns(columns, names).map((column, at) => {
    const name = (isConfirmed(column) && column.name) || names[at]!;
    // The map can hide the column of a view that cannot be read.
    const isLost = !body || [...column.value.sources].some((source) => source.startsWith(UNTRACED));
    return {
      ...column,
      name,
      isUnconfirmed: false,
      value: isLost ? join(column.value, sourced(sourceOf(view, name))) : column.value,
    };
  });
}

/** An inline function of T-SQL is a view with parameters. No map has promised that its columns are never NULL. */
function inlineColumns(call: Call, scope: Scope): readonly Column[] | undefined {
  const { pass, frame } = scope;
  const [object] = frame.body.dialect === 'tsql' ? pass.catalog.routines(call.parts, frame.body) : [];
  const [only, ...others] = (object && pass.catalog.bodyOf(object)?.statements) ?? [];
  const isInline = only?.kind === 'rows' && only.into.to === 'return' && others.length === 0;
  return isInline ? viewColumns(object!, scope, call).map(nullable) : undefined;
}

function cteColumns(cte: Cte, scope: Scope): readonly Column[] {
  const { query } = cte;
  if (query.kind === 'unknown') return uncounted(scope, [gap(unknownValue(query, scope))]);
  let isRecursive = false;
  const run = (source: Query | Write, columns: readonly Column[]): readonly Column[] => {
    const own = { cte, columns: () => ((isRecursive = true), columns.map(unconfirmed)) };
    return renamed(innerColumns(source, scope, { ctes: [...scope.ctes, own] }), cte.columns);
  };
  // Within itself it is a recursion, which starts from its first SELECT.
  const mayRecur =
    query.kind === 'query' &&
    query.arms.length > 1 &&
    !cte.isPlain &&
    [...nodesIn(query)].some(
      (node) => node.kind === 'table' && sameName(node.name.parts.join('.'), cte.name),
    );
  if (!mayRecur) return renamed(innerColumns(query, scope, {}), cte.columns);
  let columns = run(query, run({ ...query, arms: query.arms.slice(0, 1) }, [gap()]));
  const sizeOf = (all: readonly Column[]): number =>
    all.reduce((sum, { value }) => sum + sourcesOf(value).size + value.spliced.size, 0);
  for (let size = -1; isRecursive && size < sizeOf(columns);)
    [size, columns] = [sizeOf(columns), run(query, columns)];
  return isRecursive
    ? columns.map((column) => ({
        ...column,
        value: {
          ...column.value,
          term: undefined,
          text: column.value.isScalar ? column.value.text : PLAIN.text,
        },
      }))
    : columns;
}

/** The columns of a name, which may be that of a common table expression or a temp table. */
export function namedColumns(name: Name, scope: Scope): readonly Column[] {
  const { pass, frame, facts } = scope;
  const entry =
    name.parts.length === 1
      ? scope.ctes.findLast(({ cte }) => sameName(cte.name, name.parts[0]!))
      : undefined;
  if (entry?.columns) return uncounted(scope, entry.columns());
  if (entry)
    return cteColumns(entry.cte, {
      ...scope,
      outer: entry.outer,
      ctes: scope.ctes.slice(0, scope.ctes.indexOf(entry)),
    });
  const temporary = tempColumns(name, scope);
  if (temporary) return uncounted(scope, temporary);
  const object = pass.catalog.find(name.parts, frame.body.schemas);
  if (object && frame.object?.kind !== 'view') noteUse(pass, frame, { kind: 'select', table: object });
  if (object?.kind === 'view') return viewColumns(object, scope);
  if (object && !scope.isOptional) facts.required.push(object);
  if (object?.kind !== 'table' || object.columns.length === 0) return uncounted(scope);
  return tableColumns(object, scope);
}

function functionColumns(
  { call, alias }: Extract<Table, { kind: 'function' }>,
  scope: Scope,
): readonly Column[] {
  const { pass, frame } = scope;
  const overloads =
    call.kind === 'call'
      ? pass.catalog.routines(call.parts, frame.body).filter(({ routine }) => !routine?.isBuiltIn)
      : [];
  if (call.kind === 'call' && overloads.length > 0) {
    const columns = callFunction(overloads, givenBy(call.args, scope), scope, call);
    // One output of a composite type is spread into its fields.
    if (columns.length === 1 && columns[0]!.value.isRow) return spread(columns[0]!.value);
    return columns.map((column) => (column.name || column.isGap ? column : { ...column, name: alias }));
  }
  const value = pass.valueOf(call, scope);
  if (value.isRow) return spread(value);
  const name = call.kind === 'call' ? functionName(call) : '';
  if (
    /^(?:unnest|generate_series|jsonb?_array_elements)$/.test(name) &&
    frame.body.dialect === 'postgres' &&
    value.fields
  )
    return [unconfirmed(columnOf(name.startsWith('json') ? 'value' : alias, value))];
  // The items of an argument, or their fields.
  const [whole] = call.kind === 'call' && (call.fields || name === 'unnest') ? givenBy(call.args, scope) : [];
  return [gap({ ...derived([value, sourced(UNTRACED)]), mayBe: (whole?.value ?? PLAIN).mayBe })];
}

/** `scope` has the tables before it, which APPLY and LATERAL can name. */
export function columnsOfTable(table: Single, scope: Scope): readonly Column[] {
  if (table.kind === 'unknown') return uncounted(scope, [gap(unknownValue(table, scope))]);
  if (table.kind === 'derived')
    return renamed(innerColumns(table.query, scope, { outer: scope }), table.columns);
  const inline =
    table.kind === 'function' && table.call.kind === 'call' ? inlineColumns(table.call, scope) : undefined;
  if (inline) return renamed(inline, table.columns);
  if (table.kind === 'function')
    return uncounted(scope, renamed(functionColumns(table, scope), table.columns).map(unconfirmed));
  const columns = renamed(namedColumns(table.name, scope), table.columns);
  // An older map promises nothing of what comes by the database's name.
  if (table.name.parts.length > 2 && !scope.pass.options.typesAll) return columns.map(unconfirmed);
  return table.isHistory ? uncounted(scope, columns.map(nullable)) : columns;
}
