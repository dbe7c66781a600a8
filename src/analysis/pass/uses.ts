import type { JsonField } from '../tree.js';
import type { Frame, Pass } from './context.js';
import type { Clause, Happening, Use } from './use.js';
import { COLUMN, type Origin, type Value } from './value.js';

export function noteUse(pass: Pass, frame: Frame, happening: Happening): void {
  if (pass.path) pass.uses.push({ ...happening, step: pass.path.step, depth: frame.depth });
}

/** The uses that some work notes. */
export function usesOf(pass: Pass, work: () => void): Use[] {
  const { length } = pass.uses;
  work();
  return pass.uses.slice(length);
}

export function markWithin(uses: readonly Use[], clause: Clause): void {
  for (const use of uses) use.within ??= clause;
}

/** The arguments, and the fields of arguments, that a value may be. */
export function argumentsIn({ mayBe }: Value): { parameter: string; field?: string }[] {
  const found = [];
  for (const one of mayBe) {
    if (!one.startsWith('@')) continue;
    const dot = one.indexOf('.');
    found.push(
      dot < 0 ? { parameter: one.slice(1) } : { parameter: one.slice(1, dot), field: one.slice(dot + 1) },
    );
  }
  return found;
}

export function noteRead(pass: Pass, frame: Frame, value: Value): Value {
  for (const { parameter } of argumentsIn(value))
    noteUse(pass, frame, { kind: 'read', parameter, isSure: value.mayBe.size === 1 });
  return value;
}

export function noteNullTest(pass: Pass, frame: Frame, values: readonly Value[]): void {
  for (const { parameter, field } of values.flatMap(argumentsIn))
    if (field === undefined) noteUse(pass, frame, { kind: 'null test', parameter });
}

export function noteWildcardTest(pass: Pass, frame: Frame, operator: string, values: readonly Value[]): void {
  const hasConstant = values.some(({ term }) => typeof term === 'string' || typeof term === 'number');
  const tested = /^(?:like|test)$/.test(operator) ? values.slice(1) : hasConstant ? values : [];
  for (const { parameter } of tested.flatMap(argumentsIn))
    noteUse(pass, frame, { kind: 'wildcard test', parameter });
}

/** The column that a value is of, even where a UNION has lost its row. */
function columnOf({ catalog }: Pass, { copy, mayBe }: Value): Origin | undefined {
  const [only, ...others] = mayBe;
  if (copy || !only?.startsWith(COLUMN) || others.length > 0) return copy;
  const parts = only.slice(COLUMN.length).split('.');
  const table = catalog.find(parts.slice(0, -1), []);
  return table && { use: { table }, column: parts.at(-1)! };
}

/** For `a = b`, and for `a IN (b, c)`. */
export function noteEquality(pass: Pass, frame: Frame, [first, ...others]: readonly Value[]): void {
  const note = (value: Value, other: Value): void => {
    for (const argument of argumentsIn(value)) {
      const column = columnOf(pass, other);
      if (column) noteUse(pass, frame, { kind: 'comparison', ...argument, column });
    }
  };
  for (const other of others) {
    note(first!, other);
    note(other, first!);
  }
}

export function noteJson(
  pass: Pass,
  frame: Frame,
  value: Value | undefined,
  fields?: readonly JsonField[],
  isList?: boolean,
): void {
  for (const { parameter, field } of value ? argumentsIn(value) : [])
    if (field === undefined) noteUse(pass, frame, { kind: 'json', parameter, fields, isList });
}
