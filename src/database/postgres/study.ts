import type { Library } from '../../analysis/tsql/library.js';
import { groupBy } from '../../values/group-by.js';
import type { Column } from '../column.js';
import { fixedCursorNames, hasOwnRows, type LiveProcedure, withAllCursors } from '../catalog.js';
import { type LearntColumn, type LearntSet, mergeAlternatives, setOf, signatureOf } from '../learnt.js';
import { Dependencies, inTurns, stillValid, type Study, type StudyOptions } from '../study.js';
import type { LiveEntry } from './catalog.js';
import { type Asked, RoutineBody } from './cursors.js';
import { Effects } from './effects.js';
import { insightOf } from './insight.js';
import { isWord, tokenize } from './lexer.js';
import { COLUMNS, readTables, type TableColumnRow } from './tables.js';
import type { Query } from './types.js';

/** A column of a probe, with the table and position that the server names as its origin. */
export interface ProbedColumn extends Column {
  readonly table: number;
  readonly position: number;
}

export interface StudySource {
  readonly width: number;
  read<T>(work: (query: Query) => Promise<T>): Promise<T>;
  /** Gives the columns, or the reason why there are none. */
  probe(sql: string, searchPath: string | undefined): Promise<readonly ProbedColumn[] | string>;
}

const namesIn = (text: string): string[] => tokenize(text).map((token) => token.text.toLowerCase());

/** The server names a column's table even on the outer side of a join, and in a subtotal's row. */
function mayAddNulls(query: string): boolean {
  return tokenize(query).some((token) =>
    isWord(token, 'left', 'right', 'full', 'rollup', 'cube', 'grouping'),
  );
}

/** For each set, the queries of which one gives it. */
function queriesOf({ procedure, body: text, language, returnsSet }: LiveEntry): Asked[][] {
  const body = new RoutineBody(procedure, text ?? '');
  const opens = body.opens();
  if (procedure.returns === 'cursors')
    return returnsSet && opens.length > 0
      ? opens.map(({ asked }) => [asked])
      : [opens.map(({ asked }) => asked)];
  const cursors = fixedCursorNames(procedure).map((name) =>
    opens.flatMap(({ cursor, asked }) => (cursor === name ? [asked] : [])),
  );
  if (!hasOwnRows(procedure)) return cursors;
  const asked = language === 'sql' && (returnsSet || procedure.givesOneRow) ? body.lastQuery() : undefined;
  return [asked ? [asked] : [], ...cursors];
}

class Student {
  readonly #origins: ReadonlyMap<string, TableColumnRow>;
  readonly #dependencies: Dependencies;

