import type { Analysis } from '../../../analysis/analyze.js';
import type { DatabaseObject, SchemaCatalog } from '../../../analysis/catalog.js';
import { NO_FACTS, tracedFacts } from '../../../analysis/set-facts.js';
import { nodesIn } from '../../../analysis/tree.js';
import type { TsqlBody } from '../../../analysis/tsql/body.js';
import { descriptionOf, parameterComments } from '../../../analysis/tsql/descriptions.js';
import type { Alternatives } from '../../inference/alternatives.js';
import { type DraftHints, hintsOf, NO_HINTS, withModes } from '../../inference/hints.js';

export class Hints {
  readonly #tables: readonly DatabaseObject[];
  #called: ReadonlySet<DatabaseObject> | undefined;

  constructor(private readonly catalog: SchemaCatalog) {
    this.#tables = catalog.objects.filter(({ kind }) => kind === 'table');
  }

  #isCalled(object: DatabaseObject): boolean {
    const { catalog } = this;
    this.#called ??= new Set(
      catalog.objects.flatMap((caller) =>
        [...nodesIn(catalog.bodyOf(caller)?.statements ?? [])].flatMap((node) =>
          node.kind === 'call' ? catalog.named(node.parts.at(-1)!).filter((one) => one !== caller) : [],
        ),
      ),
    );
    return this.#called.has(object);
  }

  /** `groups` are the statements behind each learnt set. */
  of(
    object: DatabaseObject | undefined,
    analysis: Analysis | undefined,
    groups: readonly Alternatives[],
  ): DraftHints {
    if (!object || !analysis) return { ...NO_HINTS, tables: this.#tables };
    const body = analysis.body as TsqlBody;
    const [rows] = analysis.frame.returnedRows;
    return withModes(object.kind === 'procedure' ? analysis : undefined, (mode) => ({
      ...hintsOf(analysis, groups, mode),
      ...(object.kind === 'function' && {
        sets: [rows ? tracedFacts(analysis, rows) : NO_FACTS],
        isHelper: this.#isCalled(object),
      }),
      description: descriptionOf(body, object.name),
      parameterComments: parameterComments(body),
      tables: this.#tables,
    }));
  }
}
