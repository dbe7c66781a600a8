import type { Analysis } from '../../analysis/analyze.js';
import { descriptionIn } from '../../analysis/comments.js';
import { pagingOf } from '../../analysis/paging.js';
import { NO_FACTS, type SetFacts, tracedFacts } from '../../analysis/set-facts.js';
import {
  fixedCursorNames,
  hasOwnRows,
  type LiveProcedure,
  type Procedure,
  withAllCursors,
} from '../catalog.js';
import { withOutputLineage } from '../inference/lineage.js';
import { type DraftHints, hintsOf, NO_HINTS } from '../inference/hints.js';
import { inTurns, passOptions, spellOptions, stillValid, type Study, type StudyOptions } from '../study.js';
import type { LiveEntry } from './catalog.js';
import { type Learning, type Probe, SetLearner } from './learn-sets.js';

export interface StudySource {
  readonly width: number;
  readonly probe: Probe;
}

/** The comments before a body's first word, and those just after its BEGIN. */
const LEADING_COMMENTS = /^((?:\s+|--.*|\/\*[^]*?\*\/)*)(?:begin\b((?:\s+|--.*|\/\*[^]*?\*\/)*))?/i;

/** Only a function that gives the rows of just one query has their facts. */
function ownFacts({ frame }: Analysis, returnsSet: boolean): SetFacts {
  const [rows, ...others] = frame.returnedRows;
  const facts =
    rows && others.length === 0 && rows.source.kind === 'query' && !frame.returnsInLoop
      ? tracedFacts(rows)
      : NO_FACTS;
  return returnsSet ? facts : { ...facts, isSingle: true, isCut: !facts.isSingle || facts.isCut };
}

function hintsFor(
  { procedure, body = '', returnsSet, bodies }: LiveEntry,
  analysis: Analysis | undefined,
  { groups, learnt }: Learning,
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
  const hints = {
    ...hintsOf(analysis, groups),
    description,
    tables: bodies.tables,
    subject: analysis.effects.written,
  };
  // A column's cursors add up, so one row of each is no single row.
  if (procedure.cursorColumns) return { ...hints, sets: learnt!.map(() => NO_FACTS), paging: undefined };
  if (!hasOwnRows(procedure)) return hints;
  const [rows, ...others] = analysis.frame.returnedRows;
  const paging =
    rows && others.length === 0 && !analysis.frame.returnsInLoop ? pagingOf(analysis, rows) : undefined;
  return { ...hints, sets: [ownFacts(analysis, returnsSet), ...hints.sets], paging };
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
  const studied = { ...procedure, learntFrom, learnt, flow };
  return {
    procedure: analysis ? withOutputLineage(studied, analysis) : studied,
    readsOnly,
    wasProbed: !kept && learnt!.length > 0,
    hints: options.withHints ? hintsFor(entry, analysis, learning) : undefined,
  };
}

export function study(
  { width, probe }: StudySource,
  procedures: readonly LiveProcedure[],
  options: StudyOptions,
): Promise<Study[]> {
  return inTurns(procedures as readonly LiveEntry[], width, async (entry) => {
    const one = await studyOne(
      options.typesAll ? { ...entry, procedure: withAllCursors(entry.procedure) } : entry,
      probe,
      options,
    );
    options.progress?.();
    return one;
  });
}
