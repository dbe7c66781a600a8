import type { Step } from '../flow.js';
import { columnOf, gap, newFacts, renamed, rowOf, scopeOf, spread, valuesFor } from './columns.js';
import type { Column, Frame, Maker, Pass, ResultStatement, Rows, RowSource, Traced } from './context.js';
import { familyOf, typeNameOf } from './conversion.js';
import { noteChange, noteWrite } from './effects.js';
import { assign, variableOf } from './names.js';
import { createFrom, insert, isTempTable } from './temp-tables.js';
import { constantOf } from './text.js';
import type { Assignee, Expression, Target } from '../tree.js';
import { noteUse } from './uses.js';
import { derived, join, NO_VALUE, NULL, PLAIN, type Value } from './value.js';

// Takes a statement's rows where they go: to the client, into variables or a table, or to a function's caller.

export function rowsAt(pass: Pass, frame: Frame, line: number, source: RowSource, traced: Traced): Rows {
  return { ...traced, source, frame, ...pass.path!, uses: pass.uses.length, line: frame.line ?? line };
}

export function unknownRows(
  pass: Pass,
  frame: Frame,
  line: number,
  reason: string,
  columns: readonly Column[] = [gap()],
): Rows {
  const facts = newFacts();
  facts.rows.addTable([], []);
  return rowsAt(pass, frame, line, { kind: 'unknown', reason }, { columns, facts });
}

function record(pass: Pass, rows: Rows, cursor?: ResultStatement['cursor']): number {
  const { guards, inCatch, loop, isConditional } = pass.place;
  const [identity, ...others] = rows.frame.identities;
  const isSure = !isConditional && !pass.mayHaveLeft;
  return (
    pass.results.push({
      ...rows,
      guards,
      inCatch,
      loop,
      isSure,
      cursor,
      identity: others.length === 0 ? identity : undefined,
      steps: [],
    }) - 1
  );
}

/** One of some statements sends its set here. `note` is given each with its step. */
function send<T>(pass: Pass, statements: Iterable<T>, note: (statement: T, step: Step) => void): void {
  const before = pass.path!;
  pass.path = undefined;
  for (const statement of statements) {
    const step = pass.flow.add({}, before.step);
    note(statement, step);
    pass.place.handlers.at(-1)?.failsAfter.push(step);
    pass.path = pass.merge(pass.path, { ...before, step });
  }
  pass.counts.sends++;
}

function sendsAt({ results }: Pass, result: number, step: Step): void {
  step.result = result;
  results[result]!.steps.push(step);
}

function noteReturn(pass: Pass, frame: Frame, value: Value, isResult: boolean): void {
  const { test, inCatch } = pass.place;
  noteUse(pass, frame, { kind: 'return', value, isResult, test, inCatch });
}

function sendRows(pass: Pass, rows: Rows): void {
  if (rows.columns.length === 1) noteReturn(pass, rows.frame, rows.columns[0]!.value, true);
  send(pass, [record(pass, rows)], (result, step) => sendsAt(pass, result, step));
}

/** At the end of a round, each cursor that was sent has its result statement. */
export function settleCursors(pass: Pass): void {
  for (const [step, number] of pass.sentCursors) {
    const maker = pass.makers.get(number);
    if (maker?.kind === 'rows' && pass.results[maker.result!]?.columns === maker.rows.columns)
      sendsAt(pass, maker.result!, step);
  }
}

/** The result statements of the queries that a cursor may be open for. */
export function cursorResults(
  { makers }: { readonly makers: ReadonlyMap<number, Maker> },
  cursor: Value,
): number[] {
  return [...cursor.makers].flatMap((number) => {
    const maker = makers.get(number);
    return maker?.kind === 'rows' && maker.result !== undefined ? maker.result : [];
  });
}

/** A cursor of PostgreSQL is a name, by which any variable or string reaches it. */
function portalSlot(pass: Pass, frame: Frame, cursor: Value): number | undefined {
  const name = frame.body.dialect === 'postgres' && constantOf(cursor.text);
  return name ? pass.slotOf(frame, `# portal ${name}`) : undefined;
}

/** The statements that may have opened a cursor. */
export function makersOfCursor(pass: Pass, frame: Frame, cursor: Value): ReadonlySet<number> {
  const portal = portalSlot(pass, frame, cursor);
  return (portal === undefined ? undefined : pass.get(portal)?.makers) ?? cursor.makers;
}

/** The columns of a cursor that any statement may have opened. */
export function anyCursor({ makers }: Pass): Column[] {
  return [
    ...[...makers.values()].flatMap((maker) => (maker.kind === 'rows' ? maker.rows.columns : [])),
    gap(),
  ];
}

/** Of a list of cursors, any may come, and any number of times. */
function sendCursor(pass: Pass, frame: Frame, line: number, cursor: Value, isList: boolean): void {
  if (cursor.term === null) return;
  const makers = makersOfCursor(pass, frame, cursor);
  const sendOne = (): void =>
    makers.size > 0
      ? send(pass, makers, (number, step) => pass.sentCursors.set(step, number))
      : sendRows(
          pass,
          unknownRows(pass, frame, line, 'its body does not open this cursor itself', [
            ...anyCursor(pass),
            gap(cursor),
          ]),
        );
  if (!isList) return sendOne();
  const head = (pass.path = { ...pass.path!, step: pass.flow.add({}, pass.path!.step) });
  sendOne();
  head.step.after.push(pass.path.step);
  pass.path = head;
}

