import { generatedNames } from '../values/names.js';
import { compositeOf, type SqlType, type Value } from '../values/sql-type.js';
import type { TableRow } from './call.js';
import { decoderFor, encode } from './postgres/text-format.js';
import { arrayText, compositeText, fieldsOf, itemsOf } from './postgres/text-syntax.js';

// A composite travels as its text form, so that a version 1 schema can still give it as a String.

/** The cells of each composite in a value of a composite type. A NULL item gives null, and an inner array undefined. */
export function compositeRows(type: SqlType, value: Value): (Value[] | null | undefined)[] {
  const { fields, list } = compositeOf(type)!;
  const names = generatedNames(fields.map(({ name }) => name));
  const decoders = fields.map((field) => decoderFor(field.type));
  const items = !list ? [value] : typeof value === 'string' ? itemsOf(value, String) : (value as Value[]);
  return items.map((item) => {
    if (item === null || Array.isArray(item)) return item === null ? null : undefined;
    if (typeof item !== 'string') return names.map((name) => (item as Record<string, Value>)[name] ?? null);
    const texts = fieldsOf(item);
    return decoders.map((decode, at) => ((texts[at] ?? null) === null ? null : decode(texts[at]!)));
  });
}

export function textOfComposite(type: SqlType, row: TableRow): string {
  return compositeText(compositeOf(type)!.fields.map((field, at) => encode(field.type, row[at])));
}

export { arrayText as textOfArray } from './postgres/text-syntax.js';

/** A value of any type in which each field of a composite, at any depth, is what `change` makes of it. */
export function mapFields(type: SqlType, value: Value, change: (name: string, value: Value) => Value): Value {
  const { fields, list } = compositeOf(type) ?? {};
  if (!fields || value === null) return value;
  const own = (at: number, cell: Value): Value =>
    fields[at] ? change(fields[at].name, mapFields(fields[at].type, cell, change)) : null;
  const item = (one: Value): Value => {
    if (one === null) return null;
    if (Array.isArray(one)) return one.map(item);
    if (typeof one === 'string')
      return compositeText(fieldsOf(one).map((cell, at) => own(at, cell) as string | null));
    return Object.fromEntries(
      Object.entries(one as Record<string, Value>).map(([key, cell], at) => [key, own(at, cell)]),
    );
  };
  return list && typeof value === 'string'
    ? arrayText(
        itemsOf(value, String)
          .flat(5)
          .map((one) => item(one as Value) as string | null),
      )
    : item(value);
}
