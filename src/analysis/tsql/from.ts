import { type Join, type JsonField, keywords, type Span, type Table } from '../tree.js';
import { callOf } from './calls.js';
import { readValues } from './items.js';
import { expressionsIn, known, namesIn, orUnknown, type Reader, startsQuery, Unreadable } from './reader.js';

import type { Source } from './source.js';

const JOINS = keywords('INNER LEFT RIGHT FULL CROSS OUTER JOIN ,');
const NO_ALIAS = keywords('INNER LEFT RIGHT FULL CROSS OUTER JOIN ON WITH FOR PIVOT UNPIVOT TABLESAMPLE');
const SIDES = new Map<string, Join['side']>([
  ['LEFT', 'left'],
  ['OUTER', 'left'],
  ['RIGHT', 'right'],
  ['FULL', 'full'],
]);
/** The hints that need no WITH. */
const HINTS =
  keywords(`NOLOCK READUNCOMMITTED UPDLOCK REPEATABLEREAD SERIALIZABLE READCOMMITTED TABLOCK TABLOCKX PAGLOCK
  ROWLOCK NOWAIT READPAST XLOCK SNAPSHOT NOEXPAND HOLDLOCK INDEX`);
export const REMOTE = keywords('OPENQUERY OPENROWSET OPENDATASOURCE');

/** The list of OPENJSON's WITH. */
function jsonFieldsIn(source: Source, open: number | undefined): JsonField[] {
  if (open === undefined) return [{ name: 'value', type: '', key: '' }];
  return source.split(source.inside(open)).map(({ from, to }) => {
    const { text: name = '' } = source.tokens[from] ?? {};
    const end = source.find(
      { from: from + 1, to },
      (key, at) => key === 'AS' || key === 'COLLATE' || source.kind(at) === 'string',
    );
    const path = source.tokens.slice(end, to).find(({ kind }) => kind === 'string')?.text;
    const [whole, plain, quoted] = /^(?:lax |strict )?\$(?:\.(\w+)|\."([^"\\]+)")?$/i.exec(path ?? '') ?? [];
    const type = source.key(to - 1) === 'JSON' ? 'json' : source.cut({ from: from + 1, to: end });
    return { name, type, key: path === undefined ? name : whole && (plain ?? quoted ?? '') };
  });
}

class FromParser {
  at: number;

  constructor(
    private readonly reader: Reader,
    private readonly span: Span,
  ) {
    this.at = span.from;
  }

