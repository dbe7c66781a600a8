import { keywords, type Span } from '../tree.js';
import type { Token } from './lexer.js';
import type { Source } from './source.js';

export interface HeaderParameter extends Span {
  readonly name: string;
  readonly type: Span;
  /** The last part of the type's name, as it was written. */
  readonly typeName: string;
  readonly hasDefault: boolean;
  /** The default's text where it is one constant, and null for NULL. */
  readonly constant?: string | null;
}

export interface Header {
  readonly kind: 'procedure' | 'function' | 'view';
  readonly name: string;
  readonly parameters: readonly HeaderParameter[];
  /** What stands between a function's RETURNS and its body. */
  readonly returns: Span | undefined;
  /** Where the statements start. */
  readonly body: number;
}

const KINDS = new Map<string, Header['kind']>([
  ['PROC', 'procedure'],
  ['PROCEDURE', 'procedure'],
  ['FUNCTION', 'function'],
  ['VIEW', 'view'],
]);
const END_OF_PARAMETER = keywords(', ) AS WITH FOR');
const END_OF_TYPE = keywords('= OUT OUTPUT READONLY VARYING NULL NOT');
const MODIFIERS = keywords('OUT OUTPUT READONLY');

function constantOf(tokens: readonly Token[]): string | null | undefined {
  const parts = tokens.filter(({ key }) => key !== '(' && key !== ')' && key !== '+' && !MODIFIERS.has(key));
  const negative = parts[0]?.key === '-';
  const [value, ...rest] = negative ? parts.slice(1) : parts;
  if (!value || rest.length > 0 || value.kind === 'variable') return undefined;
  if (value.key === 'NULL') return null;
  return value.kind === 'number' ? (negative ? '-' : '') + value.text.replace('$', '') : value.text;
}

/** Reads `@name type = value`, as a header or a DECLARE has it. */
export function readParameter(source: Source, span: Span): HeaderParameter {
  const from = span.from + (source.key(span.from + 1) === 'AS' ? 2 : 1);
  const type = { from, to: source.find({ from, to: span.to }, (key) => END_OF_TYPE.has(key)) };
  const equals = source.find(span, (key) => key === '=');
  return {
    ...span,
    name: source.tokens[span.from]!.text,
    type,
    typeName: source.name(from)?.parts.at(-1) ?? '',
    hasDefault: equals < span.to,
    constant: constantOf(source.tokens.slice(equals + 1, span.to)),
  };
}

/**
 * Reads the names and defaults in a header. The catalog has no defaults for T-SQL, and Babelfish's has lost
 * the letter case. Undefined where the text holds no header.
 */
export function readHeader(source: Source): Header | undefined {
  const to = source.tokens.length;
  const start = source.find({ from: 0, to }, (key) => KINDS.has(key));
  const kind = KINDS.get(source.key(start));
  const name = source.name(start + 1);
  if (!kind || !name) return undefined;
  let at = name.to + (source.key(name.to) === ';' ? 2 : 0);
  if (source.key(at) === '(' && kind !== 'view') at++;

  const parameters: HeaderParameter[] = [];
  while (source.kind(at) === 'variable') {
    const from = at;
    at = source.find({ from: from + 2, to }, (key) => END_OF_PARAMETER.has(key));
    parameters.push(readParameter(source, { from, to: at }));
    if (source.key(at) === ',') at++;
  }
  // A function's AS is optional, and the AS of EXECUTE AS is not the header's.
  const end = source.find({ from: at, to }, (key, here) =>
    key === 'AS' ? !source.key(here - 1).startsWith('EXEC') : key === 'BEGIN' || key === 'RETURN',
  );
  if (end === to) return undefined;
  const returns = source.find({ from: at, to: end }, (key) => key === 'RETURNS');
  return {
    kind,
    name: name.parts.at(-1)!,
    parameters,
    returns: returns < end ? { from: returns + 1, to: end } : undefined,
    body: source.key(end) === 'AS' ? end + 1 : end,
  };
}
