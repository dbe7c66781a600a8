import pLimit from 'p-limit';
import { type Analysis, analyze } from '../../../analysis/analyze.js';
import type { DatabaseObject, SchemaCatalog } from '../../../analysis/catalog.js';
import { lineageOf } from '../../../analysis/lineage.js';
import { tokenize } from '../../../analysis/tsql/lexer.js';
import { ProbeSpecs, type SetSpec } from '../../../analysis/tsql/probe-specs.js';
import { groupBy } from '../../../values/group-by.js';
import type { Column } from '../../column.js';
import type { LiveProcedure, Procedure } from '../../catalog.js';
import {
  type Alternatives,
  type Answered,
  groupAlternatives,
  learntSetOf,
  withoutFalseVariants,
} from '../../inference/alternatives.js';
import { behaviourOf } from '../../inference/behaviour.js';
import { withOutputLineage } from '../../inference/lineage.js';
import { learntSetsOf } from '../../inference/learnt-sets.js';
import { type LearntSet, setOf } from '../../learnt.js';
import {
  Dependencies,
  passOptions,
  spellOptions,
  stillValid,
  type Study,
  type StudyOptions,
} from '../../study.js';
import type { LiveEntry } from './catalog.js';
import { Hints } from './hints.js';
import {
  answer,
  columnsOf,
  describedFirst,
  type Probe,
  withDescription,
  withProbedColumns,
} from './learn-sets.js';
import type { ReadLibrary } from './library.js';

/** The server, for one of its databases; null is the connection's own. */
export interface StudySource {
  library(database: string | null): Promise<ReadLibrary & { readonly probesAtOnce: number }>;
  probe(sql: string, database: string | null): Promise<readonly Column[] | string>;
}

const UNREADABLE: LearntSet = {
  unknown: 'its body is encrypted or written in .NET, or this login lacks VIEW DEFINITION',
};
/** Bodies are read ahead, so that the server always has a probe to answer. */
const ROUTINES_AT_ONCE = 32;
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

class RoutineAnalyzer {
  readonly #dependencies: Dependencies;
  readonly #hints: Hints;

  constructor(
    private readonly catalog: SchemaCatalog,
    private readonly probe: Probe,
    private readonly options: StudyOptions,
  ) {
    this.#hints = new Hints(catalog);
    const texts = new Map<string, string[]>();
    for (const [name, objects] of groupBy(catalog.objects, (one) => one.name.toLowerCase()))
      texts.set(name, objects.map(describe));
    this.#dependencies = new Dependencies((name) => texts.get(name) ?? [], namesIn);
  }

  /** No digest sees a change behind a synonym or in another database. */
  #reachesOut(texts: readonly string[]): boolean {
    const objects = [...this.#dependencies.closure(texts)].flatMap((name) => this.catalog.named(name));
    const all = [...texts, ...objects.map(({ definition }) => definition ?? '')];
    return (
      objects.some(({ kind }) => kind === 'synonym') || all.some((text) => IN_ANOTHER_DATABASE.test(text))
    );
  }

  async #functionSet(spec: SetSpec): Promise<LearntSet> {
    const found = 'reason' in spec ? spec.reason : await columnsOf(spec, this.probe);
    return typeof found === 'string'
      ? { unknown: `line 1: ${found}` }
      : { ...setOf(found.columns, [found.columns]), sure: true };
  }

  async #procedureSets(
    { resultSets }: Procedure,
    analysis: Analysis,
    specs: readonly SetSpec[],
  ): Promise<Pick<Procedure, 'learnt' | 'flow'> & Pick<Learning, 'groups'>> {
    const { options } = this;
    const answers: Answered[] = [];
    for (const result of analysis.results)
      answers.push(await answer(result, specs[result.number]!, this.probe));
    const found = groupAlternatives(withoutFalseVariants(answers), analysis, options).filter(
      (_, at, all) => !endsUnknownRun(all, at),
    );
    const groups = describedFirst(found, learntSetOf, resultSets);
    if (groups.length > MAX_RESULTS)
      return { learnt: [{ unknown: `it sends more than ${MAX_RESULTS} results` }] };
    return {
      ...learntSetsOf(analysis, groups, options),
      groups,
    };
  }

  async #learn(
    procedure: Procedure,
    object: DatabaseObject | undefined,
    analysis: Analysis | undefined,
  ): Promise<Learning> {
    const maker = analysis && new ProbeSpecs(this.catalog, analysis);
    const isFunction = object?.kind === 'function';
    const specs = !maker
      ? []
      : isFunction
        ? [maker.ofFunction(object)]
        : analysis.results.map((result) => maker.ofRows(result));
    const probes = specs.flatMap((spec) => ('probe' in spec ? [spec.probe] : []));
    const texts = [object?.definition ?? '', ...new Set(probes)];
    const learntFrom = this.#dependencies.digest(procedure, [
      ...texts,
      spellOptions(procedure, this.options),
    ]);
    const kept = this.#reachesOut(texts)
      ? undefined
      : stillValid(this.options.earlier?.(procedure), learntFrom);
    if (kept) return { procedure: { ...procedure, learntFrom, ...kept }, wasProbed: false };

    const {
      learnt: sets,
      flow,
      groups = [],
    } = !analysis
      ? { learnt: [UNREADABLE] }
      : isFunction
        ? { learnt: [await this.#functionSet(specs[0]!)] }
        : await this.#procedureSets(procedure, analysis, specs);
    const learnt = withDescription(sets!, procedure.resultSets);
    return {
      procedure: { ...procedure, learntFrom, learnt, flow },
      wasProbed: probes.length > 0,
      groups: groups.length === learnt.length ? groups : [],
    };
  }

  async analyze(procedure: Procedure, object: DatabaseObject | undefined): Promise<Study> {
    const analysis = analyze(object, this.catalog, passOptions(procedure, this.options));
    const isKnown =
      procedure.problem !== undefined || procedure.returns === 'value' || this.options.withoutProbes;
    const {
      groups = [],
      procedure: learnt,
      wasProbed,
    }: Learning = isKnown ? { procedure, wasProbed: false } : await this.#learn(procedure, object, analysis);
    this.options.progress?.();
    const value = procedure.returns === 'value' && analysis?.returned[0]?.value;
    const valueLineage = value ? lineageOf({ ...value, copy: undefined }) : undefined;
    const traced = { ...learnt, ...behaviourOf(analysis), valueLineage };
    return {
      procedure: withProbedColumns(analysis ? withOutputLineage(traced, analysis) : traced),
      wasProbed,
      readsOnly: procedure.returns !== undefined || analysis?.effects.writes === false,
      hints: this.options.withHints ? this.#hints.of(object, analysis, groups) : undefined,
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
    const { catalog, byId, probesAtOnce } = await source.library(database);
    const limit = pLimit(probesAtOnce);
    const answers = new Map<string, ReturnType<Probe>>();
    const probe: Probe = (sql) => {
      if (!answers.has(sql))
        answers.set(
          sql,
          limit(() => source.probe(sql, database)),
        );
      return answers.get(sql)!;
    };
    const analyzer = new RoutineAnalyzer(catalog, probe, options);
    await pLimit(ROUTINES_AT_ONCE).map(group, async (entry) =>
      studies.set(
        entry,
        await analyzer.analyze(
          entry.procedure,
          entry.procedure.problem ? undefined : byId.get(entry.listed.id),
        ),
      ),
    );
  }
  return entries.map((entry) => studies.get(entry)!);
}
