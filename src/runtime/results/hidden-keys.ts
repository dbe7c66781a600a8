import { mapFields } from '../../database/composite.js';
import { fold } from '../../plan/matching.js';
import { ExactNumber, stringifyJson } from '../../values/json.js';
import type { SqlType, Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { parseDocument } from './documents.js';

/** A text may be a document too. One that names a hidden key, and cannot lose it, is refused. */
function textWithoutKeys(text: string, hidden: readonly string[]): string {
  const start = /^\s*([[{<])/.exec(text)?.[1];
  if (!start) return text;
  const names =
    text.match(start === '<' ? /(?<=<)[^\s<>/]+|[^\s<>=]+(?==["'])/g : /(?<=")[^"\\]*(?=\\*"\s*:)/g) ?? [];
  if (!names.some((name) => hidden.includes(fold(name.slice(name.indexOf(':') + 1))))) return text;
  try {
    if (start !== '<') return stringifyJson(withoutKeys(parseDocument(text), hidden));
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
  }
  throw new ValueError('holds a hidden column in a document from which it cannot be taken');
}

function withoutKeys(value: Value, hidden: readonly string[]): Value {
  if (typeof value === 'string') return textWithoutKeys(value, hidden);
  if (Array.isArray(value)) return value.map((item: Value) => withoutKeys(item, hidden));
  if (typeof value !== 'object' || value === null || value instanceof ExactNumber) return value;
  const kept = Object.entries(value as Record<string, Value>).filter(([key]) => !hidden.includes(fold(key)));
  return Object.fromEntries(kept.map(([key, item]) => [key, withoutKeys(item, hidden)]));
}

/** `hidden` are folded names, which go at any depth. A row that comes as text has NULL in their place. */
export function withoutHidden(type: SqlType, value: Value, hidden: readonly string[]): Value {
  const blanked = mapFields(type, value, (name, cell) =>
    hidden.includes(fold(name)) ? null : withoutKeys(cell, hidden),
  );
  return withoutKeys(blanked, hidden);
}
