import type { Analysis, AnalyzedResult } from '../../analysis/analyze.js';
import { Flow } from '../../analysis/flow.js';
import { failureOf, lineageByName } from '../../analysis/lineage.js';
import { alignColumns, gap } from '../../analysis/pass/columns.js';
import type { Rows } from '../../analysis/pass/context.js';
import { cursorResults } from '../../analysis/pass/results.js';
import { BUILT } from '../../analysis/pass/text.js';
import { sourced, type Value } from '../../analysis/pass/value.js';
import { mayAddNulls, probeOf } from '../../analysis/postgres/probe.js';
import { groupBy, partition } from '../../values/group-by.js';
import { fixedCursorNames, isCursorColumn, type Procedure } from '../catalog.js';
import type { Column } from '../column.js';
import {
  type Alternatives,
  type Answered,
  groupAlternatives,
  learntSetOf,
  withoutFalseVariants,
} from '../inference/alternatives.js';
import { learntSetsOf } from '../inference/learnt-sets.js';
import { lineageAs } from '../inference/lineage.js';
import { withFlow } from '../inference/stored-flow.js';
import { type LearntColumn, type LearntSet, mergeAlternatives, signatureOf } from '../learnt.js';
import type { StudyOptions } from '../study.js';
import type { Objects } from './objects.js';

/** A column of a probe, with the table and position that the server names as its origin. */
export interface ProbedColumn extends Column {
  readonly table: number;
  readonly position: number;
}

/** Gives the columns, or the reason why there are none. */
export type Probe = (
  sql: string,
  searchPath: string | undefined,
) => Promise<readonly ProbedColumn[] | string>;

export interface Learning extends Pick<Procedure, 'learnt' | 'flow'> {
  /** The statements behind each set of a cursor. */
  readonly groups: readonly Alternatives[];
}

const NOT_OPENED: LearntSet = { unknown: 'its body does not open this cursor itself' };

/** True for an OPEN in the routine itself. */
function isOwn({ frame, cursor }: AnalyzedResult): boolean {
  return cursor !== undefined && !(frame.object ? frame : frame.caller!).caller;
}

/** Cursors may be returned in another order than they are opened in. An older map only lets those of equal columns trade places. */
function inSendingOrder(answers: readonly Answered[], { typesAll }: StudyOptions): Answered[] {
  const keyOf = ({ columns }: Answered): unknown => typesAll || (columns && signatureOf(columns));
  const stepOf = ({ result }: Answered): number => result.steps[0]?.id ?? Number.MAX_SAFE_INTEGER;
  const queues = groupBy(
    answers.toSorted((a, b) => stepOf(a) - stepOf(b)),
    keyOf,
  );
  return answers.map((one) => queues.get(keyOf(one))!.shift()!);
}

/** Learns the sets of one routine. */
export class SetLearner {
  constructor(
    private readonly procedure: Procedure,
    private readonly analysis: Analysis,
    private readonly objects: Objects,
    private readonly probe: Probe,
    private readonly options: StudyOptions,
  ) {}

