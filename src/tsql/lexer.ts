export interface Token {
  readonly kind: 'word' | 'variable' | 'name' | 'string' | 'number' | 'symbol';
  /** Without quotes, and a variable without its `@`. */
  readonly text: string;
  /** Upper case for a word, itself for a symbol, and empty otherwise: what keywords are compared with. */
  readonly key: string;
}

const SPACE = /[\s\0]+|--[^\r\n]*/y;
const NUMBER = /0x[\da-f]*|\$?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy;
const WORD = /[\p{L}_@#][\p{L}\p{M}\p{N}_@#$]*/uy;
const CLOSERS: Readonly<Record<string, string>> = { "'": "'", '"': '"', '[': ']' };

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(sql)?.[0];
}

/** T-SQL's block comments nest. */
function endOfComment(sql: string, start: number): number {
  let at = start + 2;
  for (let depth = 1; depth > 0 && at < sql.length;) {
    const step = sql.startsWith('/*', at) ? 1 : sql.startsWith('*/', at) ? -1 : 0;
    depth += step;
    at += step === 0 ? 1 : 2;
  }
  return at;
}

function endOfQuote(sql: string, start: number, closer: string): number {
  let end = sql.indexOf(closer, start);
  while (end >= 0 && sql[end + 1] === closer) end = sql.indexOf(closer, end + 2);
  return end < 0 ? sql.length : end;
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
    if (sql[at + 1] === "'" && (sql[at] === 'N' || sql[at] === 'n')) at++;
    const first = sql.charAt(at);
    const closer = CLOSERS[first];
    if (closer) {
      const end = endOfQuote(sql, at + 1, closer);
      const text = sql.slice(at + 1, end).replaceAll(closer + closer, closer);
      yield { kind: closer === "'" ? 'string' : 'name', text, key: '' };
      at = end + 1;
      continue;
    }
    const number = matchAt(NUMBER, sql, at);
    const word = number ?? matchAt(WORD, sql, at);
    if (number) yield { kind: 'number', text: number, key: '' };
    else if (!word) yield { kind: 'symbol', text: first, key: first };
    else if (first === '@') yield { kind: 'variable', text: word.slice(1), key: '' };
    else yield { kind: 'word', text: word, key: word.toUpperCase() };
    at += word?.length ?? 1;
  }
}
