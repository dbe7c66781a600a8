import { keywords, MAX_DEPTH, type Name, type Source, type Span } from './source.js';

/** One table, view, function or subquery of a FROM clause. */
export interface TableSource {
  readonly name: Name | undefined;
  readonly subquery: Span | undefined;
  /** The position of the parenthesis after the alias, which lists new names for the columns. */
  readonly columnList: number | undefined;
  /** The name by which its columns are qualified. */
  readonly alias: string;
  /** A function, a table's history or the like, whose rows the catalog says nothing certain of. */
  readonly isOpaque: boolean;
  /** It is on the outer side of a join, so that any of its columns may be NULL. */
  isOptional: boolean;
}

export interface Join {
  readonly on: Span;
  /** The tables whose rows the condition chooses. In an outer join, the other side keeps all of its rows. */
  readonly narrows: readonly TableSource[] | 'all';
}

const JOINS = keywords('INNER LEFT RIGHT FULL CROSS OUTER JOIN ,');
const NO_ALIAS = keywords('INNER LEFT RIGHT FULL CROSS OUTER JOIN ON WITH FOR PIVOT UNPIVOT TABLESAMPLE');
const UNKNOWN = { name: undefined, subquery: undefined, columnList: undefined, alias: '', isOpaque: true };

class FromReader {
  readonly joins: Join[] = [];
  /** Something was met that changes the columns of all tables, or that could not be read. */
  isConfused = false;

  constructor(
    private readonly source: Source,
    private at: number,
  ) {}

  #startsJoin(key: string, at: number): boolean {
    // LEFT and RIGHT are functions too.
    return JOINS.has(key) && (key === ',' || key === 'JOIN' || this.source.key(at + 1) !== '(');
  }

  /** Reads tables and joins up to `to`, or up to an ON that belongs to an earlier join. */
  chain(to: number, depth: number): TableSource[] {
    const { source } = this;
    const tables = this.#table(to, depth);
    while (this.at < to && this.#startsJoin(source.key(this.at), this.at) && !this.isConfused) {
      const side = source.key(this.at);
      const word = source.find(
        { from: this.at, to },
        (key) => key === 'JOIN' || key === 'APPLY' || key === ',',
      );
      const hasOn = source.key(word) === 'JOIN' && side !== 'CROSS';
      this.at = word + 1;
      const right = hasOn ? this.chain(to, depth + 1) : this.#table(to, depth);
      if (side === 'LEFT' || side === 'FULL' || side === 'OUTER')
        for (const one of right) one.isOptional = true;
      if (side === 'RIGHT' || side === 'FULL') for (const one of tables) one.isOptional = true;
      if (hasOn)
        this.#condition(
          to,
          side === 'LEFT' ? right : side === 'RIGHT' ? [...tables] : side === 'FULL' ? [] : 'all',
        );
      for (const one of right) tables.push(one);
    }
    return tables;
  }

  #condition(to: number, narrows: Join['narrows']): void {
    if (this.source.key(this.at) !== 'ON') this.isConfused = true;
    const from = this.at + 1;
    this.at = this.source.find({ from, to }, (key, at) => key === 'ON' || this.#startsJoin(key, at));
    this.joins.push({ on: { from, to: this.at }, narrows });
  }

  #table(to: number, depth: number): TableSource[] {
    const { source, at: from } = this;
    if (depth > MAX_DEPTH || from >= to) {
      this.isConfused = true;
      return [];
    }
    const name = source.name(from);
    const inner = source.key(from) === '(' ? source.inside(from) : undefined;
    let at = name?.to ?? source.after(from);
    const isAliased = source.key(at) === 'AS' || (source.isIdentifier(at) && !NO_ALIAS.has(source.key(at)));
    if (inner && !(isAliased && at < to)) {
      this.at = inner.from;
      const tables = this.chain(inner.to, depth + 1);
      this.at = at;
      return tables;
    }
    const hasArguments = source.key(at) === '(' && !/LOCK$|^READ|^INDEX$/.test(source.key(at + 1));
    if (source.key(at) === '(') at = source.after(at);
    // OPENJSON and OPENXML list their columns before the alias.
    if (hasArguments && source.key(at) === 'WITH') at = source.after(at + 1);
    if (source.key(at) === 'AS') at++;
    const hasAlias = at < to && source.isIdentifier(at) && !NO_ALIAS.has(source.key(at));
    this.at = source.find({ from: at, to }, (key, here) => key === 'ON' || this.#startsJoin(key, here));
    const rest = { from: at, to: this.at };
    if (source.find(rest, (key) => key === 'PIVOT' || key === 'UNPIVOT' || key === 'FOR') < rest.to)
      this.isConfused = true;
    return [
      {
        name,
        subquery: inner,
        columnList: inner && source.key(at + 1) === '(' ? at + 1 : undefined,
        alias: hasAlias ? source.tokens[at]!.text : (name?.parts.at(-1) ?? ''),
        isOpaque: hasArguments,
        isOptional: false,
      },
    ];
  }

  get position(): number {
    return this.at;
  }
}

export function readFrom(source: Source, span: Span | undefined): { tables: TableSource[]; joins: Join[] } {
  if (!span) return { tables: [], joins: [] };
  const reader = new FromReader(source, span.from);
  const tables = reader.chain(span.to, 0);
  if (!reader.isConfused && reader.position >= span.to) return { tables, joins: reader.joins };
  return { tables: [{ ...UNKNOWN, isOptional: true }], joins: [] };
}
