import type { Path } from '../map/diagnostics.js';
import type { ParameterMap } from '../map/schema.js';
import { namesByLabel, spellsLabel } from '../values/enum-names.js';
import { describeType, isScalarType, shapeOf, type SqlType } from '../values/sql-type.js';
import { fixedValue, plainBinder } from './binders.js';
import type { Binder } from './plan.js';
import type { Planner } from './planner.js';

// The arguments that `values` and `node` make.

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

export function idBinder(planner: Planner, own: SqlType, node: string, path: Path): Binder {
  const { types, node: hasIds } = planner.map;
  const plain = plainBinder(planner, own);
  const at = [...path, 'node'];
  const keyed = Object.keys(types).filter((name) => types[name]!.key);
  const item =
    plain.type.kind === 'table' ? plain.type.columns[plain.table!.fields[0]?.index ?? 0]!.type : plain.type;
  if (!keyed.includes(node)) planner.unknown(at, 'a type with a key', node, keyed);
  else if (!hasIds) planner.error(at, `${node} has no global id`, 'add "node: true" to the map');
  else if (Object.keys(types[node]!.key!.with).length !== 1)
    planner.error(at, `the key of ${node} has several columns, and a parameter takes one`, 'take out node');
  else if (plain.table?.typeName || /^(?:JSON|Boolean)$/.test(shapeOf(item).scalar))
    planner.error(
      at,
      `expected a parameter that takes a key or a list of keys, found ${describeType(plain.type)}`,
      'take out node',
    );
  return { ...plain, node };
}
