import type { Entry } from '../map/entries.js';
import { fold } from '../plan/matching.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, wordsOf } from '../values/names.js';
import { roleOf } from './callers.js';
import type { Routine } from './model.js';

const TENANT =
  /^(?:tenant|portal|application|app|org|organi[sz]ation|company|site|workspace) ?(?:id|key|guid|code)?$|^application name$/;
const MAX_SUGGESTED = 8;

/** A commented line for each parameter that a token is likely to fill. */
export function sharedParameters(routines: readonly Routine[]): Entry[] {
  const inputs = routines.flatMap((routine) =>
    routine.procedure.parameters.flatMap((parameter) =>
      parameter.name && parameter.direction !== 'out' ? { routine, parameter } : [],
    ),
  );
  const entries = [...groupBy(inputs, ({ parameter }) => fold(parameter.name)).values()]
    .sort((a, b) => b.length - a.length)
    .flatMap((all) => {
      const spellings = [...groupBy(all, ({ parameter }) => parameter.name)].sort(
        ([, a], [, b]) => b.length - a.length,
      );
      const [key] = spellings[0]!;
      const { size } = new Set(all.map(({ routine }) => routine.procedure));
      const roles = all.map(({ routine, parameter }) => roleOf(routine, parameter));
      const isCaller = roles.includes('caller') && !roles.includes('subject');
      if (!isCaller && !(size >= 3 && TENANT.test(wordsOf(key).join(' ')))) return [];
      return [
        {
          key,
          value: { claim: isCaller ? 'sub' : camelCase(key) },
          isOff: true,
          note: `${size} procedure${size > 1 ? 's' : ''}`,
        },
      ];
    });
  return entries.slice(0, MAX_SUGGESTED);
}
