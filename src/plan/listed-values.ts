import type { Path } from '../map/diagnostics.js';
import type { ParameterMap } from '../map/schema.js';
import { namesByLabel, spellsLabel } from '../values/enum-names.js';
import { describeType, isScalarType, shapeOf, type SqlType } from '../values/sql-type.js';
import { fixedValue, plainBinder } from './binders.js';
import type { Binder } from './plan.js';
import type { Planner } from './planner.js';

// What `values` makes of an argument.

export function valuesOf({ values = [] }: ParameterMap): string[] {
  return [...new Set(Object.values(values))];
}

export function enumBinder(
  planner: Planner,
  own: SqlType,
  setting: ParameterMap,
  path: Path,
  wanted: string,
): Binder {
  const plain = plainBinder(planner, own);
  const { values = [] } = setting;
  const at = [...path, 'values'];
  if (!isScalarType(plain.type) || /^(?:JSON|Bytes)$/.test(shapeOf(plain.type).scalar))
    return (
      planner.error(
        at,
        `expected a parameter that takes one plain value, found ${describeType(plain.type)}`,
        'take out values',
      ) ?? plain
    );
  const labels = Array.isArray(values) ? valuesOf(setting) : Object.values(values);
  const names = Array.isArray(values) ? namesByLabel(labels) : Object.keys(values);
  for (const label of labels) fixedValue(planner, at, plain, label);
  for (const name of names.filter((one) => /^(?:true|false|null)$/.test(one)))
    planner.error([...at, name], `GraphQL allows no enum value named ${name}`, 'give it another name');
  const descriptions = labels.map((label, index) =>
    Array.isArray(values) && !spellsLabel(names[index]!, label) ? label : undefined,
  );
  const choices = { name: planner.freeTypeName(wanted), labels, names, descriptions };
  return { ...plain, form: { scalar: 'String', list: false, enum: choices }, isListed: true };
}
