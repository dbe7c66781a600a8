import type { Analysis } from '../../analysis/analyze.js';
import type { Procedure } from '../catalog.js';

/** What every call must know of a routine's body. */
export function behaviourOf({
  effects,
  body,
}: Analysis): Pick<Procedure, 'leavesState' | 'holdsState' | 'varies'> {
  const { leavesState, holdsState, varies } = effects;
  // PostgreSQL is reset in one way, however the call ends.
  if (body.dialect === 'postgres')
    return { leavesState: holdsState || undefined, varies: varies || undefined };
  return {
    leavesState: leavesState || undefined,
    holdsState: holdsState || undefined,
    varies: varies || undefined,
  };
}
