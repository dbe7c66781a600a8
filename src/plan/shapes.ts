import type { Column } from '../database/column.js';
import { generatedNames } from '../values/names.js';
import { type Scalar, SCALARS, type Shape } from '../values/sql-type.js';
import { isMiss, matchName, type Miss } from './matching.js';

export interface WrittenType {
  readonly name: string;
  readonly list: boolean;
  readonly required: boolean;
}

/** For a list, `required` is about its items. */
export function readType(text: string): WrittenType {
  const list = text.startsWith('[');
  return {
    name: text.replace(/[[\]!]/g, ''),
    list,
    required: list ? text.includes('!]') : text.endsWith('!'),
  };
}

export function isScalarName(name: string): name is Scalar {
  return (SCALARS as readonly string[]).includes(name);
}

const CARRIES: Partial<Record<Scalar, string>> = {
  Int: 'number',
  BigInt: 'number',
  Decimal: 'number',
  Float: 'number',
  Boolean: 'number',
  String: 'text',
  UUID: 'text',
};

function carries({ scalar, boolean }: Shape): string {
  return boolean ? 'text' : (CARRIES[scalar] ?? scalar);
}

/** False where no value of one could ever be a value of the other. */
export function mayConvert(from: Shape, to: Shape): boolean {
  if (to.scalar === 'JSON' || from.scalar === 'JSON') return true;
  return from.list === to.list && (Boolean(to.boolean) || carries(from) === carries(to));
}

/** SQL Server describes a column without a name where branches name it differently, so `column2` is any second column. */
export function findColumn(
  source: string,
  names: readonly string[],
  generated: readonly string[],
): number | Miss {
  const found = matchName(source, names, generated, 'column');
  if (!isMiss(found)) return found;
  // A repeated name means the first column of that name, in any letter case: Babelfish lowers those of OUTPUT.
  const namesakes = names.filter((name) => name.toLowerCase() === source.toLowerCase());
  if (new Set(namesakes).size === 1) return names.indexOf(namesakes[0]!);
  const position = Number(/^column([1-9]\d*)$/.exec(source)?.[1]) - 1;
  return position < names.length ? position : found;
}

export function matchColumn(source: string, columns: readonly Column[]): number | Miss {
  const names = columns.map(({ name }) => name);
  return findColumn(source, names, generatedNames(names));
}

export function hasColumns(columns: readonly Column[], sources: readonly string[]): boolean {
  const names = columns.map(({ name }) => name);
  const generated = generatedNames(names);
  return sources.every((source) => !isMiss(findColumn(source, names, generated)));
}
