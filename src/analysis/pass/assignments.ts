import { remembered } from '../../values/remembered.js';
import type { Frame, Guard } from './context.js';
import { variableIn } from './names.js';
import { type Body, type Expression, type Node, nodesIn, type Target } from '../tree.js';

// Two rules that go by where a variable is assigned in the text. They decide which fields a schema has, so they
// must not change with what the pass can work out.

interface Assigned {
  readonly at: number;
  /** Absent where it is no plain `= value`. */
  readonly value?: Expression;
}

function variablesOf(target: Target): string[] {
  return target.to === 'variables' ? target.variables.map(([name]) => name) : [];
}

/** The variable that an expression is, and no more. */
export function variableNamed(expression: Expression | undefined, body: Body): string | undefined {
  if (expression?.kind === 'variable') return expression.name;
  const [name, ...fields] = (expression?.kind === 'column' && variableIn(expression.parts, body)) || [];
  return fields.length === 0 ? name : undefined;
}

function assignedBy(node: Node, body: Body): (string | undefined)[] {
  if (node.kind === 'assign') return [node.target[0]];
  if (node.kind === 'rows' || node.kind === 'fetch') return variablesOf(node.into);
  if (node.kind === 'write')
    return node.assignments.map(({ to }) => (typeof to === 'string' ? undefined : to.name));
  if (node.kind === 'unknown') return node.names.map((name) => variableNamed(name, body));
  if (node.kind !== 'procedure' && node.kind !== 'execute') return [];
  const outputs = node.args.filter(
    ({ isOutput }) => isOutput || (body.dialect === 'postgres' && node.kind === 'procedure'),
  );
  return [node.status, ...variablesOf(node.into), ...outputs.map(({ value }) => variableNamed(value, body))];
}

const known = new WeakMap<Body, Map<string, Assigned[]>>();

function assignmentsOf(body: Body, variable: string): readonly Assigned[] {
  const all = remembered(known, body, () => {
    const found = new Map<string, Assigned[]>();
    for (const node of nodesIn(body.statements))
      for (const name of assignedBy(node, body))
        if (name !== undefined)
          remembered(found, name, () => []).push({
            at: node.from,
            value: node.kind === 'assign' ? node.value : undefined,
          });
    return found;
  });
  return all.get(variable) ?? [];
}

/** True for strings, and for variables that are given such a text just once, joined by `+`. */
export function isConstantText(text: Expression, body: Body, seen = new Set<string>()): boolean {
  if (text.kind === 'literal') return text.type === 'string';
  if (text.kind === 'operator')
    return text.operator === '+' && text.operands.every((part) => isConstantText(part, body, seen));
  if (text.kind !== 'variable' || seen.has(text.name) || seen.size >= 50) return false;
  const [only, ...others] = assignmentsOf(body, text.name);
  const isLocal = !body.parameters.some(({ name }) => name === text.name);
  return (
    isLocal &&
    others.length === 0 &&
    only?.value !== undefined &&
    isConstantText(only.value, body, seen.add(text.name))
  );
}

function constantOf(expression: Expression | undefined): Guard['value'] | undefined {
  if (expression?.kind === 'operator' && expression.operator === '-' && expression.operands.length === 1) {
    const value = constantOf(expression.operands[0]);
    return typeof value === 'number' ? -value : undefined;
  }
  if (expression?.kind !== 'literal') return undefined;
  if (expression.type !== 'string')
    return /^-?\d{1,15}$/.test(expression.text) ? Number(expression.text) : undefined;
  // '01' and 1 can both equal one variable, as can two texts that differ in an accent.
  const text = expression.text.trimEnd().toLowerCase();
  return /^[a-z_ ]*$/.test(text) ? text : undefined;
}

export function opposite(guard: Guard): Guard {
  return { ...guard, isEqual: !guard.isEqual };
}

/** Undefined for any other condition, and where the variable changes later. */
export function guardOf(frame: Frame, condition: Expression): Guard | undefined {
  if (condition.kind !== 'operator') return undefined;
  const {
    operator,
    operands: [left, right],
  } = condition;
  const inner =
    operator === 'not' && left?.kind === 'operator' && left.operator === 'is null'
      ? guardOf(frame, left)
      : undefined;
  if (inner) return opposite(inner);
  const variable = variableNamed(left, frame.body);
  const value =
    operator === 'is null' ? null : operator === '=' || operator === '<>' ? constantOf(right) : undefined;
  if (variable === undefined || value === undefined || frame.body.shadowed?.has(variable)) return undefined;
  const last = assignmentsOf(frame.body, variable).at(-1);
  if (last && (frame.body.dialect === 'postgres' || last.at > condition.from)) return undefined;
  return { frame, variable, value, isEqual: operator !== '<>', isStable: !last };
}

/** `inTurns` is true where the statements can run again, with other values. */
export function contradict(some: readonly Guard[], others: readonly Guard[], inTurns: boolean): boolean {
  return some.some(
    (a) =>
      (!inTurns || (a.isStable && a.frame.resumes.length === 0)) &&
      others.some(
        (b) =>
          a.frame === b.frame &&
          a.variable === b.variable &&
          (a.value === b.value ? a.isEqual !== b.isEqual : a.isEqual && b.isEqual),
      ),
  );
}
