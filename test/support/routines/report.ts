import { faultsOf, isRefused } from './faults.ts';
import { marksIn } from './marks.ts';

const EXAMPLES = 2;

function describeCall({ args, sent, answer }) {
  const sets = sent.sets.map((rows) => `[${marksIn(rows).join(' ')}]`).join(' ');
  return `arguments: ${JSON.stringify(args)}\n     sent: ${sent.error ?? (sets || 'no set')}\n   answer: ${answer.text}`;
}

/** Keeps the shortest routines, which are the easiest to read. */
function note(finding, routine, calls) {
  finding.count++;
  finding.examples = [
    ...finding.examples,
    { name: routine.name, text: routine.text, calls: [...new Set(calls)] },
  ]
    .toSorted((a, b) => a.text.length - b.text.length)
    .slice(0, EXAMPLES);
}

/** The counts of a run, and a few examples of each kind of fault. */
export function startReport(seed) {
  const counts = { routines: 0, calls: 0, refused: 0 };
  const refusals = { count: 0, examples: [] };
  const faults = new Map();
  const describe = (kind, { count, examples }) =>
    [
      `==== ${kind}: ${count} of ${counts.routines} routines`,
      ...examples.map(({ name, text, calls }) =>
        [`-- ${name} of seed ${seed}`, text, ...calls.map(describeCall)].join('\n'),
      ),
    ].join('\n\n');
  return {
    counts,
    add(routine) {
      const refused = routine.calls.filter(isRefused);
      counts.routines++;
      counts.calls += routine.calls.length;
      counts.refused += refused.length;
      if (refused.length > 0) note(refusals, routine, refused.slice(0, 1));
      for (const { kind, calls } of faultsOf(routine)) {
        if (!faults.has(kind)) faults.set(kind, { count: 0, examples: [] });
        note(faults.get(kind), routine, calls);
      }
    },
    summary: () =>
      `seed ${seed}, ${counts.routines} routines, ${counts.calls} calls, ${counts.refused} calls refused, ${refusals.count} routines with a refusal`,
    faults: () => [...faults].map(([kind, finding]) => describe(kind, finding)).join('\n\n'),
    refusals: () => describe('a call is refused', refusals),
  };
}
