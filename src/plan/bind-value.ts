import type { Argument, TableRow } from '../database/call.js';
import { adaptValue, checkValue } from '../values/check.js';
import type { TableType } from '../values/sql-type.js';
import { ValueError, within } from '../values/value-error.js';
import { encodeForm } from './encode-form.js';
import { withKeys } from './id-arguments.js';
import type { Binder, TableInput } from './plan.js';

function bindRow(
  type: TableType,
  { typeName, fields }: TableInput,
  item: unknown,
  check: typeof checkValue,
): TableRow {
  const row: TableRow[number][] = type.columns.map(() => undefined);
  if (typeName !== undefined && (typeof item !== 'object' || item === null))
    throw new ValueError('expected an object');
  for (const { name, index } of fields) {
    const column = type.columns[index]!;
    const given =
      typeName === undefined
        ? item
        : Object.hasOwn(item as object, name)
          ? (item as Record<string, unknown>)[name]
          : undefined;
    if (given === undefined && column.filled) continue;
    row[index] = within(typeName === undefined ? '' : `.${name}`, () => {
      if (!column.nullable && (given ?? null) === null) throw new ValueError('cannot be null');
      return check(column.type, given ?? null);
    });
  }
  return row;
}

/** Checks a value for a parameter, or throws a `ValueError`. A `loose` one did not pass GraphQL's types. */
export function bindValue(binder: Binder, given: unknown, loose: boolean): Argument {
  const { type, table, form, packed, isListed, ids } = binder;
  const check = loose || isListed ? adaptValue : checkValue;
  const plain = ids && !loose ? withKeys(given, ids) : given;
  const input = form || packed ? encodeForm(binder, plain, loose) : plain;
  // A relation's column has passed no enum.
  if (isListed && input !== null && !form!.enum!.labels.includes(`${input as string | number}`))
    throw new ValueError('expected one of the listed values');
  // A composite's form has already given the rows.
  if (type.kind === 'table' && !table) return input as Argument;
  // As in GraphQL, one item stands for a list of one.
  const listed = input === null || Array.isArray(input) ? (input as unknown[] | null) : [input];
  if (type.kind === 'table')
    return listed && listed.map((item, index) => within(index, () => bindRow(type, table!, item, check)));
  return check(type, type.kind === 'list' ? listed : input);
}
