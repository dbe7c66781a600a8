import type { DatabaseObject } from '../catalog.js';
import { columnOf, gap, rowOf, scopeOf, spread, unconfirmed, united } from './columns.js';
import type { Column, Frame, Pass, Scope } from './context.js';
import { noteBuiltIn } from './effects.js';
import { newFrame, returnedSlot, runFrame } from './frames.js';
import { variableNamed } from './assignments.js';
import { assign, variableOf } from './names.js';
import { tempColumns } from './temp-tables.js';
import type { Argument, Body, BodyParameter, Expression } from '../tree.js';
import { noteUse } from './uses.js';
import { derived, join, NULL, PLAIN, sourced, UNTRACED, type Value } from './value.js';

// A callee is run in its caller's place, with the values of its arguments.

export interface Given {
  readonly name?: string;
  readonly value: Value;
  /** As it was written. */
  readonly given?: Expression;
  readonly isOutput?: boolean;
}

export function givenBy(args: readonly Argument[], scope: Scope): Given[] {
  return args.map((argument) => ({
    ...argument,
    given: argument.value,
    value: scope.pass.valueOf(argument.value, scope),
  }));
}

/** The arguments of each parameter. Undefined where they cannot be this body's. */
function pairsOf(
  { parameters, dialect }: Body,
  args: readonly Given[],
  isProcedure: boolean,
): Map<BodyParameter, Given[]> | undefined {
  const takers = parameters.filter(({ direction }) => isProcedure || direction !== 'out');
  const pairs = new Map<BodyParameter, Given[]>();
  for (const [at, argument] of args.entries()) {
    const parameter = argument.name
      ? takers.find(({ name }) => name === argument.name)
      : (takers[at] ?? takers.find(({ isVariadic }) => isVariadic));
    if (parameter) pairs.set(parameter, [...(pairs.get(parameter) ?? []), argument]);
    else if (dialect === 'postgres') return undefined;
  }
  return pairs;
}

function setParameters(pass: Pass, frame: Frame, pairs: ReadonlyMap<BodyParameter, Given[]>): void {
  for (const parameter of frame.body.parameters) {
    const values = pairs.get(parameter)?.map(({ value }) => value) ?? [];
    const initial = parameter.initial ? pass.valueOf(parameter.initial, scopeOf(pass, frame)) : PLAIN;
    const value =
      parameter.direction === 'out' ? NULL : values.length > 1 ? derived(values) : (values[0] ?? initial);
    assign(pass, frame, [parameter.name], value);
  }
}

export function takeArguments(pass: Pass, frame: Frame, args: readonly Given[]): void {
  setParameters(pass, frame, pairsOf(frame.body, args, false)!);
}

export function outputOf(pass: Pass, frame: Frame, parameter: BodyParameter): Value {
  const { isSql, parameters } = frame.body;
  const position = parameters.filter(({ direction }) => direction !== 'in').indexOf(parameter);
  return (isSql && frame.returned[position]) || variableOf(pass, frame, parameter.name);
}

function takeOutputs(
  pass: Pass,
  callee: Frame,
  caller: Frame,
  pairs: ReadonlyMap<BodyParameter, Given[]>,
  isProcedure: boolean,
): void {
  const outputs = [...pairs].map(([parameter, [argument]]) => ({
    parameter,
    argument: argument!,
    value: outputOf(pass, callee, parameter),
  }));
  for (const { parameter, argument, value } of outputs) {
    const variable = variableNamed(argument.given, caller.body);
    const isPostgres = callee.body.dialect === 'postgres';
    const isOutput = isPostgres ? isProcedure && parameter.direction !== 'in' : argument.isOutput;
    // A cursor is a name, so that the caller's is open once the callee has opened it.
    const isCursor = isPostgres && callee.body.types.get(parameter.name) === 'refcursor';
    if (variable !== undefined && (isOutput || isCursor)) assign(pass, caller, [variable], value);
  }
}

