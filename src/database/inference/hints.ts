import type { Analysis } from '../../analysis/analyze.js';
import type { DatabaseObject } from '../../analysis/catalog.js';
import { nullTested } from '../../analysis/null-tests.js';
import { pagingOf, type PagingUse } from '../../analysis/paging.js';
import { commonFacts, factsOf, NO_FACTS, type SetFacts } from '../../analysis/set-facts.js';
import type { Alternatives } from './alternatives.js';

/** What a routine's body tells of the API that it could be. Parameters go by their names in lower case. */
export interface DraftHints {
  readonly description: string | undefined;
  readonly parameterComments: ReadonlyMap<string, string>;
  readonly nullTested: ReadonlySet<string>;
  /** The parameter whose text it runs as SQL. */
  readonly injectableParameter: string | undefined;
  readonly paging: PagingUse | undefined;
  /** One for each learnt set. */
  readonly sets: readonly SetFacts[];
  /** The first table that it writes to, or else reads. */
  readonly subject: DatabaseObject | undefined;
  /** A function that another routine or a view calls. */
  readonly isHelper: boolean;
  /** All tables of its database. */
  readonly tables: readonly DatabaseObject[];
}

export const NO_HINTS: DraftHints = {
  description: undefined,
  parameterComments: new Map(),
  nullTested: new Set(),
  injectableParameter: undefined,
  paging: undefined,
  sets: [],
  subject: undefined,
  isHelper: false,
  tables: [],
};

function factsOfGroup({ members, columns: known }: Alternatives): SetFacts {
  if (!known) return NO_FACTS;
  return commonFacts(
    members.map(({ result, columns }) => {
      const facts = factsOf(result);
      // One branch gives the new identity, and another the id of the row that was there.
      return members.length > 1 && !facts.identity ? { ...facts, identity: columns?.[0]?.type.kind } : facts;
    }),
  );
}

/** What both engines take from the pass. `groups` are the statements behind each learnt set. */
export function hintsOf(analysis: Analysis, groups: readonly Alternatives[]): DraftHints {
  const { injectableParameter, written, read } = analysis.effects;
  const [only, ...others] = groups.find(({ members }) => !members[0]?.failure)?.members ?? [];
  return {
    ...NO_HINTS,
    nullTested: nullTested(analysis.body),
    injectableParameter,
    paging: only && others.length === 0 && !only.result.repeats ? pagingOf(analysis, only.result) : undefined,
    sets: groups.map(factsOfGroup),
    subject: written ?? read,
  };
}
