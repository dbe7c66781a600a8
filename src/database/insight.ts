import type { DatabaseObject } from '../analysis/tsql/library.js';
import type { PagingUse } from '../analysis/tsql/paging.js';
import type { SetFacts } from '../analysis/tsql/set-facts.js';

/** What a routine's body tells of the API that it could be. Parameters go by their names in lower case. */
export interface Insight {
  readonly description: string | undefined;
  readonly parameterComments: ReadonlyMap<string, string>;
  readonly nullTested: ReadonlySet<string>;
  /** The parameter whose text it runs as SQL. */
  readonly runs: string | undefined;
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

export const NO_INSIGHT: Insight = {
  description: undefined,
  parameterComments: new Map(),
  nullTested: new Set(),
  runs: undefined,
  paging: undefined,
  sets: [],
  subject: undefined,
  isHelper: false,
  tables: [],
};
