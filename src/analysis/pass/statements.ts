import { variableNamed } from './assignments.js';
import { gap, rowOf, scopeOf, united } from './columns.js';
import type { Frame, Pass } from './context.js';
import { runBlock, runIf, runJump, runLabel, runLoop, runTry } from './control.js';
import {
  noteChange,
  noteRaised,
  noteRunAsSql,
  noteSession,
  noteUnknown,
  openStep,
  withTextParameters,
} from './effects.js';
import { runDynamic, runProcedure } from './execute.js';
import { unknownValue } from './expressions.js';
import { assign, variableOf } from './names.js';
import { anyCursor, deliver, giveBack, giveValue, makersOfCursor, rowsAt, unknownRows } from './results.js';
import { isTempTable, shapeTable, taint, tempColumns, tempSlot } from './temp-tables.js';
import {
  type Call,
  type Expression,
  functionName,
  nodesIn,
  type Query,
  selectsOf,
  type Statement,
  type StatementOf,
  type Write,
} from '../tree.js';
import { constantOf } from './text.js';
import { argumentsIn, markWithin, noteUse } from './uses.js';
import { derived, ERROR_MESSAGE, join, sourced } from './value.js';

/** The call in `SELECT f()` or `SELECT * FROM f()`, where it can reach just one body. */
function relayedCall({ catalog }: Pass, { body }: Frame, source: Query | Write): Call | undefined {
  const [select, ...others] =
    source.kind === 'query' && source.order.length === 0 && !source.limit && !source.offset
      ? source.arms
      : [];
  if (
    select?.kind !== 'select' ||
    others.length > 0 ||
    select.where ||
    select.items.length !== 1 ||
    select.joins.length > 1
  )
    return undefined;
  const [{ value }, table] = [select.items[0]!, select.joins[0]?.table];
  const call = !table
    ? value
    : table.kind === 'function' && (value.kind === 'star' || value.kind === 'column')
      ? table.call
      : undefined;
  const [only, ...overloads] = call?.kind === 'call' ? catalog.routines(call.parts, body) : [];
  return only && overloads.length === 0 && only.columns.length <= 1 && catalog.bodyOf(only)
    ? (call as Call)
    : undefined;
}

/** The values of a query that only lists them, in their order. */
function listedValues(source: Query | Write): Expression[] | undefined {
  if (
    source.kind !== 'query' ||
    source.order.length > 0 ||
    source.limit ||
    source.offset ||
    source.ctes.length > 0 ||
    source.isUnordered
  )
    return undefined;
  const lists = source.arms.map((arm) => {
    if (arm.kind === 'query') return listedValues(arm);
    const [{ value } = { value: undefined }, ...others] = arm.items;
    if (!value || others.length > 0 || arm.joins.length > 0 || arm.where || arm.isDistinct) return undefined;
    if (value.kind !== 'call') return [value];
    const list = functionName(value) === 'unnest' ? value.args[0]?.value : undefined;
    const items =
      list?.kind === 'call' && functionName(list) === 'array'
        ? list.args.map((item) => item.value)
        : undefined;
    return items?.some(({ kind }) => kind === 'subquery') ? undefined : items;
  });
  return lists.includes(undefined) ? undefined : lists.flatMap((list) => list!);
}

function runRows(pass: Pass, frame: Frame, { source, into, line }: StatementOf<'rows'>): void {
  const listed = frame.sendsCursors && into.to === 'return' ? listedValues(source) : undefined;
  if (listed) return listed.forEach((value) => giveValue(pass, frame, line, value));
  const relays = frame.sendsCursors && into.to === 'return' ? relayedCall(pass, frame, source) : undefined;
  const takesOneRow =
    into.to === 'variables' &&
    source.kind === 'query' &&
    selectsOf(source)[0]!.items.every(({ value }) => value.kind === 'column');
  const scope = { ...scopeOf(pass, frame), relays, takesOneRow };
  const traced = { columns: pass.columnsOf(source, scope), facts: scope.facts };
  if (!pass.path || relays) return;
  if (source.kind === 'query') return deliver(pass, frame, into, rowsAt(pass, frame, line, source, traced));
  const output = source.outputs.find((one) => one.into.to === 'client');
  const [inserted] = source.verb === 'insert' ? source.inserts : [];
  const [row, ...others] = inserted?.rows.arms ?? [];
  if (!(row?.kind === 'select' && row.isValues && others.length === 0)) scope.facts.rows.addTable([], []);
  if (output)
    deliver(pass, frame, into, rowsAt(pass, frame, line, { kind: 'output', write: source, output }, traced));
}

/** `SELECT @list = @list + name FROM …` assigns for each row, from what the row before has left. */
function runAssigningRows(pass: Pass, frame: Frame, statement: StatementOf<'rows'>): void {
  const names =
    statement.into.to === 'variables' && frame.body.dialect === 'tsql'
      ? statement.into.variables.map(([name]) => name)
      : [];
  runRows(pass, frame, statement);
  if (
    names.length === 0 ||
    ![...nodesIn(statement.source)].some((node) => node.kind === 'variable' && names.includes(node.name))
  )
    return;
  const once = names.map((name) => variableOf(pass, frame, name));
  for (const _ of names.slice(0, 8)) if (pass.path) runRows(pass, frame, statement);
  names.forEach((name, at) =>
    assign(pass, frame, [name], join(once[at]!, variableOf(pass, frame, name), { widens: true })),
  );
}

