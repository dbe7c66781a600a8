import { textOfArray, textOfComposite } from '../database/composite.js';
import type { TableRow } from '../database/call.js';
import { adaptValue, checkValue } from '../values/check.js';
import { ExactNumber, stringifyJson } from '../values/json.js';
import { plainNumber } from '../values/numbers.js';
import { compositeOf, type SqlType } from '../values/sql-type.js';
import { ValueError, within } from '../values/value-error.js';
import { generatedNames } from '../values/names.js';
import type { Binder, Form } from './plan.js';

// A client's enums, objects and lists, in the terms that their parameter takes. A loose value, from a claim,
// a key or the map, may already be in those terms.

type Encode = (item: unknown) => unknown;

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;

function eachItem(list: boolean, value: unknown, encode: Encode): unknown {
  if (value === null || !list) return value === null ? null : encode(value);
  const items: unknown[] = Array.isArray(value) ? value : [value];
  return items.map((item, index) => within(index, () => (item === null ? null : encode(item))));
}

function fieldOf(item: unknown, name: string): unknown {
  if (typeof item !== 'object' || item === null) throw new ValueError('expected an object');
  return Object.hasOwn(item, name) ? (item as Record<string, unknown>)[name] : undefined;
}

function plainItem({ enum: choices, boolean }: Form, item: unknown, loose: boolean): unknown {
  if (boolean && typeof item === 'boolean') return boolean[item ? 0 : 1];
  if (!choices || (loose && choices.labels.includes(item as string))) return item;
  return choices.labels[choices.names.indexOf(item as string)] ?? item;
}

function jsonNumber(item: unknown): ExactNumber {
  const text = String(item);
  if (/^[+-]?(?:nan|inf)/i.test(text)) throw new ValueError('JSON cannot carry NaN or an infinity');
  return new ExactNumber(JSON_NUMBER.test(text) ? text : plainNumber(text));
}

function jsonOf(form: Form, value: unknown, loose: boolean): unknown {
  const { scalar, nested } = form;
  return eachItem(form.list, value, (item) => {
    if (!nested)
      return scalar === 'Decimal' || scalar === 'BigInt' ? jsonNumber(item) : plainItem(form, item, loose);
    const entries = nested.inputColumns.flatMap(({ name, source, shape }) => {
      const given = fieldOf(item, name);
      return given === undefined
        ? []
        : [[source, within(`.${name}`, () => jsonOf(shape, given, loose))] as const];
    });
    return Object.fromEntries(entries);
  });
}

function joined(value: unknown, separator: string): string {
  const texts = eachItem(true, value, (item) => {
    const text = String(typeof item === 'boolean' ? Number(item) : item);
    // An end of one item and the separator after it could also make a separator too early.
    if (`${text}${separator}`.indexOf(separator) === text.length) return text;
    throw new ValueError(`cannot hold the separator ${JSON.stringify(separator)}`);
  }) as (string | null)[];
  if (texts.includes(null)) throw new ValueError('cannot hold null');
  return texts.join(separator);
}

function compositeRow(type: SqlType, { nested }: Form, item: unknown, loose: boolean): TableRow {
  const { fields } = compositeOf(type)!;
  const generated = generatedNames(fields.map(({ name }) => name));
  return fields.map((field, at) => {
    const column = nested!.inputColumns.find(
      ({ source }) => source === field.name || source === generated[at],
    );
    if (!column) return null;
    const check = loose ? adaptValue : checkValue;
    const given = fieldOf(item, column.name) ?? null;
    return within(`.${column.name}`, () =>
      check(field.type, inOwnTerms(field.type, column.shape, given, loose)),
    );
  });
}

function inOwnTerms(type: SqlType, form: Form, value: unknown, loose: boolean): unknown {
  if (!form.nested) return eachItem(form.list, value, (item) => plainItem(form, item, loose));
  if (type.kind === 'table') return eachItem(true, value, (item) => compositeRow(type, form, item, loose));
  if (typeof value === 'string') return value;
  const texts = eachItem(form.list, value, (item) =>
    textOfComposite(type, compositeRow(type, form, item, loose)),
  );
  return Array.isArray(texts) && type.kind !== 'list' ? textOfArray(texts as (string | null)[]) : texts;
}

export function encodeForm({ type, form, packed }: Binder, value: unknown, loose: boolean): unknown {
  if (!packed) return inOwnTerms(type, form!, value, loose);
  if (value === null) return null;
  if (packed !== 'json') return joined(value, packed.separator);
  const json = jsonOf(form!, value, loose);
  return type.kind === 'json' ? json : stringifyJson(json);
}
