import type { Diagnostic, Path } from '../map/diagnostics.js';
import type { Entry } from '../map/entries.js';
import type { Addition } from './draft.js';

// Without these, a binding or type still serves. A hidden column is never among them.
const OPTIONAL =
  /^(?:types\.\w+\.(?:key|relations\.\w+)|queries\.\w+\.paging|(?:queries|mutations)\.\w+\.(?:status|parameters\..+))$/;

function commentOut(entries: readonly Entry[], base: Path, errors: readonly Diagnostic[]): Entry[] {
  return entries.map((entry) => {
    const path = [...base, entry.key];
    const error = errors.find((one) => path.every((key, at) => one.path[at] === key));
    if (!error) return entry;
    if (OPTIONAL.test(path.join('.'))) return { ...entry, isOff: true, note: error.message };
    return entry.entries ? { ...entry, entries: commentOut(entry.entries, path, errors) } : entry;
  });
}

/** One odd procedure must not cost the whole draft, so an entry that the plan refuses becomes a comment. */
export function withoutFaults(additions: readonly Addition[], errors: readonly Diagnostic[]): Addition[] {
  return additions.map(({ path, entries }) => ({ path, entries: commentOut(entries, path, errors) }));
}
