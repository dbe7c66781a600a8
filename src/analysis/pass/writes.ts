import { columnOf, newFacts, nullable, sameName, unconfirmed, valuesFor } from './columns.js';
import type { Column, Scope, Visible } from './context.js';
import { noteChange, noteWrite } from './effects.js';
import { tablesOf } from './joins.js';
import { assign } from './names.js';
import { columnsOfItems, withCtes } from './queries.js';
import { deliver, rowsAt } from './results.js';
import { namedColumns } from './tables.js';
import { insert, isTempTable, store, taint, tempSlot } from './temp-tables.js';
import { type Name, nodesIn, type Write } from '../tree.js';
import type { Use } from './use.js';
import { markWithin, noteUse, usesOf } from './uses.js';
import { derived, type Value, withSources } from './value.js';

type Written = readonly (readonly [column: string, value: Value])[];

/** The rows of the table as the statement leaves them. What it wrote into a column is in there too. */
function writtenRows(columns: readonly Column[], written: Written): Column[] {
  return columns.map((column) => {
    const own = written.filter(([name]) => column.isGap || name === '' || sameName(column.name, name));
    const { sources, spliced } = derived(own.map(([, value]) => value));
    return {
      ...column,
      value:
        own.length > 0
          ? {
              ...withSources(column.value, sources),
              spliced: column.value.isScalar ? column.value.spliced : spliced,
            }
          : column.value,
    };
  });
}

function noteStores(
  { pass, frame }: Scope,
  columns: readonly Column[],
  written: Written,
  isUpdate: boolean,
): void {
  for (const [name, value] of written) {
    const column = columns.find((one) => sameName(one.name, name))?.value.copy;
    if (column)
      noteUse(pass, frame, { kind: 'store', column, value, isUpdate, isSure: !pass.place.isConditional });
  }
}

