import { endOfComment } from '../../values/sql-comment.js';

export interface Token {
  readonly kind: 'word' | 'variable' | 'name' | 'string' | 'number' | 'symbol';
  /** Without quotes, and a variable without its `@`. */
  readonly text: string;
  /** Upper case for a word, itself for a symbol, and empty otherwise: what keywords are compared with. */
  readonly key: string;
  /** Its place in the text. */
  readonly start: number;
  readonly end: number;
}

const SPACE = /[\s\0]+|--[^\r\n]*/y;
const NUMBER = /0x[\da-f]*|\$?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy;
const WORD = /[\p{L}_@#][\p{L}\p{M}\p{N}_@#$]*/uy;
const SYMBOL = /[-+*/%&|^<>!]=|<>|::|[^]/y;
const CLOSERS: Readonly<Record<string, string>> = { "'": "'", '"': '"', '[': ']' };

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(sql)?.[0];
}

function endOfQuote(sql: string, start: number, closer: string): number {
  let end = sql.indexOf(closer, start);
  while (end >= 0 && sql[end + 1] === closer) end = sql.indexOf(closer, end + 2);
  return end < 0 ? sql.length : end;
}

function tokenAt(sql: string, start: number): Token {
  const open = sql[start + 1] === "'" && (sql[start] === 'N' || sql[start] === 'n') ? start + 1 : start;
  const closer = CLOSERS[sql.charAt(open)];
  if (closer) {
    const close = endOfQuote(sql, open + 1, closer);
    const text = sql.slice(open + 1, close).replaceAll(closer + closer, closer);
    return { kind: closer === "'" ? 'string' : 'name', text, key: '', start, end: close + 1 };
  }
  const number = matchAt(NUMBER, sql, start);
  const word = number ?? matchAt(WORD, sql, start);
  const text = word ?? matchAt(SYMBOL, sql, start)!;
  const end = start + text.length;
  if (number) return { kind: 'number', text, key: '', start, end };
  if (!word) return { kind: 'symbol', text, key: text, start, end };
  if (text.startsWith('@')) return { kind: 'variable', text: text.slice(1), key: '', start, end };
  return { kind: 'word', text, key: text.toUpperCase(), start, end };
}

/** Every step moves forward, so any text ends, however broken. */
export function* tokenize(sql: string): Generator<Token, void> {
  for (let at = 0; at < sql.length;) {
    at += matchAt(SPACE, sql, at)?.length ?? 0;
    if (at >= sql.length || matchAt(SPACE, sql, at)) continue;
    if (sql.startsWith('/*', at)) {
      at = endOfComment(sql, at);
      continue;
    }
    const token = tokenAt(sql, at);
    yield token;
    at = token.end;
  }
}

/** A text that was stored under QUOTED_IDENTIFIER OFF, with its strings in the quotes that always mean one. */
export function withSingleQuotes(sql: string): string {
  let text = '';
  let at = 0;
  for (const token of tokenize(sql)) {
    if (sql[token.start] !== '"') continue;
    text += `${sql.slice(at, token.start)}'${token.text.replaceAll("'", "''")}'`;
    at = token.end;
  }
  return text + sql.slice(at);
}
