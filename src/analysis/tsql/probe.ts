import type { Body, TempTable } from './body.js';
import { hidesWrite } from './effects.js';
import type { Library } from './library.js';
import { ctesOf, type Query } from './query.js';
import type { Frame, Rows } from './sends.js';
import { isTemporary, keywords, MAX_DEPTH, Source, type Span } from './source.js';
import { statementsOf, walk } from './statements.js';

// A probe asks the server for the columns of one statement. It declares the variables without their values,
// makes empty stand-ins for the temp tables, and runs the statement with TOP 0.

/** Why no probe can be made. */
export class Unprobeable extends Error {}

const NO_COLUMN = keywords('CONSTRAINT PRIMARY UNIQUE FOREIGN CHECK INDEX DEFAULT');
const AFTER_TYPE = keywords(
  'NULL NOT IDENTITY CONSTRAINT PRIMARY UNIQUE DEFAULT CHECK REFERENCES FOREIGN INDEX PERSISTED',
);
const BEFORE_TABLE = keywords('JOIN APPLY');
const AFTER_FROM = keywords('SELECT WHERE GROUP ORDER HAVING FOR OPTION');
const FORBIDDEN = keywords('EXEC EXECUTE INSERT UPDATE DELETE TRUNCATE DROP ALTER');
// A variable cannot have one of the old large types.
const MODERN = new Map([
  ['text', 'varchar(max)'],
  ['ntext', 'nvarchar(max)'],
  ['image', 'varbinary(max)'],
]);

/** Text that takes the place of some tokens. */
type Edit = Span & { readonly text: string };

export class ProbeWriter {
  readonly #setUp: string[] = [];
  /** By variable or temp table. Two bodies can each have a variable of one name. */
  readonly #declared = new Map<string, string>();
  #depth = 0;

  constructor(private readonly library: Library) {}

  /** A span's text with edits, and with the schemas that the routine would find its tables in. */
  text(frame: Frame, span: Span, edits: readonly Edit[] = [], startsInFrom = false): string {
    const { source } = frame.body;
    const all = [...edits, ...this.#qualifiers(frame.body, span, startsInFrom)].sort(
      (a, b) => a.from - b.from || a.to - b.to,
    );
    let text = '';
    let at = span.from;
    for (const edit of [...all, { from: span.to, to: span.to, text: '' }]) {
      if (edit.from < at) continue;
      this.#declareAllIn(frame, { from: at, to: edit.from });
      text += `${source.cut({ from: at, to: edit.from })} ${edit.text}`;
      at = edit.to;
    }
    return text.trim();
  }

