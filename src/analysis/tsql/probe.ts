import { remembered } from '../../values/remembered.js';
import type { Analysis } from '../analyze.js';
import type { SchemaCatalog } from '../catalog.js';
import type { Maker, Rows, RowSource } from '../pass/context.js';
import { makersOf } from '../pass/temp-tables.js';
import { BUILT, HOLE } from '../pass/text.js';
import { type Body, keywords, MAX_DEPTH, nodesIn, type Query, selectsOf, type Span } from '../tree.js';
import type { TsqlBody } from './body.js';
import { dangerIn } from './probe-check.js';
import { clausesOf } from './query.js';
import type { Source } from './source.js';

// A probe asks the server for the columns of one statement. It declares the variables without their values,
// makes empty stand-ins for the temp tables, and runs the statement with TOP 0.

/** Why no probe can be made. */
export class Unprobeable extends Error {}

const BEFORE_TABLE = keywords('JOIN APPLY');
const AFTER_FROM = keywords('SELECT WHERE GROUP ORDER HAVING FOR OPTION');
// A variable cannot have one of the old large types.
const MODERN = new Map([
  ['text', 'varchar(max)'],
  ['ntext', 'nvarchar(max)'],
  ['image', 'varbinary(max)'],
]);

/** Text that takes the place of some tokens. */
type Edit = Span & { readonly text: string };

/** Where a text stands: in a body, and among the temp tables that are there. */
export type Site = Pick<Rows, 'frame' | 'variables'>;

const bodyAt = ({ frame }: Pick<Site, 'frame'>): TsqlBody => frame.body as TsqlBody;

export class ProbeWriter {
  readonly #setUp: string[] = [];
  /** By variable or temp table. Two bodies can each have a variable of one name. */
  readonly #declared = new Map<string, string>();
  #depth = 0;

  constructor(
    private readonly catalog: SchemaCatalog,
    private readonly analysis: Analysis,
  ) {}

  /** A span's text with edits, and with the schemas that the routine would find its tables in. */
  text(site: Site, span: Span, edits: readonly Edit[] = [], startsInFrom = false): string {
    const { source } = bodyAt(site);
    const all = [...edits, ...this.#qualifiers(bodyAt(site), span, startsInFrom)].sort(
      (a, b) => a.from - b.from || a.to - b.to,
    );
    let text = '';
    let at = span.from;
    for (const edit of [...all, { from: span.to, to: span.to, text: '' }]) {
      if (edit.from < at) continue;
      this.#declareAllIn(site, { from: at, to: edit.from });
      text += `${source.cut({ from: at, to: edit.from })} ${edit.text}`;
      at = edit.to;
    }
    return text.trim();
  }

  #qualifiers(body: TsqlBody, span: Span, startsInFrom: boolean): Edit[] {
    const { source, schemas } = body;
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
      const found = name?.parts.length === 1 ? this.catalog.find(name.parts, schemas) : undefined;
      if (found && !isCte(body, found.name))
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

