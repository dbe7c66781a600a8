import type { Argument } from '../database/call.js';
import type { Path } from '../map/diagnostics.js';
import type { ParameterMap } from '../map/schema.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { describeType, isWritable, SCALARS, type SqlType } from '../values/sql-type.js';
import { ValueError } from '../values/value-error.js';
import { bindValue } from './bind-value.js';
import type { Binder, Form, TableInput } from './plan.js';
import type { Planner } from './planner.js';
import type { RowTypes } from './row-types.js';
import { isScalarName, readType } from './shapes.js';

function tableInput(planner: Planner, type: SqlType): TableInput | undefined {
  if (type.kind !== 'table') return undefined;
  const names = generatedNames(type.columns.map(({ name }) => name));
  const fields = type.columns.flatMap((column, index) =>
    isWritable(column) ? [{ name: names[index]!, index, required: !column.nullable && !column.filled }] : [],
  );
  if (type.columns.length === 1) return { typeName: undefined, fields };
  const wanted = `${upperFirst(camelCase(type.label)) || 'Table'}Input`;
  // With rich types only a fixed value or a sample comes here, and its name belongs to the composite.
  return { typeName: planner.hasRichTypes ? wanted : planner.inputName(type.name, wanted), fields };
}

/** Takes values in the database's own terms, as the map writes them. */
export function plainBinder(planner: Planner, own: SqlType): Binder {
  const type = planner.typeOf(own);
  return { type, table: tableInput(planner, type), form: undefined, packed: undefined };
}

function packedForm(
  planner: Planner,
  types: RowTypes,
  { as: written, join }: ParameterMap,
  path: Path,
): Form | undefined {
  const { name, list } = readType(written ?? '[String]');
  const at = [...path, 'as'];
  if (join !== undefined && !(list && isScalarName(name) && name !== 'JSON'))
    return planner.error(at, `join needs a list of scalars, found ${written}`, 'write it as in as: [Int]');
  if (isScalarName(name)) return { scalar: name, list };
  if (!types.declared(name) && !planner.namesResult(name))
    return planner.unknown(at, 'a scalar or a type', name, [...SCALARS, ...Object.keys(planner.map.types)]);
  return types.takeAsInput({
    scalar: 'JSON',
    list,
    nested: types.use(name, { path: at, known: undefined, isLearnt: true, isInput: true }),
  });
}

export function binderOf(
  planner: Planner,
  types: RowTypes,
  own: SqlType,
  setting: ParameterMap,
  path: Path,
): Binder {
  const type = planner.typeOf(own);
  const { as: written, join: separator } = setting;
  if (written !== undefined || separator !== undefined) {
    if (type.kind !== 'text' && (type.kind !== 'json' || separator !== undefined))
      planner.error(
        [...path, separator === undefined ? 'as' : 'join'],
        `expected a parameter that takes ${separator === undefined ? 'text or JSON' : 'text'}, found ${describeType(type)}`,
        'take out as and join',
      );
    const form = packedForm(planner, types, setting, path);
    return { type, table: undefined, form, packed: separator === undefined ? 'json' : { separator } };
  }
  if (setting.boolean) {
    const plain = plainBinder(planner, own);
    for (const text of setting.boolean) fixedValue(planner, [...path, 'boolean'], plain, text);
    return { ...plain, form: { scalar: 'Boolean', list: type.kind === 'list', boolean: setting.boolean } };
  }
  const form = types.forms.ofType(own, path);
  if (!form.enum && !('nested' in form)) return plainBinder(planner, own);
  return { type, table: undefined, form: setting.claim ? form : types.takeAsInput(form), packed: undefined };
}

export function fixedValue(planner: Planner, path: Path, binder: Binder, value: unknown): Argument {
  try {
    return bindValue(binder, value, true);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return planner.error(
      path,
      `the value${error.path} does not fit: ${error.message}`,
      `the parameter is ${binder.type.name}`,
    );
  }
}