  #qualifiers({ source, schema }: Body, span: Span, startsInFrom: boolean): Edit[] {
    const edits: Edit[] = [];
    const inFrom = [startsInFrom];
    const callers = [''];
    let lastFrom: number | undefined;
    for (let at = span.from; at < span.to; at++) {
      const [before, key] = [source.key(at - 1), source.key(at)];
      const isTable =
        BEFORE_TABLE.has(before) ||
        lastFrom === at - 1 ||
        (inFrom.at(-1) && (before === ',' || at === span.from));
      const name = isTable && source.isIdentifier(at) ? source.name(at) : undefined;
      const found = name?.parts.length === 1 ? this.library.find(name.parts, schema) : undefined;
      if (found && !isCte(source, found.name))
        edits.push({ from: at, to: at, text: `[${found.schema.replaceAll(']', ']]')}].` });
      // FROM also stands in TRIM(' ' FROM x) and in IS DISTINCT FROM.
      const isFrom = key === 'FROM' && before !== 'DISTINCT' && callers.at(-1) !== 'TRIM';
      if (isFrom) lastFrom = at;
      if (key === '(') {
        inFrom.push(false);
        callers.push(before);
      } else if (key === ')') {
        inFrom.pop();
        callers.pop();
      } else if (isFrom || AFTER_FROM.has(key)) inFrom[Math.max(0, inFrom.length - 1)] = isFrom;
    }
    return edits;
  }

  #declareAllIn(frame: Frame, { from, to }: Span): void {
    const { source, types } = frame.body;
    for (let at = from; at < to; at++) {
      const variable = source.variable(at);
      const type = variable === undefined ? undefined : types.get(variable);
      const name = variable === undefined ? source.tokens[at]!.text.toLowerCase() : `@${variable}`;
      if (type)
        this.#declare(
          name,
          MODERN.get(source.normal(type)) ?? source.cut(type),
          source.cut({ from: at, to: at + 1 }),
          countsRows(source, at) ? ' = 1' : '',
        );
      else if (variable !== undefined || (source.isIdentifier(at) && name.startsWith('#')))
        this.#standIn(frame, name, source.cut({ from: at, to: at + 1 }));
    }
  }

  #declare(name: string, type: string, written: string, value: string): void {
    const earlier = this.#declared.get(name);
    if (earlier !== undefined && earlier.toLowerCase() !== type.toLowerCase())
      throw new Unprobeable(`two procedures each have a ${written} of their own`);
    if (earlier === undefined) this.#setUp.push(`DECLARE ${written} ${type}${value};`);
    this.#declared.set(name, type);
  }

  #standIn(start: Frame, name: string, written: string): void {
    const found = tempTableOf(start, name);
    if (!found || this.#declared.has(name)) return;
    if (++this.#depth > MAX_DEPTH) throw new Unprobeable('its temp tables are nested too deep');
    this.#declared.set(name, '');
    const { frame, table } = found;
    const columns = table.columns.flatMap((list) => columnsIn(frame.body.source, list));
    if (table.query && columns.length > 0)
      throw new Unprobeable(`${written} gets columns from both SELECT INTO and ALTER TABLE`);
    if (table.query) this.#setUp.push(`${this.query(frame, table.query)};`);
    else
      this.#setUp.push(
        `${name.startsWith('@') ? `DECLARE ${written} TABLE` : `CREATE TABLE ${written}`} (${columns.join(', ')});`,
      );
    this.#depth--;
  }

  /** The query, made to give no row. */
  query(frame: Frame, query: Query, keepsFormat = true): string {
    const dropped = [...query.orders, ...(query.format && !keepsFormat ? [query.format] : [])];
    const edits = [
      ...query.arms.map(({ top }) => ({ ...top, text: 'TOP 0 ' })),
      ...dropped.map((span) => ({ ...span, text: '' })),
    ];
    return this.text(frame, query, edits);
  }

  /** An OUTPUT clause as a SELECT from its table, under both of the names that the clause has for it. */
  #output(
    frame: Frame,
    { statement, dml: { target, from, output } }: Extract<Rows, { kind: 'output' }>,
  ): string {
    const { source } = frame.body;
    if (!target) throw new Unprobeable('the table of its OUTPUT clause could not be found');
    const edits: Edit[] = [];
    for (let at = output!.from; at < output!.to; at++) {
      if (source.key(at) !== '$' || source.key(at + 1) !== 'ACTION') continue;
      const isAlone =
        /^(?:,|OUTPUT)$/.test(source.key(at - 1)) && (at + 2 === output!.to || source.key(at + 2) === ',');
      edits.push({
        from: at,
        to: at + 2,
        text: `CAST(NULL AS nvarchar(10)) ${isAlone ? 'AS [$action]' : ''}`,
      });
    }
    const ctes = this.text(frame, { from: statement.from, to: ctesOf(source, statement).main });
    const table = this.text(frame, target, [], true);
    const others = from ? `, ${this.text(frame, from, [], true)}` : '';
    return `${ctes} SELECT TOP 0 ${this.text(frame, output!, edits)} FROM ${table} AS inserted, ${table} AS deleted${others}`;
  }

  statement(frame: Frame, rows: Exclude<Rows, { kind: 'unknown' }>): string {
    if (rows.kind === 'query') return this.query(frame, rows.query);
    if (rows.kind === 'output') return this.#output(frame, rows);
    const { source } = frame.body;
    const columns = source.split(rows.columns).map(({ from, to }) => {
      const end = source.find({ from, to }, (key) => key === 'COLLATE' || AFTER_TYPE.has(key));
      return `CAST(NULL AS ${source.cut({ from: from + 1, to: end })}) AS ${source.cut({ from, to: from + 1 })}`;
    });
    return `SELECT TOP 0 ${columns.join(', ')}`;
  }

  /** The whole probe. Throws an `Unprobeable` unless its text, read anew, can do no more than a probe may. */
  finish(statement: string): string {
    const probe = [...this.#setUp, `${statement};`].join('\n');
    const problem = dangerIn(probe);
    if (problem) throw new Unprobeable(problem);
    return probe;
  }
}

