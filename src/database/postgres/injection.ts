import { shapeOf } from '../../values/sql-type.js';
import type { Procedure } from '../catalog.js';
import { isWord, statementsIn, type Token, tokenize } from './lexer.js';

/** The names whose text an expression can pass on unquoted. */
function passedOn(tokens: readonly Token[]): string[] {
  const names: string[] = [];
  let quotedDepth: number | undefined;
  let depth = 0;
  tokens.forEach((token, at) => {
    if (token.kind === 'symbol') depth += token.text === '(' ? 1 : token.text === ')' ? -1 : 0;
    if (token.text === ')' && depth === quotedDepth) quotedDepth = undefined;
    const template = tokens[at + 2];
    const isQuoting =
      isWord(token, 'quote_ident', 'quote_literal', 'quote_nullable') ||
      (isWord(token, 'format') && template?.kind === 'string' && !/%(?:\d+\$)?s/.test(template.text));
    if (isQuoting) quotedDepth ??= depth;
    else if (quotedDepth === undefined && token.kind !== 'string' && token.kind !== 'symbol')
      names.push(token.text);
  });
  return names;
}

/** The parameter whose text a PL/pgSQL body runs as SQL. */
export function argumentRun({ parameters }: Procedure, body: string): string | undefined {
  const holders = new Map<string, string>();
  parameters.forEach(({ name, type, role }, at) => {
    const isEnum = 'labels' in type && type.labels !== undefined;
    if (!role && !isEnum && /^(?:String|JSON)$/.test(shapeOf(type).scalar) && !type.name.startsWith('reg'))
      for (const key of [name, `$${at + 1}`]) holders.set(key, name || key);
  });
  const argumentIn = (tokens: readonly Token[]): string | undefined =>
    passedOn(tokens)
      .map((name) => holders.get(name))
      .find(Boolean);
  for (const statement of statementsIn(tokenize(body))) {
    const execute = statement.findIndex((token) => isWord(token, 'execute'));
    const end = statement.findIndex((token, at) => at > execute && isWord(token, 'using', 'into', 'loop'));
    const run = execute < 0 ? undefined : argumentIn(statement.slice(execute + 1, end < 0 ? undefined : end));
    if (run) return run;
    const start =
      statement.findLastIndex(
        (token) =>
          isWord(token, 'declare', 'begin', 'loop') ||
          (isWord(token, 'then', 'else') && !statement.some((one) => isWord(one, 'case'))),
      ) + 1;
    const equals = statement.findIndex(
      ({ kind, text }, at) =>
        at > start && kind === 'symbol' && (text === ':=' || (text === '=' && at <= start + 2)),
    );
    const assigned = equals < 0 ? undefined : argumentIn(statement.slice(equals + 1));
    if (assigned) holders.set(statement[start]!.text, assigned);
  }
  return undefined;
}
