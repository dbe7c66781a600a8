import { guardOf, opposite } from './assignments.js';
import { scopeOf } from './columns.js';
import type { Exit, Frame, Guard, Pass, Path } from './context.js';
import type { Step } from '../flow.js';
import { collapsing } from './frames.js';
import type { Term } from '../terms.js';
import { type Expression, nodesIn, type Statement, type StatementOf } from '../tree.js';
import { markWithin, noteUse, usesOf } from './uses.js';

// Branches, loops, CATCH and jumps. Where no call gets to one, it is still walked, for the labels in it.

function conditionOf(pass: Pass, frame: Frame, condition: Expression | undefined): Term | undefined {
  return condition && pass.path ? pass.valueOf(condition, scopeOf(pass, frame)).term : undefined;
}

function tested(
  pass: Pass,
  path: Path | undefined,
  condition: Term | undefined,
  holds: boolean,
): Path | undefined {
  return path && condition !== undefined
    ? { ...path, step: pass.flow.add({ test: { condition, holds } }, path.step) }
    : path;
}

/** True where some statements raise an error, or return a code other than 0 and do no more. */
function refuses({ caller, object }: Frame, body: readonly Statement[]): boolean {
  const isCode = (one: Statement): boolean =>
    one.kind === 'yield' &&
    (one.value?.kind === 'operator' || (one.value?.kind === 'literal' && one.value.text !== '0'));
  const returnsCode =
    !caller && object?.kind === 'procedure' && body.some(isCode) && !body.some(({ kind }) => kind === 'rows');
  return returnsCode || body.some(({ kind }) => kind === 'raise');
}

export function runIf(pass: Pass, frame: Frame, { branches }: StatementOf<'if'>): void {
  collapsing(pass, false, () => {
    const ends: [Path | undefined, Term | undefined][] = [];
    let before: Guard | undefined;
    for (const [at, { condition, body }] of branches.entries()) {
      let term: Term | undefined;
      const tests = usesOf(pass, () => (term = conditionOf(pass, frame, condition)));
      markWithin(tests, { condition: term });
      const otherwise = branches[at + 1]?.condition ? undefined : branches[at + 1]?.body;
      const holds =
        refuses(frame, body) || (otherwise && at === 0 && refuses(frame, otherwise) ? false : undefined);
      const isSure = !pass.place.isConditional;
      if (condition && holds !== undefined)
        noteUse(pass, frame, { kind: 'refusal', condition: term, holds, tests, isSure });
      const rest = condition && tested(pass, pass.path, term, false);
      const guard = condition ? guardOf(frame, condition) : before && opposite(before);
      pass.path = tested(pass, pass.path, term, true);
      pass.within(
        {
          isConditional: true,
          test:
            condition ??
            (at === 1
              ? { kind: 'operator', operator: 'not', operands: [branches[0]!.condition!], from: 0, to: 0 }
              : undefined),
          guards: guard ? [...pass.place.guards, guard] : pass.place.guards,
        },
        () => pass.run(body, frame),
      );
      ends.push([pass.path, term]);
      [pass.path, before] = [rest, guard];
    }
    // A GOTO into a branch passes no test.
    pass.path = ends.reduceRight(
      (rest, [end, term]) => pass.merge(end, rest, frame.heads.size > 1 ? undefined : term),
      pass.path,
    );
  });
}

export function runLoop(pass: Pass, frame: Frame, statement: StatementOf<'loop'>): void {
  const { place } = pass;
  const key = `${pass.numberOf(statement, frame)} loop`;
  const exit: Exit = { label: statement.label, isLoop: true };
  collapsing(pass, false, () => {
    const head = pass.path && pass.enterHead(key);
    const term = conditionOf(pass, frame, statement.condition);
    const done = tested(pass, pass.path, term, false);
    pass.path = tested(pass, pass.path, term, true);
    pass.within({ isConditional: true, loop: place.loop ?? exit, exits: [...place.exits, exit] }, () =>
      pass.run(statement.body, frame),
    );
    const back = (pass.path = pass.merge(pass.path, exit.continue));
    if (head && back) {
      head.step.after.push(back.step);
      pass.returnToHead(key, head);
    }
    const ended = done && back ? { ...done, variables: done.variables.join(back.variables) } : (done ?? back);
    pass.path = pass.merge(ended, exit.break);
  });
}

export function runBlock(pass: Pass, frame: Frame, { label, body }: StatementOf<'block'>): void {
  const exit: Exit = { label, isLoop: false };
  pass.within({ exits: [...pass.place.exits, exit] }, () => pass.run(body, frame));
  pass.path = pass.merge(pass.path, exit.break);
}

export function runTry(pass: Pass, frame: Frame, { body, handlers }: StatementOf<'try'>): void {
  const { path: start, place } = pass;
  if (!start) return pass.run([...body, ...handlers.flat()], frame);
  collapsing(pass, false, () => {
    const failure = { variables: start.variables, failsAfter: [] as Step[] };
    pass.within({ handlers: [...place.handlers, failure] }, () => pass.run(body, frame));
    let end = pass.path;
    const step = pass.flow.add({ failsAfter: failure.failsAfter }, start.step);
    place.handlers.at(-1)?.failsAfter.push(step);
    for (const handler of handlers) {
      pass.path = { variables: failure.variables, step };
      pass.within({ isConditional: true, inCatch: true, test: undefined }, () => pass.run(handler, frame));
      end = pass.merge(end, pass.path);
    }
    pass.path = end;
  });
}

export function runLabel(pass: Pass, frame: Frame, { label, from }: StatementOf<'label'>): void {
  pass.counts.jumps++;
  pass.path = pass.merge(pass.path, frame.jumps.get(label));
  const isJumpedBackTo = (): boolean =>
    [...nodesIn(frame.body.statements)].some(
      (node) => node.kind === 'jump' && node.label === label && node.from > from,
    );
  if (!pass.path && isJumpedBackTo())
    pass.path = { variables: frame.heads.get('')!.variables, step: pass.flow.add({}) };
  if (pass.path) frame.heads.set(label, pass.enterHead(`${frame.id} ${label}:`));
}

export function runJump(pass: Pass, frame: Frame, { way, label = '' }: StatementOf<'jump'>): void {
  const path = pass.path!;
  const head = way === 'goto' ? frame.heads.get(label) : undefined;
  pass.counts.jumps++;
  if (head) {
    head.step.after.push(path.step);
    pass.returnToHead(`${frame.id} ${label}:`, head);
  } else if (way === 'break' || way === 'continue') {
    const exit = pass.place.exits.findLast((one) => (label ? one.label === label : one.isLoop));
    if (exit) exit[way] = pass.merge(exit[way], path);
    // PL/pgSQL can leave the routine by its name.
    else frame.jumps.set('', pass.merge(frame.jumps.get(''), path));
  } else {
    frame.jumps.set(label, pass.merge(frame.jumps.get(label), path));
    pass.mayHaveLeft ||= pass.results.length > 0 || way === 'goto';
  }
  pass.path = undefined;
}