  #declareAllIn(site: Site, { from, to }: Span): void {
    const { source, types } = bodyAt(site);
    for (let at = from; at < to; at++) {
      const variable = source.variable(at);
      const type = variable === undefined ? undefined : types.get(variable);
      const name = variable === undefined ? source.tokens[at]!.text.toLowerCase() : `@${variable}`;
      if (type)
        this.#declare(
          name,
          MODERN.get(type.toLowerCase()) ?? type,
          source.cut({ from: at, to: at + 1 }),
          countsRows(source, at) ? ' = 1' : '',
        );
      else if (variable !== undefined || (source.isIdentifier(at) && name.startsWith('#')))
        this.#standIn(site, name, source.cut({ from: at, to: at + 1 }));
    }
  }

  #declare(name: string, type: string, written: string, value: string): void {
    const earlier = this.#declared.get(name);
    if (earlier !== undefined && earlier.toLowerCase() !== type.toLowerCase())
      throw new Unprobeable(`two procedures each have a ${written} of their own`);
    if (earlier === undefined) this.#setUp.push(`DECLARE ${written} ${type}${value};`);
    this.#declared.set(name, type);
  }

  #standIn(site: Site, name: string, written: string): void {
    const [creation, ...changes] = makersOf(this.analysis.makers, this.analysis.tableAt(site, name));
    if (!creation || this.#declared.has(name)) return;
    if (++this.#depth > MAX_DEPTH) throw new Unprobeable('its temp tables are nested too deep');
    this.#declared.set(name, '');
    const columns = this.#columnsOf([creation, ...changes]);
    if (creation.kind !== 'rows')
      this.#setUp.push(
        `${name.startsWith('@') ? `DECLARE ${written} TABLE` : `CREATE TABLE ${written}`} (${columns.map(({ text }) => text).join(', ')});`,
      );
    else if (creation.rows.source.kind !== 'query') throw new Unprobeable(BUILT);
    else {
      // A probe holds no ALTER, so the SELECT INTO makes the added columns too.
      const added = columns.map(({ name: own, type, text }) =>
        type ? `, CAST(NULL AS ${type}) AS ${own} ` : `, ${text.replace(/^.*?\sAS\s/is, '')} AS ${own} `,
      );
      this.#setUp.push(`${this.query(creation.rows, creation.rows.source, true, added.join(''))};`);
    }
    this.#depth--;
  }

  /** Names and types only: a constraint's name could clash with a real call's, and a default could draw from a sequence. */
  #columnsOf(makers: readonly Maker[]): { name: string; type: string; text: string }[] {
    const columns = new Map<string, { name: string; type: string; text: string }>();
    for (const maker of makers) {
      if (maker.kind === 'rows') continue;
      const { source } = bodyAt(maker);
      for (const { name, type, span } of maker.columns) {
        const [key, text] = [name.toLowerCase(), source.cut(span)];
        if (maker.frame.built && HOLE.test(text)) {
          if (this.analysis.options.typesAll)
            throw new Unprobeable('SQL that is built at run time shapes its temp table');
        } else if (maker.kind === 'change' && !type) columns.delete(key);
        else if (maker.kind !== 'change' || columns.has(key))
          columns.set(key, { name: source.cut({ from: span.from, to: span.from + 1 }), type, text });
      }
    }
    return [...columns.values()];
  }

  /** The query, made to give no row. `moreItems` go after those of each SELECT. */
  query(site: Site, query: Query, keepsFormat = true, moreItems = ''): string {
    const { source } = bodyAt(site);
    const ordersOf = ({ arms, spans }: Query): Span[] => [
      ...arms.flatMap((arm) => (arm.kind === 'query' ? ordersOf(arm) : [])),
      ...(spans?.order ? [spans.order] : []),
    ];
    const dropped = [...ordersOf(query), ...(query.format && !keepsFormat ? [query.format] : [])];
    const ends = moreItems
      ? selectsOf(query).map((select) => clausesOf(source, select).get('SELECT')!.to)
      : [];
    return this.text(site, query, [
      ...selectsOf(query).map(({ spans }) => ({ ...spans!.top, text: 'TOP 0 ' })),
      ...ends.map((at) => ({ from: at, to: at, text: moreItems })),
      ...dropped.map(({ from, to }) => ({ from, to, text: '' })),
    ]);
  }

  /** An OUTPUT clause as a SELECT from its table, under both of the names that the clause has for it. */
  #output(site: Site, { write, output }: Extract<RowSource, { kind: 'output' }>): string {
    const { source } = bodyAt(site);
    if (!write.table) throw new Unprobeable('the table of its OUTPUT clause could not be found');
    const edits: Edit[] = [];
    for (let at = output.from; at < output.to; at++) {
      if (source.key(at) !== '$' || source.key(at + 1) !== 'ACTION') continue;
      const isAlone =
        /^(?:,|OUTPUT)$/.test(source.key(at - 1)) && (at + 2 === output.to || source.key(at + 2) === ',');
      edits.push({
        from: at,
        to: at + 2,
        text: `CAST(NULL AS nvarchar(10)) ${isAlone ? 'AS [$action]' : ''}`,
      });
    }
    const { main, tables } = write.spans!;
    const ctes = this.text(site, { from: write.from, to: main });
    const table = this.text(site, write.table, [], true);
    const others = tables ? `, ${this.text(site, tables, [], true)}` : '';
    return `${ctes} SELECT TOP 0 ${this.text(site, output, edits)} FROM ${table} AS inserted, ${table} AS deleted${others}`;
  }

  statement(rows: Rows): string {
    const { source: own } = rows;
    if (own.kind === 'unknown') throw new Unprobeable(own.reason);
    if (own.kind === 'query') return this.query(rows, own);
    if (own.kind === 'output') return this.#output(rows, own);
    const { source } = bodyAt(rows);
    const columns = own.columns.map(
      ({ type, span: { from } }) => `CAST(NULL AS ${type}) AS ${source.cut({ from, to: from + 1 })}`,
    );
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

const cteNames = new WeakMap<Body, Set<string>>();

/** A common table expression hides a table of its name. */
function isCte(body: Body, name: string): boolean {
  const names = remembered(cteNames, body, () => {
    const ctes = [...nodesIn(body.statements)].flatMap((node) => ('ctes' in node ? node.ctes : []));
    return new Set(ctes.map((cte) => cte.name.toLowerCase()));
  });
  return names.has(name.toLowerCase());
}
