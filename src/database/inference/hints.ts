import type { Analysis } from '../../analysis/analyze.js';
import type { DatabaseObject } from '../../analysis/catalog.js';
import { codeRemarksIn } from '../../analysis/comments.js';
import { type Mode, modesOf, stepsUnder } from '../../analysis/modes.js';
import { pagingOf, type PagingUse } from '../../analysis/paging.js';
import { commonFacts, factsOf, NO_FACTS, type SetFacts } from '../../analysis/set-facts.js';
import { type Usage, usageOf } from '../../analysis/usage.js';
import type { Alternatives, Answered } from './alternatives.js';

/** What a routine's body tells of the API that it could be. Parameters go by their names in lower case. */
export interface DraftHints {
  readonly description: string | undefined;
  readonly parameterComments: ReadonlyMap<string, string>;
  /** What its comments call each number that it may return. */
  readonly codeRemarks: ReadonlyMap<number, string>;
  /** Undefined where its body cannot be read. */
  readonly usage: Usage | undefined;
  /** The parameters whose text it runs as SQL, as they are spelt. */
  readonly injectableParameters: readonly string[];
  readonly paging: PagingUse | undefined;
  /** One for each learnt set. */
  readonly sets: readonly SetFacts[];
  /** A function that another routine or a view calls. */
  readonly isHelper: boolean;
  /** All tables of its database. */
  readonly tables: readonly DatabaseObject[];
  /** The same for each of its modes. */
  readonly modes: readonly { readonly mode: Mode; readonly hints: DraftHints }[];
}

export const NO_HINTS: DraftHints = {
  description: undefined,
  parameterComments: new Map(),
  codeRemarks: new Map(),
  usage: undefined,
  injectableParameters: [],
  paging: undefined,
  sets: [],
  isHelper: false,
  tables: [],
  modes: [],
};

function factsOfGroup(analysis: Analysis, { members, columns: known }: Alternatives): SetFacts {
  if (!known) return NO_FACTS;
  return commonFacts(
    members.map(({ result, columns }) => {
      const facts = factsOf(analysis, result);
      // One branch gives the new identity, and another the id of the row that was there.
      return members.length > 1 && !facts.identity ? { ...facts, identity: columns?.[0]?.type.kind } : facts;
    }),
  );
}

/** What both engines take from the pass. `all` are the statements behind each learnt set. */
export function hintsOf(
  analysis: Analysis,
  all: readonly Alternatives[],
  mode: Mode | undefined,
): DraftHints {
  const steps = mode && stepsUnder(analysis, mode);
  const canRun = ({ result }: Answered): boolean => !steps || steps.has(result.step);
  const groups = all.map((group) => ({ ...group, members: group.members.filter(canRun) }));
  const [only, ...others] = groups.find(({ members: [first] }) => first && !first.failure)?.members ?? [];
  return {
    ...NO_HINTS,
    codeRemarks: codeRemarksIn(analysis.frame.object?.definition ?? ''),
    usage: usageOf(analysis, mode),
    injectableParameters: [...analysis.effects.injectableParameters],
    paging: only && others.length === 0 && !only.result.repeats ? pagingOf(analysis, only.result) : undefined,
    sets: groups.map((group) => factsOfGroup(analysis, group)),
  };
}

export function withModes(analysis: Analysis | undefined, hintsIn: (mode?: Mode) => DraftHints): DraftHints {
  return {
    ...hintsIn(),
    modes: analysis ? modesOf(analysis).map((mode) => ({ mode, hints: hintsIn(mode) })) : [],
  };
}
