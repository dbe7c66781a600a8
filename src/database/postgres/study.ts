import pLimit from 'p-limit';
import type { Analysis } from '../../analysis/analyze.js';
import { descriptionIn } from '../../analysis/comments.js';
import { type Mode, stepsUnder } from '../../analysis/modes.js';
import { pagingOf } from '../../analysis/paging.js';
import type { Rows } from '../../analysis/pass/context.js';
import { changesAfter, NO_FACTS, type SetFacts, tracedFacts } from '../../analysis/set-facts.js';
import {
  fixedCursorNames,
  hasOwnRows,
  type LiveProcedure,
  type Procedure,
  withAllCursors,
} from '../catalog.js';
import { withOutputLineage } from '../inference/lineage.js';
import { type DraftHints, hintsOf, NO_HINTS, withModes } from '../inference/hints.js';
import { passOptions, spellOptions, stillValid, type Study, type StudyOptions } from '../study.js';
import type { LiveEntry } from './catalog.js';
import { type Learning, type Probe, SetLearner } from './learn-sets.js';

export interface StudySource {
  readonly width: number;
  readonly probe: Probe;
}

/** The comments before a body's first word, and those just after its BEGIN. */
const LEADING_COMMENTS = /^((?:\s+|--.*|\/\*[^]*?\*\/)*)(?:begin\b((?:\s+|--.*|\/\*[^]*?\*\/)*))?/i;

/** Only a function that gives the rows of just one query has their facts. */
function ownFacts(analysis: Analysis, rows: Rows | undefined, returnsSet: boolean): SetFacts {
  const { returned, uses } = analysis;
  const isStale = returned.some(({ value }) => value.copy && changesAfter(uses, value.copy.use).length > 0);
  const facts =
    rows && rows.source.kind !== 'unknown' ? tracedFacts(analysis, rows) : { ...NO_FACTS, isStale };
  return returnsSet ? facts : { ...facts, isSingle: true, isCut: !facts.isSingle || facts.isCut };
}

function hintsFor(
  { procedure, body = '', returnsSet, bodies }: LiveEntry,
  analysis: Analysis | undefined,
  { groups, learnt }: Learning,
  mode: Mode | undefined,
): DraftHints {
  const [, before = '', inside = ''] = LEADING_COMMENTS.exec(body.slice(0, 20_000))!;
  const description = descriptionIn(before, before + inside, procedure.name);
  if (!analysis)
    return {
      ...NO_HINTS,
      description,
      tables: bodies.tables,
      sets: hasOwnRows(procedure) && !returnsSet ? [{ ...NO_FACTS, isSingle: true, isCut: true }] : [],
    };
  const hints = { ...hintsOf(analysis, groups, mode), description, tables: bodies.tables };
  // A column's cursors add up, so one row of each is no single row.
  if (procedure.cursorColumns) return { ...hints, sets: learnt!.map(() => NO_FACTS), paging: undefined };
  if (!hasOwnRows(procedure)) return hints;
  const steps = stepsUnder(analysis, mode);
  const [first, ...others] = analysis.frame.returnedRows.filter((one) => !one || steps.has(one.step));
  const rows = others.length === 0 && !analysis.frame.returnsInLoop ? first : undefined;
  return {
    ...hints,
    sets: [ownFacts(analysis, rows, returnsSet), ...hints.sets],
    paging: rows && pagingOf(analysis, rows),
  };
}

/** The sets of a routine in another language. */
function unread(procedure: Procedure): Learning {
  const unknown = { unknown: 'its body is not in SQL or PL/pgSQL' };
  const own = hasOwnRows(procedure) ? [{ columns: procedure.resultSets![0], sure: true }] : [];
  return {
    learnt:
      procedure.returns === 'cursors'
        ? [unknown]
        : [...own, ...fixedCursorNames(procedure).map(() => unknown)],
    groups: [],
  };
}

async function studyOne(entry: LiveEntry, probe: Probe, options: StudyOptions): Promise<Study> {
  const { procedure, id, bodies, volatile, returnsSet } = entry;
  const analysis = await bodies.analyze(id, {
    ...passOptions(procedure, options),
    sendsCursors: procedure.returns === 'cursors',
  });
  const readsOnly = analysis ? !analysis.effects.writes : !volatile;
  if (procedure.problem !== undefined || options.withoutProbes)
    return { procedure, readsOnly, wasProbed: false };
  const learntFrom = bodies.everything.digest(procedure, [
    bodies.objects.routines.get(id)?.definition ?? '',
    spellOptions(procedure, options),
  ]);
  const kept = stillValid(options.earlier?.(procedure), learntFrom);
  const learning: Learning = kept
    ? { ...kept, groups: [] }
    : analysis
      ? await new SetLearner(procedure, analysis, bodies.objects, probe, options).learn(
          returnsSet,
          hasOwnRows(procedure),
        )
      : unread(procedure);
  const { learnt, flow } = learning;
  const studied = {
    ...procedure,
    raisesCaughtMessage: analysis?.effects.raisesCaughtMessage,
    learntFrom,
    learnt,
    flow,
  };
  return {
    procedure: analysis ? withOutputLineage(studied, analysis) : studied,
    readsOnly,
    wasProbed: !kept && learnt!.length > 0,
    hints: options.withHints
      ? withModes(analysis, (mode) => hintsFor(entry, analysis, learning, mode))
      : undefined,
  };
}

export function study(
  { width, probe }: StudySource,
  procedures: readonly LiveProcedure[],
  options: StudyOptions,
): Promise<Study[]> {
  return pLimit(width).map(procedures as readonly LiveEntry[], async (entry) => {
    const one = await studyOne(
      options.typesAll ? { ...entry, procedure: withAllCursors(entry.procedure) } : entry,
      probe,
      options,
    );
    options.progress?.();
    return one;
  });
}
