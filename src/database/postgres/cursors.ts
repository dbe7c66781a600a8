import pg from 'pg';
import type { Procedure } from '../catalog.js';
import { isWord, statementsIn, type Token, tokenize } from './lexer.js';

/** A query of a body, as a probe that gives its columns and no row; or why there is none. */
export type Asked = ({ readonly probe: string; readonly query: string } | { readonly reason: string }) & {
  readonly line: number;
};

const STARTS_QUERY = ['select', 'with', 'values', 'table'];

/** A routine's body, and the types of the variables that its queries can name. */
export class RoutineBody {
  readonly #statements: Token[][];
  readonly #types = new Map<string, string>();

  constructor(
    private readonly procedure: Procedure,
    private readonly text: string,
  ) {
    this.#statements = statementsIn(tokenize(text));
    for (const { name, type } of procedure.parameters) if (name) this.#types.set(name, type.name);
    let isDeclaring = false;
    for (const statement of this.#statements) {
      const declare = statement.findLastIndex((token) => isWord(token, 'declare'));
      isDeclaring =
        (isDeclaring || declare >= 0) &&
        !statement.slice(declare + 1).some((token) => isWord(token, 'begin'));
      if (isDeclaring) this.#declare(statement.slice(declare + 1));
    }
  }

  #cut(tokens: readonly Token[]): string {
    return tokens.length > 0 ? this.text.slice(tokens[0]!.start, tokens.at(-1)!.end) : '';
  }

  #declare([name, ...rest]: readonly Token[]): void {
    const end = rest.findIndex(
      (token) => /^:?=$/.test(token.text) || isWord(token, 'default', 'not', 'collate'),
    );
    const type = this.#cut(rest.slice(isWord(rest[0], 'constant') ? 1 : 0, end < 0 ? undefined : end));
    const [, table, column] = /^(.*)\.([^.]*?)\s*%\s*type$/is.exec(type) ?? [];
    if (name)
      this.#types.set(name.text, table ? `${table}).${column}` : type.replace(/\s*%\s*rowtype$/i, ''));
  }

  #lineOf({ start }: Token): number {
    return this.text.slice(0, start).split('\n').length;
  }

  /** The variables are NULL columns of an outer row, which is named like the routine, as its parameters are. */
  #probe(query: string): string {
    const tokens = tokenize(query);
    const nullOf = (type: string): string => (/\)\./.test(type) ? `(NULL::${type}` : `NULL::${type}`);
    const named = new Set(tokens.map(({ text }) => text));
    const variables = [...this.#types].flatMap(([name, type]) =>
      named.has(name) && !/^(?:record|cursor|alias|scroll|no)\b/i.test(type)
        ? [`${nullOf(type)} AS ${pg.escapeIdentifier(name)}`]
        : [],
    );
    const text = tokens.reduceRight((sql, { kind, text: own, start, end }) => {
      const type =
        kind === 'parameter' ? this.procedure.parameters[Number(own.slice(1)) - 1]?.type.name : undefined;
      return type ? `${sql.slice(0, start)}(NULL::${type})${sql.slice(end)}` : sql;
    }, query);
    const outer = `(SELECT ${variables.join(', ')}) AS ${pg.escapeIdentifier(this.procedure.name)}`;
    return `SELECT "procql:rows".* FROM ${outer}, LATERAL (${text}\n) AS "procql:rows" LIMIT 0`;
  }

  #ask(tokens: readonly Token[], line: number): Asked {
    const isDynamic = isWord(tokens[0], 'execute');
    if (isDynamic && (tokens.length !== 2 || tokens[1]!.kind !== 'string'))
      return { line, reason: 'it runs SQL that is built at run time' };
    const query = (isDynamic ? tokens[1]!.text : this.#cut(tokens)).replace(/;\s*$/, '');
    const own = tokenize(query);
    let depth = 0;
    // Only one whole query may stand between the probe's parentheses.
    const isWhole = own.every(({ kind, text }) => {
      if (kind === 'symbol') depth += text === '(' ? 1 : text === ')' ? -1 : 0;
      return depth >= 0 && !(kind === 'symbol' && text === ';');
    });
    if (!isWhole || !(isWord(own[0], ...STARTS_QUERY) || own[0]?.text === '('))
      return { line, reason: 'its cursor is not over a plain query' };
    return { line, query, probe: this.#probe(query) };
  }

  /** Each OPEN, with the name of its cursor, in the order of the text. */
  opens(): { readonly cursor: string; readonly asked: Asked }[] {
    return this.#statements.flatMap((statement) => {
      const open = statement.findIndex(
        (token, at) =>
          isWord(token, 'open') && (at === 0 || isWord(statement[at - 1], 'begin', 'then', 'else', 'loop')),
      );
      const name = statement[open + 1];
      if (open < 0 || !name) return [];
      const line = this.#lineOf(name);
      const start = statement.findIndex((token, at) => at > open && isWord(token, 'for'));
      const position = name.kind === 'parameter' ? Number(name.text.slice(1)) - 1 : -1;
      return {
        cursor: this.procedure.parameters[position]?.name || name.text,
        asked:
          start < 0
            ? { line, reason: 'its cursor is declared with its query' }
            : this.#ask(statement.slice(start + 1), line),
      };
    });
  }

  /** The query whose rows a function in SQL returns. */
  lastQuery(): Asked | undefined {
    const statement = this.#statements.findLast(([first]) => !isWord(first, 'end'));
    const tokens = isWord(statement?.[1], 'atomic') ? statement?.slice(2) : statement;
    return tokens?.[0] && this.#ask(tokens, this.#lineOf(tokens[0]));
  }
}
