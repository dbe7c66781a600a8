import { ambiguousSets } from '../../analysis/ambiguity.js';
import type { Analysis } from '../../analysis/analyze.js';
import { END, type FlowStep, type Step } from '../../analysis/flow.js';
import type { Procedure } from '../catalog.js';
import { type LearntSet, signatureOf, signaturesOf, wireTypesOf } from '../learnt.js';
import type { Alternatives, Answered, SetOptions } from './alternatives.js';

// Where columns do not tell a routine's sets apart, the lock file gets the ways in which it can send them.

const MAX_STEPS = 3000;

function hasLookalikes(sets: readonly LearntSet[]): boolean {
  const all = sets.flatMap(signaturesOf);
  return new Set(all).size < all.length;
}

/** What a statement always has in its columns of text and of whole numbers. */
function constantsOf({ columns = [], traced = [] }: Answered): FlowStep['constants'] {
  return columns.flatMap(({ type: { kind } }, at): [number, string | null][] => {
    const term = traced[at]?.value.term;
    const isExact =
      typeof term === 'string'
        ? kind === 'text' && /^[ -~]*$/.test(term)
        : typeof term === 'number' && kind.endsWith('int');
    return term === null ? [[at, null]] : isExact ? [[at, String(term as string | number).trimEnd()]] : [];
  });
}

/** True where the row that one step sends can never be taken for another's. */
function areToldApart(
  success: FlowStep,
  caught: FlowStep,
  { number, message }: NonNullable<LearntSet['failure']>,
): boolean {
  const theirs = new Map(caught.constants);
  const differs = ([at, value]: readonly [number, string | null]): boolean =>
    at === number || at === message || (theirs.has(at) && theirs.get(at) !== value);
  return success.types !== caught.types || (success.constants ?? []).some(differs);
}

/** `sets` are those of `groups`, one for one. */
export function withFlow(
  analysis: Pick<Analysis, 'flow' | 'end'>,
  groups: readonly Alternatives[],
  sets: readonly LearntSet[],
  { typesAll }: SetOptions,
  isNeeded = false,
): Pick<Procedure, 'learnt' | 'flow'> {
  const placesUnknown = sets.length > 1 && sets.some(({ columns }) => !columns);
  const paths =
    analysis.end && (isNeeded || placesUnknown || hasLookalikes(sets))
      ? analysis.flow.pathsTo(analysis.end)
      : undefined;
  if (!paths) return { learnt: sets, flow: undefined };
  // With no way through it, every set that has a lookalike is refused.
  if (paths.size > MAX_STEPS)
    return { learnt: sets.map((set) => ({ ...set, isAmbiguous: true })), flow: [{ next: [] }] };

  const steps = [...paths.keys()];
  const positions = new Map<Step, number>([
    ...steps.map((step, at) => [step, at] as const),
    [analysis.end!, END],
  ]);
  const answers = new Map(
    groups.flatMap(({ members }, set) =>
      members.map((member) => [member.result.number, { member, set }] as const),
    ),
  );
  const failures = sets.filter(({ failure }) => failure).flatMap(signaturesOf);
  const successes = sets.filter(({ failure }) => !failure).flatMap(signaturesOf);
  const stepsOf = sets.map((): number[] => []);
  const flow = steps.map((step, at): FlowStep => {
    const { test, result, isOpen, failsAfter } = step;
    const { member, set = -1 } = answers.get(result ?? -1) ?? {};
    const signature =
      (sets[set]?.columns ?? sets[set]?.branches) && member?.columns && signatureOf(member.columns);
    if (member) stepsOf[set]!.push(at);
    const isTwin = signature !== undefined && failures.includes(signature) && successes.includes(signature);
    return {
      when: test?.holds ? test.condition : undefined,
      unless: test?.holds === false ? test.condition : undefined,
      sends: signature === undefined ? undefined : signaturesOf(sets[set]!).indexOf(signature),
      any: isOpen || (result !== undefined && signature === undefined) || undefined,
      // An older map takes a call that may have failed for one that has not, as it always has.
      isUnlikely: (failsAfter && !typesAll) || undefined,
      constants: isTwin ? constantsOf(member!) : undefined,
      types: isTwin ? wireTypesOf(member!.columns!) : undefined,
      next: paths.get(step)!.map((next) => positions.get(next)!),
    };
  });

  const setOf = (step: number): number => answers.get(steps[step]!.result!)!.set;
  const ambiguous = ambiguousSets(flow, setOf, (a, b) => {
    const [ours, theirs] = [sets[setOf(a)]!, sets[setOf(b)]!];
    if (signaturesOf(ours)[flow[a]!.sends!] !== signaturesOf(theirs)[flow[b]!.sends!]) return false;
    if (Boolean(ours.failure) === Boolean(theirs.failure)) return true;
    return ours.failure
      ? !areToldApart(flow[b]!, flow[a]!, ours.failure)
      : !areToldApart(flow[a]!, flow[b]!, theirs.failure!);
  });
  return {
    learnt: sets.map((set, at) => ({
      ...set,
      steps: stepsOf[at],
      isAmbiguous: ambiguous.has(at) || undefined,
    })),
    flow,
  };
}