  #key(offset = 0): string {
    return this.at + offset < this.span.to ? this.reader.source.key(this.at + offset) : '';
  }

  #startsJoin(key: string, at: number): boolean {
    // LEFT and RIGHT are functions too.
    return JOINS.has(key) && (key === ',' || key === 'JOIN' || this.reader.source.key(at + 1) !== '(');
  }

  #upTo(test: (key: string, at: number) => boolean): number {
    return this.reader.source.find({ from: this.at, to: this.span.to }, test);
  }

  /** Reads tables and joins to the end, or up to an ON that belongs to an earlier join. */
  chain(): Join[] {
    const { reader } = this;
    const joins: Join[] = [{ side: 'inner', table: this.#table() }];
    for (;;) {
      const key = this.#key();
      if (key === 'PIVOT' || key === 'UNPIVOT') joins.push({ side: 'inner', table: this.#pivot() });
      else if (!this.#startsJoin(key, this.at)) return joins;
      else {
        const side = SIDES.get(key) ?? 'inner';
        const word = this.#upTo((one) => one === 'JOIN' || one === 'APPLY' || one === ',');
        const from = (this.at = word + 1);
        if (reader.source.key(word) !== 'JOIN' || key === 'CROSS') {
          joins.push({ side, table: this.#table() });
          continue;
        }
        const inner = reader.nested(() => this.chain());
        const table: Table =
          inner.length > 1 ? { kind: 'joins', joins: inner, from, to: this.at } : inner[0]!.table;
        if (this.#key() !== 'ON') throw new Unreadable();
        const start = ++this.at;
        this.at = this.#upTo((one, at) => /^(?:ON|PIVOT|UNPIVOT)$/.test(one) || this.#startsJoin(one, at));
        joins.push({ side, table, on: reader.expression({ from: start, to: this.at }) });
      }
    }
  }

  #alias(): { alias?: string; columns?: string[] } {
    const { source } = this.reader;
    if (this.#key() === 'AS') this.at++;
    if (this.at >= this.span.to || !source.isIdentifier(this.at) || NO_ALIAS.has(this.#key())) return {};
    const alias = source.tokens[this.at++]!.text;
    if (this.#key() !== '(' || HINTS.has(this.#key(1))) return { alias };
    const columns = namesIn(source, this.at);
    this.at = source.after(this.at);
    return { alias, columns };
  }

  #pivot(): Table {
    const { reader, at: from } = this;
    const { source } = reader;
    const inside = source.inside(from + 1);
    const [name, list] = ['FOR', 'IN'].map((word) => source.find(inside, (key) => key === word) + 1) as [
      number,
      number,
    ];
    if (source.key(list) !== '(') throw new Unreadable();
    const [first, listed] = [{ from: inside.from, to: name - 1 }, source.inside(list)];
    const isPivot = this.#key() === 'PIVOT';
    this.at = source.after(from + 1);
    return {
      kind: 'pivot',
      values: expressionsIn(reader, isPivot ? first : listed),
      made: isPivot ? namesIn(source, list) : [source.tokens[first.from]!.text],
      alias: this.#alias().alias ?? '',
      from,
      to: this.at,
    };
  }

  #parenthesized(): Table {
    const { reader, at: from } = this;
    const { source } = reader;
    const inside = source.inside(from);
    const to = (this.at = source.after(from));
    const { alias, columns } = this.#alias();
    if (alias === undefined)
      return { kind: 'joins', joins: reader.nested(() => readFrom(reader, inside)), from, to };
    const query =
      source.key(inside.from) === 'VALUES'
        ? readValues(reader, inside)
        : known(startsQuery(source, inside) ? reader.query(inside) : reader.write(inside));
    return { kind: 'derived', query, alias, columns, from, to };
  }

  #table(): Table {
    const { reader, at: from } = this;
    const { source } = reader;
    if (this.#key() === '(') return this.#parenthesized();
    // `::` stands before the old system functions.
    if (this.#key() === '::') this.at++;
    const name = this.at < this.span.to ? source.name(this.at) : undefined;
    if (!name) throw new Unreadable();
    if (REMOTE.has(this.#key())) throw new Unreadable('it could write, or reach another server');
    this.at = name.to;
    const isMethod = this.#key() === '.' && this.#key(2) === '(';
    if (isMethod) this.at += 2;
    const hasArguments = this.#key() === '(' && !HINTS.has(this.#key(1));
    const open = this.at;
    if (hasArguments) this.at = source.after(open);
    const span = { from, to: this.at };
    // OPENJSON and OPENXML list their columns before the alias.
    const listed = hasArguments && this.#key() === 'WITH' && this.#key(1) === '(' ? this.at + 1 : undefined;
    if (listed !== undefined) this.at = source.after(listed);
    const isHistory = this.#key() === 'FOR' && this.#key(1) === 'SYSTEM_TIME';
    if (isHistory) this.#skipHistory();
    this.#skipHints();
    const {
      alias = name.parts.at(-1)!,
      columns = listed === undefined ? undefined : namesIn(source, listed),
    } = this.#alias();
    this.#skipHints();
    if (!hasArguments) return { kind: 'table', name, alias, isHistory, ...span };
    const call =
      source.key(from) === 'CHANGETABLE' || /^(?:CONTAINS|FREETEXT)TABLE$/.test(source.key(from))
        ? callOf(name)
        : isMethod
          ? reader.expression(span)
          : callOf({ ...name, to: span.to }, expressionsIn(reader, source.inside(open)));
    const hasFields = source.key(from) === 'OPENJSON' && call.kind === 'call' && call.args.length === 1;
    return {
      kind: 'function',
      call: hasFields ? { ...call, fields: jsonFieldsIn(source, listed) } : call,
      alias,
      columns,
      ...span,
    };
  }

  /** Its bounds are constants or variables. */
  #skipHistory(): void {
    const form = this.#key(2);
    if (form === 'CONTAINED') this.at = this.reader.source.after(this.at + 4);
    else this.at += form === 'ALL' ? 3 : form === 'AS' ? 5 : 6;
  }

  #skipHints(): void {
    while (/^(?:WITH|TABLESAMPLE|REPEATABLE|\()$/.test(this.#key()))
      this.at = this.reader.source.after(this.#upTo((key) => key === '('));
  }
}

export function readFrom(reader: Reader, span: Span | undefined): Join[] {
  if (!span) return [];
  const joins = orUnknown(reader.source, span, () => {
    const parser = new FromParser(reader, span);
    const all = parser.chain();
    if (parser.at !== span.to) throw new Unreadable();
    return all;
  });
  return Array.isArray(joins) ? joins : [{ side: 'inner', table: joins }];
}
