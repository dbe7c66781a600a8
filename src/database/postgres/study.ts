import { groupBy } from '../../values/group-by.js';
import type { Column, LiveProcedure } from '../catalog.js';
import { type LearntColumn, type LearntSet, mergeAlternatives, setOf, signatureOf } from '../learnt.js';
import { Dependencies, inTurns, stillValid, type Study, type StudyOptions } from '../study.js';
import type { LiveEntry } from './catalog.js';
import { type Asked, RoutineBody } from './cursors.js';
import { Effects } from './effects.js';
import { isWord, tokenize } from './lexer.js';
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

interface TableColumnRow {
  readonly table: number;
  readonly position: number;
  readonly schema: string;
  readonly relation: string;
  readonly name: string;
  readonly type: string;
  readonly notNull: boolean;
  readonly isTable: boolean;
}

const COLUMNS = `
SELECT c.oid::int8 AS "table", a.attnum AS position, n.nspname AS schema, c.relname AS relation, a.attname AS name,
  format_type(a.atttypid, a.atttypmod) AS type, a.attnotnull AS "notNull", c.relkind IN ('r', 'p') AS "isTable"
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f', 'c') AND n.nspname !~ '^pg_|^information_schema$' AND NOT c.relispartition`;

const namesIn = (text: string): string[] => tokenize(text).map((token) => token.text.toLowerCase());

/** The server names a column's table even on the outer side of a join, and in a subtotal's row. */
function mayAddNulls(query: string): boolean {
  return tokenize(query).some((token) =>
    isWord(token, 'left', 'right', 'full', 'rollup', 'cube', 'grouping'),
  );
}

class Student {
  readonly #origins: ReadonlyMap<string, TableColumnRow>;
  readonly #dependencies: Dependencies;

  constructor(
    private readonly source: StudySource,
    private readonly effects: Effects,
    columns: readonly TableColumnRow[],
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
  async #functionSet(
    { procedure, language, returnsSet, searchPath }: LiveEntry,
    body: RoutineBody,
  ): Promise<LearntSet> {
    const declared = procedure.resultSets![0]!;
    const asked = language === 'sql' && (returnsSet || procedure.givesOneRow) ? body.lastQuery() : undefined;
    const found = asked && (await this.#columns(asked, searchPath));
    if (typeof found !== 'object' || found.length !== declared.length)
      return { columns: declared, sure: true };
    return { columns: declared.map((column, at) => ({ ...found[at]!, ...column })), sure: true };
  }

  async #learn(entry: LiveEntry): Promise<LearntSet[]> {
    const { procedure, searchPath } = entry;
    const body = new RoutineBody(procedure, entry.body ?? '');
    if (procedure.returns === 'rows') return [await this.#functionSet(entry, body)];
    const opens = body.opens();
    const everyOpen = opens.map(({ asked }) => asked);
    const groups =
      procedure.returns !== 'cursors'
        ? procedure.parameters.flatMap(({ name, role, direction }) =>
            role === 'cursor' && direction !== 'in'
              ? [opens.flatMap(({ cursor, asked }) => (cursor === name ? [asked] : []))]
              : [],
          )
        : entry.returnsSet && opens.length > 0
          ? everyOpen.map((asked) => [asked])
          : [everyOpen];
    const sets: LearntSet[] = [];
    for (const group of groups) sets.push(await this.#cursorSet(group, searchPath));
    return entry.returnsSet && /\belse|\belsif\b/i.test(entry.body ?? '') ? withoutRepeats(sets) : sets;
  }

  async study(entry: LiveEntry): Promise<Study> {
    const { procedure, body, volatile } = entry;
    const readsOnly = !volatile || (body !== undefined && this.effects.readsOnly(body));
    if (procedure.problem !== undefined || this.options.withoutProbes)
      return { procedure, readsOnly, wasProbed: false };
    const learntFrom = this.#dependencies.digest(procedure, [body ?? '', entry.searchPath ?? '']);
    const kept = stillValid(this.options.earlier?.(procedure), learntFrom);
    const learnt = kept ?? (await this.#learn(entry));
    return {
      procedure: { ...procedure, learntFrom, learnt },
      readsOnly,
      wasProbed: !kept && learnt.length > 0,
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
  const student = await source.read(
    async (query) =>
      new Student(source, await Effects.read(query), await query<TableColumnRow>(COLUMNS), options),
  );
  return inTurns(procedures as readonly LiveEntry[], source.width, async (entry) => {
    const one = await student.study(entry);
    options.progress?.();
    return one;
  });
}
