import type { Analysis } from '../../analysis/analyze.js';
import { modesOf, stepsUnder } from '../../analysis/modes.js';
import type { Procedure } from '../catalog.js';
import { type Alternatives, learntSetOf, type SetOptions } from './alternatives.js';
import { withFlow } from './stored-flow.js';

/** The sets of a routine that sends them one after the other, as the lock file stores them. */
export function learntSetsOf(
  analysis: Analysis,
  groups: readonly Alternatives[],
  options: SetOptions,
): Pick<Procedure, 'learnt' | 'flow'> {
  const modes = options.typesAll && groups.length > 0 ? modesOf(analysis) : [];
  const reached = modes.map((mode) => stepsUnder(analysis, mode));
  const sets = groups.map((group) => {
    const steps = group.members.flatMap(({ result }) => result.steps);
    const values = modes
      .filter((_, at) => !steps.some((step) => reached[at]!.has(step)))
      .map(({ value }) => value);
    const neverFor = values.length > 0 ? { parameter: modes[0]!.parameter, values } : undefined;
    return { ...learntSetOf(group, options), neverFor };
  });
  return withFlow(analysis, groups, sets, options);
}
