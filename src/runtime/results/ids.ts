import type { RowType } from '../../plan/plan.js';
import { formatGlobalId, parseGlobalId } from '../../values/global-id.js';
import { stringifyJson } from '../../values/json.js';
import { plainNumber, trimEnd } from '../../values/numbers.js';
import { isScalarType, type SqlType, type Value } from '../../values/sql-type.js';
import { refusal } from '../calls/access.js';
import type { Caller } from '../calls/caller.js';
import { mismatch } from './rows.js';

/** One spelling for a key, whichever procedure gave it: a decimal's scale and a text's padding can differ. */
function spell(type: SqlType, value: Value): string {
  const text = typeof value === 'string' ? value : stringifyJson(value);
  if (!isScalarType(type)) return text;
  if (/decimal|money/.test(type.kind) && /^-?[\d.]+$/.test(text)) return plainNumber(text);
  return type.ignores?.includes('padding') ? trimEnd(text, ' ') : text;
}

/** Checks no access. */
export function encodeId({ name, entity }: RowType, key: readonly Value[]): string {
  return formatGlobalId(
    name,
    key.map((value, at) => spell(entity!.keys[at]!.input.type, value)),
  );
}

/** An id shows its key, so only those who may read that get it. */
export function idOf(type: RowType, key: readonly Value[], caller: Caller): string {
  for (const { column } of type.entity!.keys) {
    const refused = refusal(type.columns[column]!.allow, caller, 'id');
    if (refused) throw refused;
  }
  if (key.includes(null)) throw mismatch(`${type.name}.id: its key`, 'is NULL');
  return encodeId(type, key);
}

/** Undefined for an id that `idOf` cannot have made. */
export function readId(
  types: ReadonlyMap<string, RowType>,
  id: string,
): { type: RowType; key: string[] } | undefined {
  const { type: name = '', key = [] } = parseGlobalId(id) ?? {};
  const type = types.get(name);
  return type && key.length === type.entity!.keys.length && encodeId(type, key) === id
    ? { type, key }
    : undefined;
}
