import type { Mode } from '../analysis/modes.js';
import type { Usage } from '../analysis/usage.js';
import type { DraftHints } from '../database/inference/hints.js';
import type { Study } from '../database/study.js';
import type { Operation } from '../plan/plan.js';
import { camelCase, claimName, wordsOf } from '../values/names.js';
import { takenBy } from './binding-names.js';
import type { Candidate } from './model.js';

// A routine whose parameter picks what it does gets a binding for each mode.

const SAYS_NOTHING = /^(?:crud|manage|maintain|actions?|operations?|ops|dml|iud)$/;

function inMode(study: Study, hints: DraftHints): Study {
  return { ...study, hints, readsOnly: !hints.usage!.writes };
}

/** True where the modes are only other ways to read the same sets from the same arguments, such as sort orders. */
export function areAlike({ procedure, hints }: Pick<Study, 'procedure' | 'hints'>): boolean {
  const usedBy = ({ parameters }: Usage): string =>
    [...parameters.values()].map(({ isUsed }) => isUsed).join();
  const modes = hints?.modes.map((one) => one.hints) ?? [];
  const shapeOf = ({ usage, sets }: DraftHints): string =>
    `${usedBy(usage!)} ${sets.map(({ isSingle }) => isSingle).join()}`;
  return (
    !hints?.usage?.writes &&
    !procedure.learnt?.some(({ neverFor }) => neverFor) &&
    new Set(modes.map(shapeOf)).size === 1
  );
}

/** `1` and `'U'` say less than what the mode does. */
function wordFor({ value, isOther }: Mode, { tables, writes }: Usage): string {
  if (!isOther && /[A-Za-z]{3}/.test(`${value}`)) return `${value}`;
  const verb = (['merge', 'insert', 'update', 'delete'] as const).filter((one) => tables[one].length > 0);
  if (verb.length === 1) return verb[0]!;
  return !writes ? 'select' : isOther ? 'other' : `mode ${value}`;
}

export function splitModes(candidates: readonly Candidate[], existing: readonly string[]): Candidate[] {
  const taken = takenBy([...existing, ...candidates.map(({ name }) => name)]);
  return candidates.flatMap((candidate) => {
    const { name, study } = candidate;
    const { modes = [], injectableParameters = [] } = study.hints ?? {};
    // What SQL that cannot be read does in each mode is not known.
    const isUnknown =
      injectableParameters.length > 0 || study.procedure.learnt?.some(({ unknown }) => unknown);
    if (modes.length === 0 || isUnknown || areAlike(study)) return candidate;
    const base =
      wordsOf(name)
        .filter((word) => !SAYS_NOTHING.test(word))
        .join(' ') || name;
    const words = modes.map(({ mode, hints }) => wordFor(mode, hints.usage!));
    return modes.map(({ mode, hints }, at) => {
      const isShared = words.indexOf(words[at]!) !== words.lastIndexOf(words[at]!);
      const wanted = camelCase(`${base} ${words[at]} ${isShared && !mode.isOther ? mode.value : ''}`);
      return { ...candidate, name: claimName(wanted, taken), study: inMode(study, hints), mode };
    });
  });
}

/** For a binding that the map has already, and that may fix a mode. */
export function modeOf(study: Study, { inputs, procedure }: Operation): Pick<Candidate, 'study' | 'mode'> {
  const found = study.hints?.modes.find(({ mode }) =>
    inputs.some(
      (input) =>
        input.from === 'value' &&
        input.value === mode.value &&
        procedure.parameters[input.index]!.name.toLowerCase() === mode.parameter,
    ),
  );
  return found ? { study: inMode(study, found.hints), mode: found.mode } : { study };
}
