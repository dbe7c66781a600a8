import type { Column } from '../../database/column.js';
import { fold } from '../../plan/matching.js';
import type { RowType } from '../../plan/plan.js';
import { jsonOfText } from '../../values/convert.js';
import { ExactNumber } from '../../values/json.js';
import type { ScalarType, Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';

// A JSON document is read as rows, whose columns are the keys that its type names.

type JsonObject = { readonly [key: string]: Value };

const KEY: ScalarType = { kind: 'json', name: 'json', inDocument: true };
const columnsByType = new WeakMap<RowType, readonly Column[]>();

export function documentColumns(type: RowType): readonly Column[] {
  if (!columnsByType.has(type))
    columnsByType.set(
      type,
      type.columns.map(({ source }) => ({ name: source, type: KEY })),
    );
  return columnsByType.get(type)!;
}

function isObject(value: Value): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
  );
}

/** WITHOUT_ARRAY_WRAPPER puts only commas between rows, and no rows give an empty text. */
export function parseDocument(text: string): Value {
  const trimmed = text.trim();
  if (!trimmed.startsWith('{')) return trimmed === '' ? null : jsonOfText(trimmed);
  const rows = jsonOfText(`[${trimmed}]`) as Value[];
  return rows.length === 1 ? rows[0]! : rows;
}

/** Babelfish changes the case of names, so a key that is not there is looked for in any. */
function valueAt(item: JsonObject, key: string): Value {
  if (Object.hasOwn(item, key)) return item[key]!;
  const wanted = fold(key);
  for (const own in item) if (fold(own) === wanted) return item[own]!;
  return null;
}

function withoutRoot(type: RowType, document: Value, root: string | undefined): Value {
  const [only, ...others] = isObject(document) ? Object.entries(document) : [];
  if (!only || others.length > 0 || !Array.isArray(only[1])) return document;
  const isRoot =
    fold(only[0]) === fold(root ?? '') || type.columns.every(({ source }) => fold(source) !== fold(only[0]));
  return isRoot ? only[1] : document;
}

/** The cells of each object of a document, in the order of `documentColumns`. A null item gives null. */
export function documentRows(type: RowType, document: Value, root: string | undefined): (Value[] | null)[] {
  const inner = withoutRoot(type, document, root);
  const items: readonly Value[] = Array.isArray(inner) ? inner : inner === null ? [] : [inner];
  return items.map((item) => {
    if (item === null) return null;
    if (!isObject(item)) throw new ValueError(`holds a JSON value that is no ${type.name}`);
    return type.columns.map(({ source }) => valueAt(item, source));
  });
}
