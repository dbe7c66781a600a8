import type { Column } from '../../database/column.js';
import { compositeRows } from '../../database/composite.js';
import type { Form, RowType } from '../../plan/plan.js';
import type { Converter } from '../../values/convert.js';
import { compositeOf, type SqlType, type Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { documentColumns, documentRows, parseDocument } from './documents.js';

/** The columns of the objects that a value of this type holds. */
export function nestedColumns(type: SqlType, nested: RowType): readonly Column[] {
  return compositeOf(type)?.fields ?? documentColumns(nested);
}

function rowsIn(type: SqlType, { nested, root }: Form, value: Value): (Value[] | null)[] {
  if (compositeOf(type)) {
    const rows = compositeRows(type, value);
    if (rows.includes(undefined)) throw new ValueError('holds an array of more than one dimension');
    return rows as (Value[] | null)[];
  }
  // A subquery's FOR JSON can arrive as escaped text.
  return documentRows(nested!, typeof value === 'string' ? parseDocument(value) : value, root);
}

/** Gives the cells of an object, or a list of those, in the order of `nestedColumns`. */
export function nestedConverter(type: SqlType, form: Form): Converter {
  return (value) => {
    const rows = rowsIn(type, form, value);
    if (form.list) return rows;
    if (rows.length > 1)
      throw new ValueError(`holds ${rows.length} objects, but the schema promises at most one`);
    return rows[0] ?? null;
  };
}
