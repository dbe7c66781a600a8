import { readsOnly } from '../../../analysis/tsql/effects.js';
import { tokenize } from '../../../analysis/tsql/lexer.js';
import type { DatabaseObject, Library } from '../../../analysis/tsql/library.js';
import { type Asked, questionFor, questionForFunction } from '../../../analysis/tsql/questions.js';
import { sendsOf } from '../../../analysis/tsql/sends.js';
import { groupBy } from '../../../values/group-by.js';
import type { Column } from '../../column.js';
import type { LiveProcedure, Procedure } from '../../catalog.js';
import type { LearntSet } from '../../learnt.js';
import { Dependencies, inTurns, stillValid, type Study, type StudyOptions } from '../../study.js';
import type { LiveEntry } from './catalog.js';
import { Insights } from './insight.js';
import {
  type Alternatives,
  answer,
  type Answered,
  describedFirst,
  groupAlternatives,
  learntSetOf,
  type Probe,
  withDescription,
  withProbedColumns,
} from './learn-sets.js';
import type { ReadLibrary } from './library.js';

/** The server, for one of its databases; null is the connection's own. */
export interface StudySource {
  /** How many probes may run at once. */
  readonly width: number;
  library(database: string | null): Promise<ReadLibrary>;
  probe(sql: string, database: string | null): Promise<readonly Column[] | string>;
}

const ONLY_SEND = {
  line: 1,
  along: 0n,
  guards: [],
  isSure: true,
  repeats: false,
  followsWrites: false,
  inCatch: false,
};
const UNREADABLE: LearntSet = {
  unknown: 'its body is encrypted or written in .NET, or this login lacks VIEW DEFINITION',
};
const MAX_RESULTS = 100;
const MAX_UNKNOWN_RUN = 3;
const IN_ANOTHER_DATABASE = /\b(?:FROM|JOIN)\s+(?:\[[^\]]*\]|\w+)\.(?:\[[^\]]*\]|\w*)\./i;

function* namesIn(text: string): Generator<string> {
  for (const { kind, text: name } of tokenize(text))
    if (kind === 'word' || kind === 'name') yield name.toLowerCase();
}

/** A maintenance procedure runs dozens of built statements, and each might send a set. The first few stand for all. */
function endsUnknownRun(groups: readonly Alternatives[], at: number): boolean {
  return (
    at >= MAX_UNKNOWN_RUN &&
    groups.slice(at - MAX_UNKNOWN_RUN, at + 1).every(({ members }) => members[0]!.isOpaque)
  );
}

function describe({ schema, definition, columns }: DatabaseObject): string {
  return `${definition ?? ''}\n-- ${JSON.stringify([schema, columns])}`;
}

interface Learning extends Pick<Study, 'procedure' | 'wasProbed'> {
  /** The statements behind each learnt set. */
  readonly groups?: readonly Alternatives[];
}

class Student {
  readonly #dependencies: Dependencies;
  readonly #insights: Insights;

  constructor(
    private readonly library: Library,
    private readonly probe: Probe,
    private readonly options: StudyOptions,
  ) {
    this.#insights = new Insights(library);
    const texts = new Map<string, string[]>();
    for (const [name, objects] of groupBy(library.objects, (one) => one.name.toLowerCase()))
      texts.set(name, objects.map(describe));
    this.#dependencies = new Dependencies((name) => texts.get(name) ?? [], namesIn);
  }

  /** Undefined where the body cannot be read. */
  #questions(object: DatabaseObject | undefined): (readonly [Answered['send'], Asked])[] | undefined {
    const { library } = this;
    const body = object && library.bodyOf(object);
    if (!object || !body) return undefined;
    if (object.kind === 'function') return [[ONLY_SEND, questionForFunction(object, body, library)]];
    return sendsOf(body, library).map((send) => [send, questionFor(send, library)]);
  }

  /** No digest sees a change behind a synonym or in another database. */
  #reachesOut(texts: readonly string[]): boolean {
    const objects = [...this.#dependencies.closure(texts)].flatMap((name) => this.library.named(name));
    const all = [...texts, ...objects.map(({ definition }) => definition ?? '')];
    return (
      objects.some(({ kind }) => kind === 'synonym') || all.some((text) => IN_ANOTHER_DATABASE.test(text))
    );
  }

  async #learn(procedure: Procedure, object: DatabaseObject | undefined): Promise<Learning> {
    const questions = this.#questions(object);
    const probes = (questions ?? []).flatMap(([, asked]) => ('probe' in asked ? [asked.probe] : []));
    const texts = [object?.definition ?? '', ...new Set(probes)];
    const learntFrom = this.#dependencies.digest(procedure, texts);
    const kept = this.#reachesOut(texts)
      ? undefined
      : stillValid(this.options.earlier?.(procedure), learntFrom);
    if (kept) return { procedure: { ...procedure, learntFrom, learnt: kept }, wasProbed: false };

    const answers: Answered[] = [];
    for (const [send, asked] of questions ?? []) answers.push(await answer(send, asked, this.probe));
    const found = groupAlternatives(answers).filter((_, at, all) => !endsUnknownRun(all, at));
    const groups = describedFirst(found, learntSetOf, procedure.resultSets);
    const sets = !questions
      ? [UNREADABLE]
      : groups.length > MAX_RESULTS
        ? [{ unknown: `it sends more than ${MAX_RESULTS} results` }]
        : groups.map(learntSetOf);
    const learnt = withDescription(sets, procedure.resultSets);
    return {
      procedure: { ...procedure, learntFrom, learnt },
      wasProbed: probes.length > 0,
      groups: groups.length === learnt.length ? groups : [],
    };
  }

  async study(procedure: Procedure, object: DatabaseObject | undefined): Promise<Study> {
    const body = object && this.library.bodyOf(object);
    const reads = procedure.returns !== undefined || (body !== undefined && readsOnly(body, this.library));
    const isKnown =
      procedure.problem !== undefined || procedure.returns === 'value' || this.options.withoutProbes;
    const { groups = [], ...learnt }: Learning = isKnown
      ? { procedure, wasProbed: false }
      : await this.#learn(procedure, object);
    this.options.progress?.();
    return {
      ...learnt,
      procedure: withProbedColumns(learnt.procedure),
      readsOnly: reads,
      insight: this.options.withInsight ? this.#insights.of(object, groups) : undefined,
    };
  }
}

export async function study(
  source: StudySource,
  procedures: readonly LiveProcedure[],
  options: StudyOptions,
): Promise<Study[]> {
  const entries = procedures as readonly LiveEntry[];
  const studies = new Map<LiveEntry, Study>();
  for (const [database, group] of groupBy(entries, ({ listed, procedure }) =>
    procedure.problem ? null : listed.database,
  )) {
    const { library, byId } = await source.library(database);
    const answers = new Map<string, ReturnType<Probe>>();
    const probe: Probe = (sql) => {
      if (!answers.has(sql)) answers.set(sql, source.probe(sql, database));
      return answers.get(sql)!;
    };
    const student = new Student(library, probe, options);
    await inTurns(group, source.width, async (entry) =>
      studies.set(
        entry,
        await student.study(entry.procedure, entry.procedure.problem ? undefined : byId.get(entry.listed.id)),
      ),
    );
  }
  return entries.map((entry) => studies.get(entry)!);
}
