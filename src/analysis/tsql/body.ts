import { type Header, readHeader, readParameter } from './header.js';
import { assignsVariables, type Query, readQuery } from './query.js';
import { Source, type Span } from './source.js';
import { type Simple, type Statement, statementsOf, walk } from './statements.js';

/** How a temp table or table variable comes to be. */
export interface TempTable {
  readonly at: number;
  /** The lists of columns of its CREATE or DECLARE, and of any ALTER that adds some. */
  readonly columns: Span[];
  /** The SELECT … INTO that makes it. */
  readonly query: Query | undefined;
}

export interface Assignment {
  readonly at: number;
  /** Absent where it is no plain `= value`. */
  readonly value: Span | undefined;
}

/** A routine's statements, with its variables and temp tables. Names are in lower case. */
export class Body {
  readonly statements: readonly Statement[];
  readonly types = new Map<string, Span>();
  readonly parameters = new Set<string>();
  readonly assignments = new Map<string, Assignment[]>();
  /** A table variable keeps its `@`. */
  readonly tempTables = new Map<string, TempTable>();
  readonly #queries = new Map<Simple, Query | undefined>();

  /** `schema` is where an unqualified name is looked for first. */
  constructor(
    readonly source: Source,
    readonly header: Pick<Header, 'parameters' | 'body'>,
    readonly schema: string | undefined,
  ) {
    this.statements = statementsOf(source, header.body);
    for (const { name, type } of header.parameters) {
      this.types.set(name.toLowerCase(), type);
      this.parameters.add(name.toLowerCase());
    }
    walk(this.statements, (statement) => this.#note(statement));
  }

  queryOf(statement: Simple): Query | undefined {
    if (!this.#queries.has(statement)) this.#queries.set(statement, readQuery(this.source, statement));
    return this.#queries.get(statement);
  }

  /** The value of a variable that is given one just once. */
  onlyValueOf(variable: string): Span | undefined {
    const [first, ...others] = this.assignments.get(variable) ?? [];
    return others.length > 0 || this.parameters.has(variable) ? undefined : first?.value;
  }

  #assign(at: number, to?: number): void {
    const variable = this.source.variable(at);
    if (variable === undefined) return;
    const equals =
      to === undefined ? undefined : this.source.find({ from: at, to }, (key) => key.endsWith('='));
    const isPlain = equals !== undefined && this.source.key(equals) === '=';
    const assignment = { at, value: isPlain ? { from: equals + 1, to: to! } : undefined };
    if (!this.assignments.get(variable)?.push(assignment)) this.assignments.set(variable, [assignment]);
  }

  #define(at: number, name: string | undefined, columns: Span[], query?: Query): void {
    const key = name?.toLowerCase() ?? '';
    if (/^[@#]/.test(key) && !this.tempTables.has(key)) this.tempTables.set(key, { at, columns, query });
  }

  #declare(span: Span): void {
    const { source } = this;
    const variable = source.variable(span.from);
    if (variable === undefined) return;
    const { type, hasDefault } = readParameter(source, span);
    if (source.key(type.from) === 'TABLE')
      return this.#define(span.from, `@${variable}`, [source.inside(type.from + 1)]);
    if (source.key(type.from) !== 'CURSOR') this.types.set(variable, type);
    if (hasDefault) this.#assign(span.from, span.to);
  }

  #note(statement: Simple): void {
    const { source } = this;
    const { verb, main, to } = statement;
    const table = source.key(main + 1) === 'TABLE' ? source.name(main + 2) : undefined;
    if (verb === 'DECLARE') for (const span of source.split({ from: main + 1, to })) this.#declare(span);
    else if (verb === 'SET') this.#assign(main + 1, to);
    else if (verb === 'CREATE' && table) this.#define(main, table.parts.at(-1), [source.inside(table.to)]);
    else if (verb === 'ALTER' && table && source.key(table.to) === 'ADD')
      this.tempTables.get(table.parts.at(-1)!.toLowerCase())?.columns.push({ from: table.to + 1, to });
    else if (verb === 'SELECT') this.#noteSelect(statement);
    else if (verb === 'FETCH' || verb === 'EXEC' || verb === 'INSERT' || verb === 'UPDATE') {
      for (let at = main + 1; at < to; at++) {
        const [before, next] = [source.key(at - 1), source.key(at + 1)];
        const isSet = verb === 'UPDATE' ? before === 'SET' || before === ',' : before.startsWith('EXEC');
        if (verb === 'FETCH' || /^OUT(?:PUT)?$/.test(next) || (isSet && next.endsWith('='))) this.#assign(at);
      }
    }
  }

  #noteSelect(statement: Simple): void {
    const query = this.queryOf(statement);
    const arm = query?.arms[0];
    if (!query || !arm) return;
    if (arm.into) this.#define(statement.from, arm.into.parts.at(-1), [], query);
    if (!assignsVariables(this.source, query)) return;
    // With a FROM or a WHERE, the variable may get any row's value, or none.
    for (const { from, to } of arm.items) this.#assign(from, arm.from || arm.where ? undefined : to);
  }
}

/** Undefined where the text is no procedure, function or view. */
export function readBody(definition: string, schema: string | undefined): Body | undefined {
  const source = new Source(definition);
  const header = readHeader(source);
  return header && new Body(source, header, schema);
}
