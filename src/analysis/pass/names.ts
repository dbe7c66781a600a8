import { columnOf, rowOf, sameName } from './columns.js';
import type { Column, Frame, Pass, Scope } from './context.js';
import { converted, familyOf } from './conversion.js';
import type { Assignee, Body } from '../tree.js';
import { argumentsIn, noteRead } from './uses.js';
import {
  derived,
  fieldOf,
  join,
  joinAll,
  NULL,
  PLAIN,
  sourced,
  type Value,
  withFields,
  withSources,
} from './value.js';

// Finds what a name stands for: a column, a variable or a whole row.

export function convertedIn(
  { catalog, routine }: Pass,
  body: Body,
  value: Value,
  type: string | undefined,
): Value {
  return converted(value, type, { catalog, routine, body });
}

function typeOf({ types, shadowed }: Body, variable: string): string | undefined {
  // The variable of a CASE statement has none.
  return (shadowed?.has(variable) ? shadowed : types).get(variable) || undefined;
}

export function variableOf(pass: Pass, frame: Frame, name: string): Value {
  const held = pass.get(pass.slotOf(frame, name)) ?? NULL;
  const value = frame.body.shadowed?.has(name) ? { ...held, term: undefined } : held;
  const type = typeOf(frame.body, name);
  // A number is a hole in any text, whether or not it was assigned.
  return type === undefined || /^(?:text|other)$/.test(familyOf(type))
    ? value
    : convertedIn(pass, frame.body, value, type);
}

export function assign(
  pass: Pass,
  frame: Frame,
  [name, field]: Assignee,
  value: Value,
  mayKeep = false,
): void {
  const slot = pass.slotOf(frame, name);
  const old = pass.get(slot) ?? NULL;
  const type = typeOf(frame.body, name);
  const isWeak = mayKeep || frame.body.shadowed?.has(name);
  if (field === undefined) {
    const own = convertedIn(pass, frame.body, value, type);
    // The body means to set it, so what may be left of an argument no longer counts as one.
    const kept = mayKeep && argumentsIn(old).length > 0 ? { ...old, mayBe: PLAIN.mayBe } : old;
    return pass.set(slot, isWeak ? join(kept, own) : own);
  }
  const start = convertedIn(pass, frame.body, old.fields ? old : withFields([], true, old), type);
  const fields = new Map(start.fields).set(field, isWeak ? join(fieldOf(start, field), value) : value);
  pass.set(slot, withSources(withFields(fields, true), start.sources));
}

interface Found {
  /** The columns of that name in the nearest query that has one. */
  readonly matches: readonly Column[];
  readonly isOwn: boolean;
  /** What it is if it belongs to a nearer table whose columns are not known. */
  readonly doubts: readonly Value[];
}

function findColumn(name: string, qualifier: string | undefined, start: Scope): Found {
  const doubts: Value[] = [];
  for (let scope: Scope | undefined = start; scope; scope = scope.outer) {
    const tables = scope.tables.filter(({ alias }) => qualifier === undefined || sameName(alias, qualifier));
    const matches = tables.flatMap(({ columns, merged }) =>
      qualifier === undefined && merged?.some((own) => sameName(own, name))
        ? []
        : columns.filter((one) => sameName(one.name, name)),
    );
    if (matches.length > 0) return { matches, isOwn: scope === start, doubts };
    for (const { columns } of tables)
      for (const { isGap, value } of columns) if (isGap) doubts.push(fieldOf(value, name));
    if (qualifier !== undefined && tables.length > 0) break;
  }
  return { matches: [], isOwn: false, doubts };
}

export function rowNamed(alias: string, start: Scope): Value | undefined {
  for (let scope: Scope | undefined = start; scope; scope = scope.outer) {
    const table = scope.tables.find((one) => sameName(one.alias, alias));
    if (table) return table.isValue ? table.columns[0]!.value : rowOf(table.columns);
  }
  return undefined;
}

/** On PostgreSQL, the variable that a name starts with, after the name of its routine or block, and the rest. */
export function variableIn(
  parts: readonly string[],
  { dialect, types }: Body,
): readonly string[] | undefined {
  if (dialect === 'tsql') return undefined;
  const at = parts.slice(0, 2).findIndex((part) => types.has(part.toLowerCase()));
  return at < 0 ? undefined : [parts[at]!.toLowerCase(), ...parts.slice(at + 1)];
}

/** The column of the scope's own query, or else a column that only has the value. */
export function resolve(parts: readonly string[], scope: Scope): Column & { readonly isUnknown?: boolean } {
  const { pass, frame } = scope;
  const [name = '', qualifier] = parts.toReversed();
  const { matches, isOwn, doubts } = findColumn(name, qualifier, scope);
  const isOfTable = qualifier !== undefined && rowIsVisible(qualifier, scope);
  const [variable, ...fields] = (!isOfTable && variableIn(parts, frame.body)) || [];
  const held = variable === undefined ? undefined : fields.reduce(fieldOf, variableOf(pass, frame, variable));
  if (held && (frame.body.prefers === 'variables' || matches.length === 0)) {
    noteRead(pass, frame, variableOf(pass, frame, variable!));
    return frame.body.prefers === 'columns' && doubts.length > 0
      ? columnOf(name, joinAll([held, ...doubts]))
      : { ...columnOf(name, held), isVariable: true };
  }
  if (matches.length === 1 && isOwn) return matches[0]!;
  if (matches.length > 0) return columnOf(name, joinAll([...matches.map(({ value }) => value), ...doubts]));
  const row =
    qualifier === undefined && frame.body.dialect === 'postgres' ? rowNamed(name, scope) : undefined;
  if (row) return columnOf(name, row);
  if (doubts.length > 0) return columnOf(name, joinAll(doubts));
  if (qualifier === undefined || isOfTable)
    return { ...columnOf(name, sourced(`?.${name.toLowerCase()}`)), isUnknown: true };
  // A property of a .NET type, or a column under the alias of a USING clause.
  return columnOf(name, derived([resolve(parts.slice(0, -1), scope).value, resolve([name], scope).value]));
}

function rowIsVisible(alias: string, start: Scope): boolean {
  for (let scope: Scope | undefined = start; scope; scope = scope.outer)
    if (scope.tables.some((one) => sameName(one.alias, alias))) return true;
  return false;
}
