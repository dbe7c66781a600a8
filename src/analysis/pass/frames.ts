import type { DatabaseObject } from '../catalog.js';
import type { Frame, Pass } from './context.js';
import { openStep } from './effects.js';
import type { Body } from '../tree.js';

export function newFrame(
  id: number,
  body: Body,
  object: DatabaseObject | undefined,
  caller: Frame | undefined,
  more: Partial<Pick<Frame, 'line' | 'sink' | 'built' | 'sendsCursors'>> = {},
): Frame {
  return {
    id,
    body,
    object,
    caller,
    depth: caller ? caller.depth + 1 : 0,
    line: caller?.line ?? more.line,
    sink: more.sink ?? caller?.sink,
    built: more.built,
    sendsCursors: more.sendsCursors ?? false,
    returned: [],
    returnedRows: [],
    identities: new Set(),
    hidden: new Map(),
    jumps: new Map(),
    heads: new Map(),
    resumes: [],
  };
}

/** Runs some work, and takes its steps out of the flow where it sends nothing and no jump leaves it. */
export function collapsing(pass: Pass, holdsItsJumps: boolean, work: () => void): void {
  const step = pass.path?.step;
  const { sends, jumps, writes } = pass.counts;
  work();
  if (holdsItsJumps) pass.counts.jumps = jumps;
  if (!step || !pass.path || pass.counts.sends > sends || pass.counts.jumps > jumps) return;
  pass.path = { ...pass.path, step };
  if (pass.counts.writes > writes) openStep(pass);
}

/** Takes what a function gives to its own calls of itself, in the next round. */
export function returnedSlot(pass: Pass, frame: Frame, column: number): number {
  return pass.slotOf(frame, `returned ${column}`);
}

/** Runs a frame's body, whose parameters are set, and goes on where it returns. */
export function runFrame(pass: Pass, frame: Frame): void {
  const { mayHaveLeft } = pass;
  collapsing(pass, true, () => {
    frame.heads.set('', pass.enterHead(`${frame.id}`));
    pass.within({ exits: [] }, () => pass.run(frame.body.statements, frame));
    pass.path = pass.merge(pass.path, frame.jumps.get(''));
    if (frame.resumes.length > 0)
      frame.returned.forEach((value, at) => pass.set(returnedSlot(pass, frame, at), value));
    for (const resume of pass.path ? frame.resumes : []) {
      resume.step.after.push(pass.path!.step);
      pass.returnToHead(`${frame.id} return`, resume);
    }
  });
  // A nested RETURN does not end its caller.
  pass.mayHaveLeft = mayHaveLeft;
}