  constructor(
    private readonly source: StudySource,
    private readonly effects: Effects,
    columns: readonly TableColumnRow[],
    private readonly tables: Library | undefined,
    private readonly options: StudyOptions,
  ) {
    this.#origins = new Map(
      columns.filter(({ isTable }) => isTable).map((row) => [`${row.table} ${row.position}`, row]),
    );
    const relations = groupBy(columns, ({ relation }) => relation.toLowerCase());
    this.#dependencies = new Dependencies(
      (name) => [
        ...(relations.get(name) ?? []).map(
          (row) => `${row.schema} ${row.position} ${row.name} ${row.type} ${row.notNull}`,
        ),
        ...effects.named(name).map(({ result }) => result ?? ''),
      ],
      namesIn,
    );
  }

  async #columns(asked: Asked, searchPath: string | undefined): Promise<LearntColumn[] | string> {
    const columns = 'probe' in asked ? await this.source.probe(asked.probe, searchPath) : asked.reason;
    if (typeof columns === 'string' || !('query' in asked)) return `line ${asked.line}: ${columns as string}`;
    const isCertain = !mayAddNulls(asked.query);
    return columns.map(({ name, type, table, position }) => {
      const origin = this.#origins.get(`${table} ${position}`);
      const from = origin && `${origin.schema}.${origin.relation}.${origin.name}`;
      return { name, type, nullable: isCertain && origin?.notNull ? false : undefined, from };
    });
  }

  /** The set of one cursor, which any of some statements may open. */
  async #cursorSet(opens: readonly Asked[], searchPath: string | undefined): Promise<LearntSet> {
    const all: LearntColumn[][] = [];
    let merged: readonly LearntColumn[] | undefined;
    for (const asked of opens) {
      const columns = await this.#columns(asked, searchPath);
      if (typeof columns === 'string') return { unknown: columns };
      merged = merged ? mergeAlternatives(merged, columns) : columns;
      if (!merged) return { unknown: `line ${asked.line}: it opens one cursor with different columns` };
      all.push(columns);
    }
    return merged ? setOf(merged, all) : { unknown: 'its body does not open this cursor itself' };
  }

  /** A function's columns are declared. Its query adds where they come from. */
  async #functionSet({ procedure, searchPath }: LiveEntry, asked: Asked | undefined): Promise<LearntSet> {
    const declared = procedure.resultSets![0]!;
    const found = asked && (await this.#columns(asked, searchPath));
    if (typeof found !== 'object' || found.length !== declared.length)
      return { columns: declared, sure: true };
    return { columns: declared.map((column, at) => ({ ...found[at]!, ...column })), sure: true };
  }

  async #learn(entry: LiveEntry, groups: readonly (readonly Asked[])[]): Promise<LearntSet[]> {
    const { procedure, searchPath } = entry;
    const sets = hasOwnRows(procedure) ? [await this.#functionSet(entry, groups[0]![0])] : [];
    for (const group of groups.slice(sets.length)) sets.push(await this.#cursorSet(group, searchPath));
    return procedure.returns === 'cursors' && entry.returnsSet && /\belse|\belsif\b/i.test(entry.body ?? '')
      ? withoutRepeats(sets)
      : sets;
  }

  async study(entry: LiveEntry): Promise<Study> {
    const { procedure, body, volatile } = entry;
    const readsOnly = !volatile || (body !== undefined && this.effects.readsOnly(body));
    if (procedure.problem !== undefined || this.options.withoutProbes)
      return { procedure, readsOnly, wasProbed: false };
    const learntFrom = this.#dependencies.digest(procedure, [
      body ?? '',
      entry.searchPath ?? '',
      ...(procedure.allCursors ? fixedCursorNames(procedure) : []),
    ]);
    const kept = stillValid(this.options.earlier?.(procedure), learntFrom);
    const groups = queriesOf(entry);
    const learnt = kept ?? (await this.#learn(entry, groups));
    return {
      procedure: { ...procedure, learntFrom, learnt },
      readsOnly,
      wasProbed: !kept && learnt.length > 0,
      // A column's cursors add up, so one row of each is no single row.
      insight:
        this.tables &&
        insightOf(
          entry,
          groups.length === learnt.length && !procedure.cursorColumns ? groups : [],
          this.tables,
        ),
    };
  }
}

/** Branches that open cursors with the same columns give one result. */
function withoutRepeats(sets: readonly LearntSet[]): LearntSet[] {
  const groups = groupBy(sets, (set) => (set.columns ? signatureOf(set.columns) : set));
  return [...groups.values()].map(([first, ...others]) => ({
    ...first,
    columns: others.reduce(
      (merged, { columns }) => merged && mergeAlternatives(merged, columns!),
      first!.columns,
    ),
  }));
}

export async function study(
  source: StudySource,
  procedures: readonly LiveProcedure[],
  options: StudyOptions,
): Promise<Study[]> {
  const student = await source.read(async (query) => {
    const columns = await query<TableColumnRow>(COLUMNS);
    const tables = options.withInsight ? await readTables(query, columns) : undefined;
    return new Student(source, await Effects.read(query), columns, tables, options);
  });
  return inTurns(procedures as readonly LiveEntry[], source.width, async (entry) => {
    const one = await student.study(
      options.typesAll ? { ...entry, procedure: withAllCursors(entry.procedure) } : entry,
    );
    options.progress?.();
    return one;
  });
}