/** A call of a body that is already running leads back to its start, and goes on from its end. */
function callAgain(pass: Pass, running: Frame, pairs: ReadonlyMap<BodyParameter, Given[]>): void {
  const before = pass.path!;
  const head = running.heads.get('')!;
  setParameters(pass, running, pairs);
  head.step.after.push(before.step);
  pass.returnToHead(`${running.id}`, head);
  pass.path = { variables: before.variables, step: pass.flow.add({}) };
  running.resumes.push(pass.enterHead(`${running.id} return`));
  pass.counts.sends++;
}

/** Runs a routine or dynamic SQL. False where the arguments cannot be its own. */
export function callBody(pass: Pass, frame: Frame, args: readonly Given[], isProcedure: boolean): boolean {
  const caller = frame.caller!;
  const pairs = pairsOf(frame.body, args, isProcedure);
  if (!pairs || !pass.path) return false;
  if (frame.object) noteUse(pass, caller, { kind: 'call', routine: frame.object });
  let running: Frame | undefined = caller;
  while (running && running.body !== frame.body) running = running.caller;
  if (running?.heads.has('')) {
    callAgain(pass, running, pairs);
    frame.returned = Array.from(
      { length: frame.object?.columns.length || 1 },
      (_, at) => pass.get(returnedSlot(pass, frame, at)) ?? NULL,
    );
  } else {
    for (const slot of pass.slotsOf(frame)) pass.set(slot, undefined);
    setParameters(pass, frame, pairs);
    runFrame(pass, frame);
  }
  if (!pass.path) return true;
  takeOutputs(pass, frame, caller, pairs, isProcedure);
  for (const [slot, value] of frame.hidden) pass.set(slot, value);
  return true;
}

/** What a function gives, once its frame has run. */
export function returnedBy(pass: Pass, frame: Frame): Column[] {
  const { body, object, returned } = frame;
  if (body.resultTable) return tempColumns(body.resultTable, scopeOf(pass, frame))!.map(unconfirmed);
  const [only, ...others] = frame.returnedRows;
  if (only && others.length === 0 && body.dialect === 'tsql') return only.columns.map(unconfirmed);
  const names = object?.columns.map(({ name }) => name) ?? [];
  if (returned.length === 1 && names.length === 0 && returned[0]!.isRow) return spread(returned[0]!);
  const values = returned.length > 0 ? returned : [sourced(UNTRACED)];
  return values.map((value, at) => unconfirmed(columnOf(names[at], value)));
}

/** The columns that any of some overloads gives. */
export function callFunction(
  overloads: readonly DatabaseObject[],
  args: readonly Given[],
  scope: Scope,
  node: object,
): readonly Column[] {
  const { pass, frame: caller } = scope;
  const opaque = [gap(derived([sourced(UNTRACED), ...args.map(({ value }) => value)]))];
  const start = pass.path;
  if (!start) return opaque;
  const all = overloads.flatMap((object, at): (readonly Column[])[] => {
    const body = pass.spend() ? pass.catalog.bodyOf(object) : undefined;
    if (!body) {
      noteBuiltIn(pass, caller, object.name.toLowerCase(), [object]);
      return [opaque];
    }
    const before = pass.path!;
    const frame = newFrame(pass.numberOf(node, caller, at), body, object, caller, {
      sink: () => undefined,
      sendsCursors: scope.relays === node,
    });
    if (!callBody(pass, frame, args, false)) return [];
    // A function may run for no row, and sends no set.
    if (!frame.sendsCursors)
      pass.path = { step: before.step, variables: pass.path?.variables ?? before.variables };
    return [returnedBy(pass, frame)];
  });
  if (all.length <= 1) return all[0] ?? opaque;
  const isAlike = all.every((columns) => columns.length === all[0]!.length);
  return isAlike ? united(all) : [gap(all.map(rowOf).reduce((a, b) => join(a, b)))];
}
