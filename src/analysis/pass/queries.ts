import { AGGREGATES } from './built-ins.js';
import type { DatabaseObject } from '../catalog.js';
import { columnOf, gap, isConfirmed, nullable, renamed, sameName, spread, united } from './columns.js';
import type { Column, Scope } from './context.js';
import { noteChange, noteDoubt } from './effects.js';
import { traceSubquery, valueOfRows } from './expressions.js';
import { noteCondition, starColumns, tablesOf } from './joins.js';
import { resolve } from './names.js';
import { uncounted } from './tables.js';
import {
  type Call,
  conjunctsOf,
  type Cte,
  type Expression,
  functionName,
  type Item,
  nodesIn,
  type Query,
  type Select,
} from '../tree.js';

// Follows a query's columns through aliases, joins, subqueries and views to their tables.

/** The calls in an expression, apart from those of its subqueries. */
function callsIn(expression: Expression): Call[] {
  return [...nodesIn(expression, ({ kind }) => kind !== 'subquery')].filter((node) => node.kind === 'call');
}

function routinesOf(call: Call, { pass, frame }: Scope): DatabaseObject[] {
  return frame.body.dialect === 'postgres' ? pass.catalog.routines(call.parts, frame.body) : [];
}

function givesRows(expression: Expression, scope: Scope): boolean {
  return callsIn(expression).some((call) =>
    routinesOf(call, scope).some(({ routine }) => routine!.returnsSet),
  );
}

function starOf(qualifier: readonly string[], scope: Scope): readonly Column[] {
  if (qualifier.length === 0) return scope.tables.length > 0 ? starColumns(scope.tables) : [gap()];
  const table = scope.tables.find(({ alias }) => sameName(alias, qualifier.at(-1)!));
  return table?.columns ?? spread(scope.pass.valueOf({ kind: 'star', qualifier, from: 0, to: 0 }, scope));
}

/** A column that is `(SELECT … FOR JSON …)`, with or without JSON_QUERY around it. */
function jsonColumn({ value, alias }: Item, scope: Scope): Column | undefined {
  const isWrapped =
    value.kind === 'call' && functionName(value) === 'json_query' && scope.frame.body.dialect === 'tsql';
  const inner = isWrapped && value.args.length === 1 ? value.args[0]!.value : value;
  if (inner.kind !== 'subquery' || inner.query.format?.type !== 'json')
    return isWrapped ? { ...columnOf(alias, scope.pass.valueOf(value, scope)), json: {} } : undefined;
  const traced = traceSubquery(inner.query, scope);
  return { ...columnOf(alias, valueOfRows(inner.query, traced)), json: { query: inner.query, traced } };
}

/** The name that PostgreSQL gives a column without an alias. */
function impliedName(value: Expression): string | undefined {
  if (value.kind === 'cast') return impliedName(value.operand);
  return value.kind === 'call' || value.kind === 'column'
    ? value.parts.at(-1)
    : value.kind === 'field'
      ? value.name
      : undefined;
}

function columnsOfItem(item: Item, scope: Scope): readonly Column[] {
  const { pass, frame } = scope;
  const { value, alias } = item;
  if (value.kind === 'star') return starOf(value.qualifier, scope);
  if (value.kind === 'field' && value.name === '*') return spread(pass.valueOf(value, scope));
  const json = jsonColumn(item, scope);
  if (json) return [json];
  const own = pass.valueOf(value, scope);
  if (value.kind === 'column') {
    const column = resolve(value.parts, scope);
    if (isConfirmed(column) && column.value === own)
      return [{ ...column, name: alias ?? column.name, json: undefined }];
    return [columnOf(alias ?? value.parts.at(-1), own)];
  }
  const name = alias ?? (frame.body.dialect === 'postgres' ? impliedName(value) : undefined);
  const column = { ...columnOf(name, own), expression: value };
  if (value.kind === 'literal' && value.type === 'null') return [{ ...column, isNull: true }];
  const isCount =
    value.kind === 'call' &&
    !value.window &&
    value.parts.length === 1 &&
    /^count(?:_big)?$/.test(functionName(value));
  return [{ ...column, notNull: value.kind === 'literal' || isCount }];
}

export function columnsOfItems(items: readonly Item[], scope: Scope): Column[] {
  return items.flatMap((item) => columnsOfItem(item, scope));
}

/** Babelfish lists a view in lower case, and keeps its spelling in the definition. */
function spellingOf({ name, definition = '' }: DatabaseObject): string {
  const at = definition.toLowerCase().indexOf(name.toLowerCase());
  return at < 0 || name !== name.toLowerCase() ? name : definition.slice(at, at + name.length);
}

