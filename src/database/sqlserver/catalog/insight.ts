import { argumentRun, nullTested } from '../../../analysis/tsql/arguments.js';
import type { Body } from '../../../analysis/tsql/body.js';
import { descriptionOf, parameterComments } from '../../../analysis/tsql/comments.js';
import { DML_VERBS, readDml } from '../../../analysis/tsql/dml.js';
import type { DatabaseObject, Library } from '../../../analysis/tsql/library.js';
import { pagingOf } from '../../../analysis/tsql/paging.js';
import type { Send } from '../../../analysis/tsql/sends.js';
import {
  commonFacts,
  factsOf,
  NO_FACTS,
  type SetFacts,
  tracedFacts,
} from '../../../analysis/tsql/set-facts.js';
import { walk } from '../../../analysis/tsql/statements.js';
import { type Insight, NO_INSIGHT } from '../../insight.js';
import type { Alternatives, Answered } from './learn-sets.js';

/** A function's one set has no statement of its own. */
function isStatement(send: Answered['send']): send is Send {
  return 'rows' in send;
}

export class Insights {
  readonly #tables: readonly DatabaseObject[];
  readonly #runs = new Map<Body, string | undefined>();
  #called: ReadonlySet<DatabaseObject> | undefined;

  constructor(private readonly library: Library) {
    this.#tables = library.objects.filter(({ kind }) => kind === 'table');
  }

  #isCalled(object: DatabaseObject): boolean {
    const { library } = this;
    this.#called ??= new Set(
      library.objects.flatMap((caller) => {
        const { tokens = [] } = library.bodyOf(caller)?.source ?? {};
        return tokens.flatMap(({ text }, at) =>
          tokens[at + 1]?.key === '(' ? library.named(text).filter((one) => one !== caller) : [],
        );
      }),
    );
    return this.#called.has(object);
  }

  #subject(body: Body): DatabaseObject | undefined {
    let table: DatabaseObject | undefined;
    walk(body.statements, (statement) => {
      const target = !table && DML_VERBS.has(statement.verb) && readDml(body.source, statement).target;
      if (target) table = this.library.find(target.parts, body.schema);
    });
    const { source } = body;
    const read = source.tokens.map(({ key }, at) =>
      key === 'FROM' ? this.library.find(source.name(at + 1)?.parts ?? [], body.schema) : undefined,
    );
    return table ?? read.find((one) => one?.kind === 'table');
  }

  #facts({ members }: Alternatives, body: Body): SetFacts {
    return commonFacts(
      members.map(({ send, question, columns }) => {
        if (!question) return NO_FACTS;
        const { tracer, traced } = question.document ?? question.contents ?? question;
        const facts = isStatement(send)
          ? factsOf(send, this.library, tracer, traced)
          : tracedFacts(tracer, traced, (name) => body.parameters.has(name));
        // One branch gives the new identity, and another the id of the row that was there.
        return members.length > 1 && !facts.identity
          ? { ...facts, identity: columns?.[0]?.type.kind }
          : facts;
      }),
    );
  }

  /** `groups` are the statements behind each learnt set. */
  of(object: DatabaseObject | undefined, groups: readonly Alternatives[]): Insight {
    const body = object && this.library.bodyOf(object);
    if (!object || !body) return { ...NO_INSIGHT, tables: this.#tables };
    const [only, ...others] = groups.find(({ members }) => !members[0]!.question?.failure)?.members ?? [];
    const send = only && others.length === 0 && isStatement(only.send) ? only.send : undefined;
    return {
      description: descriptionOf(body, object.name),
      parameterComments: parameterComments(body),
      nullTested: nullTested(body),
      runs: argumentRun(body, this.library, this.#runs),
      paging:
        send?.rows.kind === 'query' && send.frame.body === body ? pagingOf(body, send.rows.query) : undefined,
      sets: groups.map((group) => this.#facts(group, body)),
      subject: this.#subject(body),
      isHelper: object.kind === 'function' && this.#isCalled(object),
      tables: this.#tables,
    };
  }
}
