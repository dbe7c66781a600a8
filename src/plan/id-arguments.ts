import type { Path } from '../map/diagnostics.js';
import type { ParameterMap } from '../map/schema.js';
import { checkValue } from '../values/check.js';
import { keyIn } from '../values/global-id.js';
import { describeType, type Scalar, type ScalarType, shapeOf } from '../values/sql-type.js';
import { within } from '../values/value-error.js';
import type { Binder, IdInput } from './plan.js';
import type { Planner } from './planner.js';

// What `node` makes of an argument: the places in it that take a global id as well as a key.

/** ID lets any text through, so a key is checked as its own scalar would have. */
const KEY_TYPES: Partial<Record<Scalar, ScalarType | null>> = {
  Int: { kind: 'int', name: 'int' },
  BigInt: { kind: 'bigint', name: 'bigint' },
  Decimal: { kind: 'decimal', name: 'numeric' },
  UUID: { kind: 'uuid', name: 'uuid' },
  String: null,
};

interface Field {
  readonly name: string;
  readonly source: string;
  readonly scalar: Scalar | undefined;
}

/** Undefined where the argument's items are no objects. */
function fieldsOf({ type, table, form }: Binder): Field[] | undefined {
  if (form?.nested)
    return form.nested.inputColumns.map(({ name, source, shape }) => ({
      name,
      source,
      scalar: shape.enum || shape.list ? undefined : shape.scalar,
    }));
  if (type.kind !== 'table' || !table?.typeName) return undefined;
  return table.fields.map(({ name, index }) => ({
    name,
    source: type.columns[index]!.name,
    scalar: shapeOf(type.columns[index]!.type).scalar,
  }));
}

function placeOf(
  planner: Planner,
  path: Path,
  node: string,
  scalar: Scalar | undefined,
  found: string,
): IdInput['places'] {
  const { types, node: hasIds } = planner.map;
  const keyed = Object.keys(types).filter((name) => types[name]!.key);
  const type = scalar && KEY_TYPES[scalar];
  if (!keyed.includes(node)) planner.unknown(path, 'a type with a key', node, keyed);
  else if (!hasIds) planner.error(path, `${node} has no global id`, 'add "node: true" to the map');
  else if (Object.keys(types[node]!.key!.with).length !== 1)
    planner.error(path, `the key of ${node} has several columns, and an argument takes one`, 'take out node');
  else if (type === undefined)
    planner.error(
      path,
      `expected a key or a list of keys, found ${found}`,
      'take out node, or name the fields that hold keys',
    );
  return [{ node, type: type ?? undefined }];
}

/** `wanted` is the name for an input type with ID fields. */
export function idsOf(
  planner: Planner,
  binder: Binder,
  node: NonNullable<ParameterMap['node']>,
  base: Path,
  wanted: string,
): IdInput {
  const { type, table, form } = binder;
  const path = [...base, 'node'];
  const fields = fieldsOf(binder);
  if (typeof node === 'string') {
    const item = type.kind === 'table' ? type.columns[table?.fields[0]?.index ?? 0]!.type : type;
    const scalar = fields || form?.enum ? undefined : (form ?? shapeOf(item)).scalar;
    return { places: placeOf(planner, path, node, scalar, describeType(type)) };
  }
  if (!fields)
    return (
      planner.error(path, 'this argument has no fields', "write the type's name alone") ?? { places: [] }
    );
  const places = Object.entries(node).flatMap(([key, own]) => {
    const at = [...path, key];
    const field =
      fields[
        planner.match(
          at,
          key,
          fields.map(({ source }) => source),
          fields.map(({ name }) => name),
          'field',
        ) ?? -1
      ];
    return field
      ? placeOf(planner, at, own, field.scalar, field.scalar ?? 'another type').map((place) => ({
          ...place,
          field: field.name,
        }))
      : [];
  });
  return { places, typeName: planner.freeTypeName(wanted) };
}

/** The argument with a key in the place of each id. Throws a `ValueError`. */
export function withKeys(argument: unknown, ids: IdInput): unknown {
  if (Array.isArray(argument)) return argument.map((item, index) => within(index, () => withKeys(item, ids)));
  const keyOf = (id: unknown, { node, type }: IdInput['places'][number]): unknown =>
    id === null || id === undefined ? id : type ? checkValue(type, keyIn(id, node)) : keyIn(id, node);
  if (argument === null || !ids.typeName) return keyOf(argument, ids.places[0]!);
  const item = { ...(argument as Record<string, unknown>) };
  for (const place of ids.places) {
    const field = place.field!;
    if (Object.hasOwn(item, field)) item[field] = within(`.${field}`, () => keyOf(item[field], place));
  }
  return item;
}