function runFetch(pass: Pass, frame: Frame, { cursor, into, line }: StatementOf<'fetch'>): void {
  const opened = [...makersOfCursor(pass, frame, variableOf(pass, frame, cursor))].flatMap((number) => {
    const maker = pass.makers.get(number);
    if (maker?.kind !== 'rows') return [];
    const { source, columns, frame: own } = maker.rows;
    // Its temp tables may have been filled since it was declared.
    const isLive = source.kind === 'query' && frame.body.dialect === 'tsql';
    return isLive ? [columns, pass.columnsOf(source, scopeOf(pass, own))] : [columns];
  });
  if (pass.path)
    deliver(
      pass,
      frame,
      into,
      unknownRows(
        pass,
        frame,
        line,
        'FETCH sends these rows',
        opened.length > 0 ? united(opened) : [gap(derived([rowOf(anyCursor(pass))]))],
      ),
    );
}

/** It may write, send sets and leave state, and may put all that it names into all that it names. */
function runUnknown(pass: Pass, frame: Frame, statement: StatementOf<'unknown'>): void {
  const scope = scopeOf(pass, frame);
  const tables = statement.names.flatMap((name) => {
    const own = { ...name, parts: name.kind === 'column' ? name.parts : [`@${name.name}`] };
    return name.kind === 'column' && isTempTable(pass, frame, own) ? own : [];
  });
  const inTables = tables.flatMap((name) => tempColumns(name, scope)!.map(({ value }) => value));
  const value = derived([unknownValue(statement, scope), ...inTables]);
  noteUnknown(pass, frame);
  if (statement.names.some((name) => name.kind === 'column' && /^(?:do|execute)$/.test(name.parts.join())))
    noteRunAsSql(pass, withTextParameters(pass, value));
  for (const name of tables) taint(pass, tempSlot(pass, frame, name), value);
  for (const name of new Set(statement.names.map((one) => variableNamed(one, frame.body))))
    if (name !== undefined) taint(pass, pass.slotOf(frame, name), derived([value, sourced(`?.${name}`)]));
  const { line, reason, sendsRows } = statement;
  if (frame.body.dialect === 'postgres' && frame.object)
    return sendsRows ? giveBack(pass, frame, line, [gap(value)]) : undefined;
  if (sendsRows || pass.options.typesAll)
    deliver(
      pass,
      frame,
      { to: 'client' },
      unknownRows(pass, frame, line, reason, [gap(sendsRows ? value : undefined)]),
    );
  else openStep(pass);
}

function runAssign(pass: Pass, frame: Frame, { target, value, isWeak }: StatementOf<'assign'>): void {
  const { length } = pass.uses;
  const given = pass.valueOf(value, scopeOf(pass, frame));
  if (argumentsIn(given).length === given.mayBe.size) markWithin(pass.uses.slice(length), 'copy');
  assign(pass, frame, target, given, isWeak);
}

function runRaise(pass: Pass, frame: Frame, { values, message, ends, line }: StatementOf<'raise'>): void {
  const scope = scopeOf(pass, frame);
  const text = message && pass.valueOf(message, scope).text;
  const constant = text && constantOf(text);
  if (constant) noteUse(pass, frame, { kind: 'raise', message: constant });
  if (derived(values.map((value) => pass.valueOf(value, scope))).sources.has(ERROR_MESSAGE))
    pass.effects.raisesCaughtMessage = true;
  if (ends) pass.path = undefined;
  else noteRaised(pass, frame, line);
}

export function runStatement(pass: Pass, frame: Frame, statement: Statement): void {
  if (statement.kind === 'if') return runIf(pass, frame, statement);
  if (statement.kind === 'loop') return runLoop(pass, frame, statement);
  if (statement.kind === 'block') return runBlock(pass, frame, statement);
  if (statement.kind === 'try') return runTry(pass, frame, statement);
  if (statement.kind === 'label') return runLabel(pass, frame, statement);
  if (!pass.path) return;
  switch (statement.kind) {
    case 'rows':
      return runAssigningRows(pass, frame, statement);
    case 'procedure':
      return runProcedure(pass, frame, statement);
    case 'execute':
      return runDynamic(pass, frame, statement);
    case 'assign':
      return runAssign(pass, frame, statement);
    case 'temp table':
      return shapeTable(pass, frame, statement);
    case 'fetch':
      return runFetch(pass, frame, statement);
    case 'yield':
      return giveValue(pass, frame, statement.line, statement.value);
    case 'jump':
      return runJump(pass, frame, statement);
    case 'unknown':
      return runUnknown(pass, frame, statement);
    case 'command':
      for (const value of statement.values) pass.valueOf(value, scopeOf(pass, frame));
      if (statement.writes) noteChange(pass, frame);
      return statement.session && noteSession(pass, frame, statement.session);
    case 'raise':
      return runRaise(pass, frame, statement);
  }
}