/** Adds a row to what a function gives. `rows` are those of the query that gives it. */
export function giveBack(
  pass: Pass,
  frame: Frame,
  line: number,
  columns: readonly Column[],
  rows?: Rows,
): void {
  const names = frame.object?.columns.map(({ name }) => name) ?? [];
  const [only] = columns;
  const isWhole = columns.length === 1 && !only!.isGap;
  const own = isWhole && names.length > 1 ? spread(only!.value) : columns;
  const values = names.length > 0 ? valuesFor(own, names) : [isWhole ? only!.value : rowOf(columns)];
  frame.returned = values.map((value, at) => join(frame.returned[at] ?? NO_VALUE, value));
  frame.returnedRows.push(rows);
  frame.returnsInLoop ||= pass.place.loop !== undefined;
  if (frame.sendsCursors) sendCursor(pass, frame, line, values[0]!, rows !== undefined);
}

/** RETURN and RETURN NEXT. Without a value they give the OUT parameters. */
export function giveValue(pass: Pass, frame: Frame, line: number, value: Expression | undefined): void {
  const columns = value
    ? [columnOf(undefined, pass.valueOf(value, scopeOf(pass, frame)))]
    : frame.body.parameters.flatMap(({ name, direction }) =>
        direction === 'in' ? [] : columnOf(name, variableOf(pass, frame, name)),
      );
  if (value && !frame.caller) noteReturn(pass, frame, columns[0]!.value, frame.object?.kind !== 'procedure');
  if (columns.length > 0 && pass.path) giveBack(pass, frame, line, columns);
}

function takesRow(pass: Pass, { body }: Frame, [name, field]: Assignee): boolean {
  const type = body.types.get(name) ?? '';
  if (field !== undefined || body.dialect === 'tsql' || familyOf(type) !== 'other' || type.endsWith(']'))
    return false;
  return (
    /^record$|%\s*rowtype$/i.test(type) ||
    Boolean(pass.catalog.find(typeNameOf(type), body.schemas)?.columns.length)
  );
}

function intoVariables(
  pass: Pass,
  frame: Frame,
  variables: readonly Assignee[],
  columns: readonly Column[],
): void {
  const isRow = variables.length === 1 && takesRow(pass, frame, variables[0]!);
  const values = isRow
    ? [rowOf(columns)]
    : valuesFor(
        columns,
        variables.map(([name]) => name),
      );
  // Without a row, T-SQL leaves a variable as it is, and PostgreSQL makes it NULL.
  const isTsql = frame.body.dialect === 'tsql';
  variables.forEach((variable, at) =>
    assign(pass, frame, variable, isTsql || isRow ? values[at]! : join(values[at]!, NULL), isTsql),
  );
}

/** FOR JSON and FOR XML give one column. */
function storedColumns({ source, columns }: Rows): readonly Column[] {
  return source.kind === 'query' && source.format
    ? [columnOf(undefined, derived(columns.map(({ value }) => value)))]
    : columns;
}

/** `frame` is that of the statement with the target, where the rows may be a callee's. */
export function deliver(pass: Pass, frame: Frame, target: Target, rows: Rows): void {
  if (!pass.path) return;
  const columns = storedColumns(rows);
  switch (target.to) {
    case 'client':
      return frame.sink ? frame.sink(rows) : sendRows(pass, rows);
    case 'return':
      return giveBack(pass, frame, rows.line, columns, rows);
    case 'variables':
      return intoVariables(pass, frame, target.variables, columns);
    case 'table':
      if (isTempTable(pass, frame, target.name))
        return insert(pass, frame, target.name, target.columns, columns);
      return noteWrite(pass, frame, {
        verb: 'insert',
        table: pass.catalog.find(target.name.parts, frame.body.schemas),
      });
    case 'new table':
      if (!target.isTemporary || frame.body.dialect === 'postgres') noteChange(pass, frame);
      return target.isTemporary
        ? createFrom(pass, frame, target.name, { ...rows, columns: renamed(rows.columns, target.columns) })
        : undefined;
    case 'cursor': {
      const number = pass.numberOf(target, rows.frame);
      const result =
        frame.body.dialect === 'postgres'
          ? record(pass, rows, {
              name: target.cursor,
              isPlain: !target.isBound && !frame.caller && !rows.frame.built,
            })
          : undefined;
      pass.makers.set(number, { kind: 'rows', rows, result });
      const old = variableOf(pass, frame, target.cursor);
      const portal = portalSlot(pass, frame, old);
      const opened = {
        ...PLAIN,
        text: portal === undefined ? PLAIN.text : old.text,
        makers: new Set([number]),
      };
      if (portal !== undefined) pass.set(portal, opened);
      return assign(pass, frame, [target.cursor], opened);
    }
    case 'nothing':
      return;
  }
}
