import { type Token, tokenize } from './lexer.js';

export interface HeaderParameter {
  readonly name: string;
  /** The last part of the type's name, as it was written. */
  readonly typeName: string;
  readonly hasDefault: boolean;
  /** The default's text where it is one constant, and null for NULL. */
  readonly constant?: string | null;
}

export interface Header {
  readonly name: string;
  readonly parameters: readonly HeaderParameter[];
}

const END_OF_PARAMETER = new Set([',', ')', 'AS', 'WITH', 'FOR']);
const MODIFIERS = new Set(['OUT', 'OUTPUT', 'READONLY']);

function constantOf(tokens: readonly Token[]): string | null | undefined {
  const parts = tokens.filter(({ key }) => key !== '(' && key !== ')' && key !== '+');
  const negative = parts[0]?.key === '-';
  const [value, ...rest] = negative ? parts.slice(1) : parts;
  if (!value || rest.length > 0 || value.kind === 'variable') return undefined;
  if (value.key === 'NULL') return null;
  return value.kind === 'number' ? (negative ? '-' : '') + value.text.replace('$', '') : value.text;
}

function toParameter(name: string, tokens: readonly Token[]): HeaderParameter {
  const equals = tokens.findIndex(({ key }) => key === '=');
  const typeName = (tokens[1]?.key === '.' ? tokens[2] : tokens[0])?.text ?? '';
  if (equals < 0) return { name, typeName, hasDefault: false };
  const constant = constantOf(tokens.slice(equals + 1).filter(({ key }) => !MODIFIERS.has(key)));
  return { name, typeName, hasDefault: true, constant };
}

/**
 * Reads the names and defaults in a procedure's header. The catalog has no defaults for T-SQL, and
 * Babelfish's has lost the letter case. Undefined where the text holds no header.
 */
export function readHeader(definition: string): Header | undefined {
  const tokens = tokenize(definition);
  let token: Token | undefined;
  const next = (): Token | undefined => (token = tokens.next().value ?? undefined);
  const at = (key: string): boolean => token?.key === key;

  while (next() && !at('PROC') && !at('PROCEDURE'));
  let name = next()?.text;
  while (next() && at('.')) name = next()?.text;
  if (at(';') && next()) next();
  if (at('(')) next();

  const parameters: HeaderParameter[] = [];
  while (token?.kind === 'variable') {
    const { text } = token;
    const parts: Token[] = [];
    if (next() && at('AS')) next();
    for (let depth = 0; token && (depth > 0 || !END_OF_PARAMETER.has(token.key)); next()) {
      depth += at('(') ? 1 : at(')') ? -1 : 0;
      parts.push(token);
    }
    parameters.push(toParameter(text, parts));
    if (at(',')) next();
  }
  return name === undefined || !token ? undefined : { name, parameters };
}
