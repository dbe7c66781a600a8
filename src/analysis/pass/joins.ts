import { columnOf, gap, isConfirmed, nullable, sameName, unconfirmed } from './columns.js';
import type { Column, Scope, Visible } from './context.js';
import { resolve } from './names.js';
import { columnsOfTable, uncounted } from './tables.js';
import { isParameter } from '../terms.js';
import { conjunctsOf, type Expression, type Join, type Table } from '../tree.js';
import { markWithin } from './uses.js';
import { derived, join } from './value.js';

/** The columns that `*` stands for. */
export function starColumns(tables: readonly Visible[]): Column[] {
  return tables.flatMap(({ columns, merged }) =>
    merged ? columns.filter(({ name }) => !merged.some((own) => sameName(name, own))) : columns,
  );
}

/** Follows a condition, and notes each `a = b` that it needs. Only the `narrowed` tables lose rows by it. */
export function noteCondition(
  condition: Expression | undefined,
  scope: Scope,
  narrowed: readonly Visible[],
  isOutermost = false,
): void {
  const { pass, facts } = scope;
  const columnAt = (side: Expression, tables: readonly Visible[]): Column | undefined => {
    const column = side.kind === 'column' ? resolve(side.parts, scope) : undefined;
    return column && isConfirmed(column) && tables.some(({ columns }) => columns.includes(column))
      ? column
      : undefined;
  };
  const { length } = pass.uses;
  for (const conjunct of conjunctsOf(condition)) {
    pass.valueOf(conjunct, scope);
    const sides = conjunct.kind === 'operator' && conjunct.operator === '=' ? conjunct.operands : [];
    sides.forEach((side, at) => {
      const [column, other] = [columnAt(side, narrowed), sides[1 - at]];
      if (!column || !other) return;
      const twin = columnAt(other, scope.tables);
      const isValue = !twin && isOneValue(other, scope);
      if (isValue || twin) facts.rows.determine(column.slot, twin?.slot);
      const term = isValue && isOutermost ? pass.valueOf(other, scope).term : undefined;
      if (isParameter(term)) facts.equated.push({ parameter: term.parameter, column });
    });
  }
  markWithin(pass.uses.slice(length), 'filter');
}

/** True for a literal or a variable. */
function isOneValue(expression: Expression, scope: Scope): boolean {
  if (expression.kind === 'column') return resolve(expression.parts, scope).isVariable === true;
  return expression.kind === 'variable' || (expression.kind === 'literal' && expression.type !== 'null');
}

function pivoted({ values, made, alias }: Extract<Table, { kind: 'pivot' }>, scope: Scope): Visible {
  const value = derived(values.map((one) => scope.pass.valueOf(one, scope)));
  const columns = [
    ...starColumns(scope.tables).map(unconfirmed),
    ...made.map((name) => unconfirmed(columnOf(name, value))),
    gap(),
  ];
  return { alias, columns: uncounted(scope, columns) };
}

/** USING puts its columns first, once. */
function merging(
  left: readonly Visible[],
  right: readonly Visible[],
  { using, side }: Join,
  { facts }: Scope,
): Visible[] {
  const [ours, theirs] = [starColumns(left), starColumns(right)];
  const names =
    using === 'natural'
      ? ours.flatMap(({ name }) => (name && theirs.some((one) => sameName(one.name, name)) ? name : []))
      : using!;
  const columns = names.map((name): Column => {
    const [a, b] = [ours, theirs].map((all) => all.find((one) => sameName(one.name, name)));
    if (!a || !b)
      return columnOf(
        name,
        derived(
          [...ours, ...theirs].filter((one) => one.isGap || one === a || one === b).map(({ value }) => value),
        ),
      );
    if (side === 'inner' || side === 'left') facts.rows.determine(b.slot, a.slot);
    if (side === 'inner' || side === 'right') facts.rows.determine(a.slot, b.slot);
    return side === 'full' ? columnOf(name, join(a.value, b.value)) : side === 'right' ? b : a;
  });
  return [
    { alias: '', columns },
    ...[...left, ...right].map((table) => ({ ...table, merged: [...(table.merged ?? []), ...names] })),
  ];
}

function visibleOf(table: Exclude<Table, { kind: 'pivot' }>, scope: Scope): Visible[] {
  if (table.kind === 'joins') return tablesOf(table.joins, { ...scope, outer: scope, tables: [] });
  const columns = columnsOfTable(table, scope);
  const isTemporary = table.kind === 'table' && /^[@#]/.test(table.name.parts.at(-1)!);
  if (!scope.isOptional && (isTemporary || !columns.every(isConfirmed))) scope.facts.required.push(undefined);
  return [
    {
      alias: table.kind === 'unknown' ? '' : table.alias,
      columns,
      isValue: table.kind === 'function' && columns.length === 1,
    },
  ];
}

/** The tables of a FROM clause. */
export function tablesOf(joins: readonly Join[], scope: Scope): Visible[] {
  const lastRight = joins.findLastIndex(({ side }) => side === 'right' || side === 'full');
  let tables: Visible[] = [];
  for (const [at, one] of joins.entries()) {
    const { side, table, on, using } = one;
    if (table.kind === 'pivot') {
      tables = [pivoted(table, { ...scope, tables })];
      continue;
    }
    const isOuter = side === 'left' || side === 'full' || at < lastRight;
    const own = visibleOf(table, { ...scope, tables, isOptional: scope.isOptional || isOuter }).map(
      (visible) => (isOuter ? { ...visible, columns: visible.columns.map(nullable) } : visible),
    );
    const left = tables;
    tables = using ? merging(left, own, one, scope) : [...left, ...own];
    // In an outer join, one side keeps all of its rows.
    noteCondition(
      on,
      { ...scope, tables },
      side === 'inner' ? tables : side === 'left' ? own : side === 'right' ? left : [],
    );
  }
  // With a table's history, no column is certain.
  const hasHistory = joins.some(({ table }) => table.kind === 'table' && table.isHistory);
  return hasHistory ? tables.map((table) => ({ ...table, columns: table.columns.map(unconfirmed) })) : tables;
}