function noteTable(
  { verb, table, assignments, deletes }: Write,
  { pass, frame, ctes }: Scope,
  tests: readonly Use[],
): void {
  const isTemporary = table !== undefined && isTempTable(pass, frame, table);
  const isLocal = isTemporary && frame.body.dialect === 'tsql' && !table.parts.at(-1)!.startsWith('##');
  const isCte = table?.parts.length === 1 && ctes.some(({ cte }) => sameName(cte.name, table.parts[0]!));
  const object =
    table && !isTemporary && !isCte ? pass.catalog.find(table.parts, frame.body.schemas) : undefined;
  if (!isLocal)
    noteWrite(pass, frame, {
      verb: verb === 'insert' && assignments.length > 0 ? 'merge' : verb,
      table: object,
      tests,
    });
  if (!isLocal && deletes) noteChange(pass, frame, { verb: 'delete', table: object, tests });
  const identity = verb === 'insert' ? object?.columns.find(({ isIdentity }) => isIdentity) : undefined;
  if (identity) frame.lastIdentity = identity.name;
  if (identity) frame.identities.add(identity.type.replace(/\(.*/, '').replace(/^(?:tiny|small)int$/, 'int'));
}

/** A write through a common table expression or a subquery may reach any temp table that the statement names. */
function tempTablesBehind(write: Write, { pass, frame }: Scope): Name[] {
  const isDirect =
    write.table && !write.ctes.some(({ name }) => sameName(name, write.table!.parts.join('.')));
  if (isDirect) return [];
  return [...nodesIn(write)].flatMap((node) =>
    node.kind === 'table' && isTempTable(pass, frame, node.name) ? node.name : [],
  );
}

function runInserts(
  { inserts, table }: Write,
  own: readonly Column[],
  scope: Scope,
  temporary: Name | undefined,
): Written {
  const { pass, frame } = scope;
  const object = table && pass.catalog.find(table.parts, frame.body.schemas);
  const isFilled = ({ name }: Column): boolean =>
    !object?.columns.some((one) => one.isIdentity && one.name === name);
  return inserts.flatMap(({ columns: listed, rows }) => {
    const columns = pass.columnsOf(rows, { ...scope, outer: scope, tables: [], facts: newFacts(), level: 0 });
    if (temporary) insert(pass, frame, temporary, listed, columns);
    const names = listed ?? own.filter(isFilled).map(({ name = '' }) => name);
    if (temporary && !listed) return [];
    const isAligned =
      listed !== undefined || names.length === columns.length || frame.body.dialect === 'postgres';
    const values = isAligned
      ? valuesFor(columns, names)
      : names.map(() => derived(columns.map(({ value }) => value)));
    return names.map((name, at) => [name, values[at]!] as const);
  });
}

/** Runs a write, and gives the columns of the OUTPUT or RETURNING that has no table to go to. */
export function columnsOfWrite(write: Write, outer: Scope): readonly Column[] {
  const { pass, frame } = outer;
  const { verb, table, alias } = write;
  const start = withCtes(write.ctes, { ...outer, facts: newFacts() });
  const temporary = table && isTempTable(pass, frame, table) ? table : undefined;
  const others = tablesOf(write.joins, start).map((one): Visible => ({
    ...one,
    columns: one.columns.map(unconfirmed),
  }));
  const rowsOfTable = (): readonly Column[] =>
    table
      ? namedColumns(table, { ...start, facts: newFacts() })
      : (others.find((one) => sameName(one.alias, alias))?.columns ?? []);
  const before = rowsOfTable();
  const isListed = others.some((one) => sameName(one.alias, alias));
  const own =
    isListed || (verb === 'insert' && frame.body.dialect === 'tsql') ? [] : [{ alias, columns: before }];

  const inserted = runInserts(write, before, { ...start, tables: others }, temporary);
  const excluded = {
    alias: 'excluded',
    columns: writtenRows(before, inserted).map((column) => {
      const [, value] = inserted.find(([name]) => sameName(column.name, name)) ?? [];
      return value ? { ...column, value: { ...column.value, mayBe: value.mayBe } } : column;
    }),
    merged: before.map(({ name = '' }) => name),
  };
  const scope = {
    ...start,
    tables: [...own, ...others, ...(frame.body.dialect === 'postgres' ? [excluded] : [])],
  };
  const tests = usesOf(pass, () => write.tests.forEach((test) => pass.valueOf(test, scope)));
  markWithin(tests, 'filter');
  const updated = write.assignments.flatMap(({ to, value }) => {
    const given = pass.valueOf(value, scope);
    if (typeof to === 'string') return [[to, given] as const];
    // It is assigned for each row in turn.
    assign(pass, frame, [to.name], derived([given]), true);
    return [];
  });
  if (temporary) store(pass, frame, temporary, updated);
  else
    for (const name of tempTablesBehind(write, scope))
      taint(pass, tempSlot(pass, frame, name), derived([...inserted, ...updated].map(([, value]) => value)));
  if (!temporary) {
    noteStores(start, before, inserted, false);
    noteStores(start, before, updated, true);
  }
  noteTable(write, start, tests);

  // In a MERGE, either row may be missing.
  const isCertain = verb !== 'merge' && !temporary && before.every(({ value }) => value.copy);
  const rows = (columns: readonly Column[]): readonly Column[] =>
    isCertain ? columns : columns.map(unconfirmed);
  const after =
    write.outputs.length > 0
      ? rows(writtenRows(verb === 'delete' ? before : rowsOfTable(), [...inserted, ...updated]))
      : [];
  const hidden = { merged: before.map(({ name = '' }) => name) };
  const tables =
    frame.body.dialect === 'tsql'
      ? [{ alias: 'inserted', columns: after }, { alias: 'deleted', columns: rows(before) }, ...others]
      : [
          { alias, columns: after },
          ...others,
          { alias: 'new', columns: after, ...hidden },
          { alias: 'old', columns: before.map(nullable), ...hidden },
        ];
  let returned: readonly Column[] = [];
  for (const output of write.outputs) {
    const columns = columnsOfItems(output.items, { ...start, tables }).map((column) =>
      column.value.copy || column.isGap
        ? column
        : { ...columnOf(column.name, column.value), isUnconfirmed: column.isUnconfirmed },
    );
    if (output.into.to === 'client') returned = columns;
    else if (pass.path)
      deliver(
        pass,
        frame,
        output.into,
        rowsAt(pass, frame, 0, { kind: 'output', write, output }, { columns, facts: newFacts() }),
      );
  }
  return returned;
}
