import type { Entry } from '../map/entries.js';
import { fold } from '../plan/matching.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, wordsOf } from '../values/names.js';
import type { Routine } from './model.js';

const TENANT =
  /^(?:tenant|portal|application|app|org|organi[sz]ation|company|site|workspace) ?(?:id|key|guid|code)?$|^application name$/;
const USER =
  /^(?:(?:current|acting|calling|logged in) )?user ?id$|(?:^| )(?:created|modified|updated|changed|edited|deleted) by(?: user)?(?: id)?$/;
const MAX_SUGGESTED = 8;

/** A commented line for each parameter that a token is likely to fill. */
export function sharedParameters(routines: readonly Routine[]): Entry[] {
  const inputs = routines.flatMap(({ procedure }) =>
    procedure.parameters.filter(({ direction, name }) => direction === 'in' && name),
  );
  const entries = [...groupBy(inputs, ({ name }) => fold(name)).values()]
    .sort((a, b) => b.length - a.length)
    .flatMap((all) => {
      const spellings = [...groupBy(all, ({ name }) => name)].sort(([, a], [, b]) => b.length - a.length);
      const [key] = spellings[0]!;
      const words = wordsOf(key).join(' ');
      const isIdentity = TENANT.test(words) || USER.test(words);
      if (isIdentity ? all.length < 3 : all.length < Math.max(10, routines.length / 3)) return [];
      return [
        {
          key,
          value: { claim: USER.test(words) ? 'sub' : camelCase(key) },
          isOff: true,
          note: `${all.length} procedures`,
        },
      ];
    });
  return entries.slice(0, MAX_SUGGESTED);
}