/** A subquery's TOP, OFFSET or FETCH refuses NULL. */
function countsRows(source: Source, at: number): boolean {
  return /^(?:TOP|OFFSET|NEXT|FIRST)$/.test(source.key(source.key(at - 1) === '(' ? at - 2 : at - 1));
}

export function tempTableOf(start: Frame, name: string): { frame: Frame; table: TempTable } | undefined {
  for (let frame: Frame | undefined = start; frame; frame = name.startsWith('#') ? frame.caller : undefined) {
    const table = frame.body.tempTables.get(name);
    if (table) return { frame, table };
  }
  return undefined;
}

export function columnSpans(source: Source, list: Span): Span[] {
  return source.split(list).filter(({ from, to }) => from < to && !NO_COLUMN.has(source.key(from)));
}

/** Names and types only: a constraint's name could clash with a real call's, and a default could draw from a sequence. */
function columnsIn(source: Source, list: Span): string[] {
  return columnSpans(source, list).map(({ from, to }) => {
    const isComputed = source.key(from + 1) === 'AS';
    const end = source.find({ from: from + 1, to }, (key) =>
      isComputed ? key === 'PERSISTED' : AFTER_TYPE.has(key),
    );
    return source.cut({ from, to: end });
  });
}

const cteNames = new WeakMap<Source, Set<string>>();

/** A common table expression hides a table of its name. */
function isCte(source: Source, name: string): boolean {
  if (!cteNames.has(source)) {
    const to = source.tokens.length;
    const starts = source.tokens.flatMap(({ key }, at) =>
      key === 'WITH' && source.isIdentifier(at + 1) ? [at] : [],
    );
    const names = starts.flatMap((from) =>
      ctesOf(source, { from, to }).ctes.map((cte) => cte.name.toLowerCase()),
    );
    cteNames.set(source, new Set(names));
  }
  return cteNames.get(source)!.has(name.toLowerCase());
}

/** Why a text is no probe: it may only declare, make temp tables, and select. */
export function dangerIn(probe: string): string | undefined {
  const source = new Source(probe);
  const all = { from: 0, to: source.tokens.length };
  if (source.some(all, (key, at) => key === 'NEXT' && source.key(at + 1) === 'VALUE'))
    return 'it draws from a sequence';
  const isLocal = (at: number): boolean => isTemporary(source.name(at) ?? { parts: [] });
  let isSafe =
    !hidesWrite(source, all) &&
    !source.some(all, (key, at) => FORBIDDEN.has(key) || (key === 'INTO' && !isLocal(at + 1)));
  for (const statement of statementsOf(source, 0)) isSafe &&= statement.kind === 'simple';
  walk(statementsOf(source, 0), ({ verb, main }) => {
    isSafe &&= verb === 'SELECT' || verb === 'DECLARE' || (verb === 'CREATE' && isLocal(main + 2));
  });
  return isSafe ? undefined : 'asking for its columns could write, or reach another server';
}