function mainView(
  { joins: [first] }: Select,
  columns: readonly Column[],
  { pass, frame, tables }: Scope,
): string | undefined {
  const object =
    first?.table.kind === 'table' ? pass.catalog.find(first.table.name.parts, frame.body.schemas) : undefined;
  if (object?.kind !== 'view') return undefined;
  const own = columns.filter((column) => tables[0]?.columns.some(({ slot }) => slot === column.slot));
  return own.length * 2 > columns.length ? spellingOf(object) : undefined;
}

function isOne(count: Expression | undefined): boolean {
  return count?.kind === 'literal' && count.text === '1';
}

function columnsOfSelect(select: Select, outer: Scope, limit: Expression | undefined): readonly Column[] {
  const { pass, facts, level } = outer;
  const { items, where, groupBy, having, top } = select;
  const mark = facts.rows.mark();
  const scope = { ...outer, tables: tablesOf(select.joins, outer) };
  if (
    where &&
    !scope.isOptional &&
    [...nodesIn(where, ({ kind }) => kind !== 'subquery')].some(({ kind }) => kind === 'subquery')
  )
    facts.required.push(undefined);
  noteCondition(where, scope, scope.tables, level === 0);
  for (const test of [...(groupBy ?? []), having, top]) if (test) pass.valueOf(test, scope);

  const columns = columnsOfItems(items, scope);
  const calls = items.map(({ value }) => callsIn(value));
  const isAggregate = (call: Call): boolean =>
    (call.parts.length === 1 && AGGREGATES.has(functionName(call))) ||
    routinesOf(call, scope).some(({ routine }) => routine!.isAggregate);
  const isTotal = !groupBy && calls.some((own) => own.some(isAggregate) && !own.some(({ window }) => window));
  if (level === 0) {
    const hasTop = select.spans ? select.spans.top.from < select.spans.top.to : limit !== undefined;
    facts.view = mainView(select, columns, scope);
    facts.conditions = conjunctsOf(where).length;
    facts.isCut = (isTotal || hasTop) && !facts.rows.isSingle;
  }
  if (isOne(top ?? limit) || isTotal) facts.rows.makeSingle(mark);
  // A function in the select list can give several rows.
  if (!isOne(limit) && items.some(({ value }) => givesRows(value, scope))) uncounted(scope);
  if (select.isValues) return columns.map((column) => ({ ...nullable(column), isNull: undefined }));
  // A subtotal's row has NULL for the columns that it adds up.
  return select.hasSubtotals ? uncounted(scope, columns.map(nullable)) : columns;
}

/** A scope with some common table expressions. One that writes runs now, whether or not it is read. */
export function withCtes(ctes: readonly Cte[], outer: Scope): Scope {
  let scope = outer;
  for (const cte of ctes) {
    if (cte.query.kind === 'unknown') noteDoubt(scope.pass, scope.frame);
    const written =
      cte.query.kind === 'write'
        ? renamed(scope.pass.columnsOf(cte.query, { ...scope, level: scope.level + 1 }), cte.columns)
        : undefined;
    scope = {
      ...scope,
      ctes: [...scope.ctes, { cte, outer: outer.outer, columns: written && (() => written) }],
    };
  }
  return scope;
}

export function columnsOfQuery(query: Query, outer: Scope): readonly Column[] {
  const { pass } = outer;
  const scope = withCtes(query.ctes, outer);
  const [first, ...others] = query.arms;
  const columnsOf = (arm: Select | Query, own: Scope, limit?: Expression): readonly Column[] =>
    arm.kind === 'query' ? pass.columnsOf(arm, own) : columnsOfSelect(arm, own, limit);
  if (query.locksRows) noteChange(pass, scope.frame);
  const inner = { ...scope, level: scope.level + 1 };
  const limit = scope.frame.body.dialect === 'postgres' && !query.offset ? query.limit : undefined;
  const columns =
    others.length === 0
      ? columnsOf(first!, scope, limit)
      : uncounted(scope, united(query.arms.map((arm) => columnsOf(arm, inner))));
  // What only orders the rows counts for its effects.
  const ordered = { ...scope, tables: [{ alias: '', columns }] };
  for (const test of [...query.order.map(({ value }) => value), query.offset, query.limit])
    if (test) pass.valueOf(test, ordered);
  if (query.order.some(({ value }) => givesRows(value, scope))) uncounted(scope);
  return columns;
}
