import { formatMoment, MINUTE, shift } from './calendar.js';
import { stringifyJson } from './json.js';
import { numberKey, trimEnd } from './numbers.js';
import { shapeOf, type SqlType, type Value } from './sql-type.js';
import { parseMoment } from './times.js';

function foldText(text: string, ignores: readonly string[]): string {
  let folded = ignores.includes('padding') ? trimEnd(text, ' ') : text;
  if (ignores.includes('width')) {
    folded = folded.replace(/[\uff01-\uffee]/g, (character) => character.normalize('NFKC'));
  }
  if (ignores.includes('accent')) folded = folded.normalize('NFD').replace(/[\u0300-\u036f]/g, '');
  return ignores.includes('case') ? folded.toLowerCase() : folded;
}

/** A text that is equal for two values exactly where the server's `=` holds for them. */
export function comparisonKey(type: SqlType, value: Value): string {
  if (Number.isSafeInteger(value)) return String(value as number);
  if (type.kind === 'text') return foldText(value as string, type.ignores ?? []);
  const { scalar, list } = shapeOf(type);
  if (!list && (scalar === 'Decimal' || scalar === 'BigInt' || scalar === 'Int')) return numberKey(value);
  if (typeof value !== 'string') return stringifyJson(value);
  if (type.kind !== 'datetimeoffset' || value.endsWith('infinity')) return value;
  const moment = parseMoment(value);
  return formatMoment(shift(moment, -(moment.offset ?? 0) * MINUTE));
}