  async #columns(rows: Rows): Promise<Pick<Answered, 'columns' | 'traced' | 'reason' | 'isOpaque'>> {
    const spec = probeOf(this.analysis, rows);
    if ('reason' in spec) return { reason: spec.reason, isOpaque: true };
    const probed = await this.probe(spec.probe, spec.searchPath);
    if (typeof probed === 'string') return { reason: probed };
    const isCertain = rows.source.kind === 'query' && !mayAddNulls(rows.source);
    const traced = alignColumns(
      rows.columns,
      probed.map(({ name }) => name),
    );
    const columns = probed.map(({ name, type, table, position }, at): LearntColumn => {
      const relation = this.objects.relations.get(table);
      const origin =
        relation?.kind === 'table' && !relation.parent
          ? this.objects.columns.get(table)?.find((one) => one.position === position)
          : undefined;
      const lineage = lineageAs(type, traced[at]!.value);
      return {
        name,
        type,
        nullable: isCertain && origin?.notNull ? false : undefined,
        ...lineage,
        from: origin ? `${relation!.schema}.${relation!.name}.${origin.name}` : lineage.from,
      };
    });
    return { columns, traced };
  }

  /** An older map has only the plainest form of cursor typed. */
  async #answer(result: AnalyzedResult): Promise<Answered> {
    const { typesAll } = this.options;
    if (!this.analysis.options.typesAll && result.cursor?.isPlain === false)
      return {
        result,
        isOpaque: true,
        reason:
          result.frame.built || result.source.kind === 'unknown'
            ? BUILT
            : 'only a map of version 3 types this form of cursor',
      };
    const found = await this.#columns(result);
    return {
      result,
      ...found,
      failure: typesAll && found.traced ? failureOf(result, found.traced) : undefined,
    };
  }

  async #answers(results: readonly AnalyzedResult[]): Promise<Answered[]> {
    const answers: Answered[] = [];
    for (const result of results) answers.push(await this.#answer(result));
    return withoutFalseVariants(answers);
  }

  /** The set of one cursor, which any of some statements may open. */
  #fixedSet(members: readonly Answered[]): [LearntSet, Alternatives] {
    const unknown = (set: LearntSet): [LearntSet, Alternatives] => [set, { members, columns: undefined }];
    if (members.length === 0) return unknown(NOT_OPENED);
    const untyped = (first: Answered, reason = first.reason): [LearntSet, Alternatives] =>
      unknown(learntSetOf({ members: [{ ...first, reason }, ...members], columns: undefined }));
    let merged = members[0]!.columns;
    for (const member of members) {
      if (!member.columns) return untyped(member);
      merged = mergeAlternatives(merged!, member.columns, this.options.separateAlternatives);
      if (!merged) return untyped(member, 'it opens one cursor with different columns');
    }
    const group = { members, columns: merged };
    const { columns, branches } = learntSetOf(group);
    return [{ columns, branches }, group];
  }

  /** For a cursor that any statement may have opened. */
  #anyKeys(cursor?: Value): LearntSet['keys'] {
    return lineageByName([...this.analysis.results.flatMap(({ columns }) => columns), gap(cursor)]);
  }

  #opensOf(name: string): AnalyzedResult[] {
    const { analysis, procedure } = this;
    const { results, outputs, frame, body } = analysis;
    const key = name.toLowerCase();
    if (!this.options.typesAll)
      return results.filter((result) => isOwn(result) && result.cursor!.name === key);
    const column = procedure.cursorColumns?.includes(name)
      ? frame.returned[frame.object!.columns.findIndex((one) => one.name === name)]
      : undefined;
    const value = column ?? outputs.get(body.parameters.find((one) => one.name === key)?.name ?? '');
    return value ? cursorResults(analysis, value).map((number) => results[number]!) : [];
  }

  /** A function's columns are declared. Its body adds where they come from. */
  async #ownRows(returnsSet: boolean): Promise<LearntSet> {
    const { analysis, procedure } = this;
    const { returned, returnedRows, object, body } = analysis.frame;
    const declared = procedure.resultSets![0]!;
    const [rows] = returnedRows;
    const probed =
      body.isSql && rows && (returnsSet || procedure.givesOneRow) && !procedure.cursorColumns
        ? (await this.#columns(rows)).columns
        : undefined;
    const valueOf = ({ name }: Column, at: number): Value => {
      const position = procedure.cursorColumns ? object!.columns.findIndex((one) => one.name === name) : at;
      const isSpread = returned.length === 1 && declared.length > 1;
      return (
        (!isSpread && returned[position]) || sourced(returned.length === 0 ? '' : `?.${name.toLowerCase()}`)
      );
    };
    const columns = declared.map((column, at): LearntColumn => {
      const found = probed?.length === declared.length ? probed[at] : undefined;
      const lineage = lineageAs(column.type, valueOf(column, at));
      return { ...found, ...lineage, from: found?.from ?? lineage.from, ...column };
    });
    return {
      columns: columns.filter((column) => !procedure.cursorColumns || !isCursorColumn(column)),
      sure: true,
    };
  }

  async #returnedCursors(returnsSet: boolean): Promise<Learning> {
    const { analysis, options } = this;
    // An older map has a result for each OPEN in the routine itself, returned or not.
    const own = analysis.results.filter(isOwn);
    const sent = analysis.results.filter(({ steps }) => steps.length > 0);
    if (!options.typesAll && (!returnsSet || own.length === 0)) {
      const [set, group] = this.#fixedSet(await this.#answers(own));
      const keys = this.#anyKeys();
      return { learnt: [set.columns ? set : { ...set, keys }], groups: [group] };
    }
    const answers = await this.#answers(options.typesAll ? sent : [...new Set([...own, ...sent])]);
    const hasElse = /\belse|\belsif\b/i.test(analysis.frame.object!.definition!);
    const groups = groupAlternatives(
      inSendingOrder(answers, options),
      analysis,
      options,
      options.typesAll ? 'all' : hasElse ? 'equal' : 'none',
    );
    if (groups.length === 0) return { learnt: [NOT_OPENED], groups: [] };
    return {
      ...learntSetsOf(analysis, groups, options),
      groups,
    };
  }

  async learn(returnsSet: boolean, hasOwnRows: boolean): Promise<Learning> {
    if (this.procedure.returns === 'cursors') return this.#returnedCursors(returnsSet);
    const sets = hasOwnRows ? [await this.#ownRows(returnsSet)] : [];
    const groups: Alternatives[] = sets.map(() => ({ members: [], columns: undefined }));
    const failures: Alternatives[] = [];
    // Each cursor has its place. The flow only tells whether an EXCEPTION block has opened it for its error.
    const flow = new Flow();
    let step = hasOwnRows ? flow.add({ isOpen: true }, flow.start) : flow.start;
    for (const name of fixedCursorNames(this.procedure)) {
      const members = await this.#answers(this.#opensOf(name));
      const [caught, plain] = partition(members, ({ failure }) => failure !== undefined);
      const [set, group] = this.#fixedSet(plain.length > 0 ? plain : caught);
      const keys =
        set === NOT_OPENED ? this.#anyKeys(this.analysis.outputs.get(name.toLowerCase())) : set.keys;
      // Even an untyped set must be told from a failure with the columns of one of its statements.
      const branches =
        !set.columns && caught.length > 0
          ? [...new Set(plain.flatMap(({ columns }) => (columns ? signatureOf(columns) : [])))]
          : set.branches;
      sets.push({ ...set, branches, keys });
      groups.push({ ...group, members: plain });
      failures.push(...caught.map((member) => ({ members: [member], columns: member.columns })));
      const opens = members.map(({ result }) => flow.add({ result: result.number }, step));
      step = opens.length > 0 ? flow.add({}, ...opens) : flow.add({ isOpen: true }, step);
    }
    const cursors = groups.slice(Number(hasOwnRows));
    if (failures.length === 0) return { learnt: sets, groups: cursors };
    const all = [
      ...sets,
      ...failures.map((group) => ({ ...learntSetOf(group), sure: undefined, repeats: undefined })),
    ];
    const learning = withFlow(
      { flow, end: flow.add({}, step) },
      [...groups, ...failures],
      all,
      this.options,
      true,
    );
    return { ...learning, groups: [...cursors, ...failures] };
  }
}
