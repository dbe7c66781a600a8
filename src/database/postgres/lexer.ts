import { endOfComment } from '../../values/sql-comment.js';

export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'parameter' | 'symbol';
  /** Without quotes, and a word in lower case. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const SIMPLE =
  /\s+|--.*|(?<word>[\p{L}_][\p{L}\p{N}_$]*)|(?<parameter>\$\d+)|(?<tag>\$[\p{L}\p{N}_]*\$)|(?<symbol>:=|::|[^])/uy;

function endOfQuote(sql: string, start: number, hasEscapes: boolean): number {
  for (let at = start + 1; at < sql.length; at++) {
    if (hasEscapes && sql[at] === '\\') at++;
    else if (sql[at] === sql[start] && sql[++at] !== sql[start]) return at;
  }
  return sql.length;
}

/** Reads SQL or PL/pgSQL, without its comments. Any text ends, however broken. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0, end = 0; start < sql.length; start = end) {
    SIMPLE.lastIndex = start;
    const { word, parameter, tag, symbol } = SIMPLE.exec(sql)!.groups!;
    end = SIMPLE.lastIndex;
    const add = (kind: Token['kind'], text: string): number => tokens.push({ kind, text, start, end });
    if (sql.startsWith('/*', start)) end = endOfComment(sql, start);
    else if (word) add('word', word.toLowerCase());
    else if (parameter) add('parameter', parameter);
    else if (tag) {
      const close = sql.includes(tag, end) ? sql.indexOf(tag, end) : sql.length;
      end = close + tag.length;
      add('string', sql.slice(start + tag.length, close));
    } else if (symbol === "'" || symbol === '"') {
      end = endOfQuote(sql, start, tokens.at(-1)?.end === start && tokens.at(-1)?.text === 'e');
      add(
        symbol === "'" ? 'string' : 'name',
        sql.slice(start + 1, end - 1).replaceAll(symbol + symbol, symbol),
      );
    } else if (symbol) add('symbol', symbol);
  }
  return tokens;
}

/** The tokens between semicolons. */
export function statementsIn(tokens: readonly Token[]): Token[][] {
  const statements: Token[][] = [[]];
  for (const token of tokens) {
    if (token.kind === 'symbol' && token.text === ';') statements.push([]);
    else statements.at(-1)!.push(token);
  }
  return statements.filter(({ length }) => length > 0);
}

export function isWord(token: Token | undefined, ...words: string[]): boolean {
  return token?.kind === 'word' && words.includes(token.text);
}
