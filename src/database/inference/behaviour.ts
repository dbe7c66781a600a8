import type { Analysis } from '../../analysis/analyze.js';
import type { Procedure } from '../catalog.js';

/** What every call must know of a routine's body. */
export type Behaviour = Pick<
  Procedure,
  'leavesState' | 'holdsState' | 'varies' | 'writesAfterError' | 'raisesCaughtMessage'
>;

export function behaviourOf(analysis: Analysis | undefined): Behaviour {
  if (!analysis) return {};
  const { leavesState, holdsState, varies, writesAfterError, raisesCaughtMessage } = analysis.effects;
  // PostgreSQL is reset in one way, however the call ends.
  if (analysis.body.dialect === 'postgres')
    return { leavesState: holdsState || undefined, varies: varies || undefined };
  return {
    leavesState: leavesState || undefined,
    holdsState: holdsState || undefined,
    varies: varies || undefined,
    writesAfterError,
    raisesCaughtMessage,
  };
}
