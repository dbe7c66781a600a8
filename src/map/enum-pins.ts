import type { Procedure } from '../database/catalog.js';
import { namesByOrder } from '../values/enum-names.js';
import { groupBy } from '../values/group-by.js';
import { remembered } from '../values/remembered.js';
import type { ScalarType } from '../values/sql-type.js';
import type { GatewayMap } from './schema.js';
import { defaultsOf } from './versions.js';

// Version 2 numbers the values of an enum by their order, so a new label could take the name of an old one.

type Enum = ScalarType & { readonly labels: readonly string[] };

/** A copy of plain data, in which each enum is replaced. Enums lie at any depth of parameters and columns. */
function mapEnums<T>(value: T, change: (type: Enum) => Enum): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => mapEnums(item, change)) as T;
  if ('labels' in value && value.labels) return change(value as unknown as Enum) as T;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapEnums(item, change)])) as T;
}

/** Two schemas may each have an enum of one name, and a domain has its own name with its enum's labels. */
function closestTo({ name, labels }: Enum, namesakes: readonly Enum[]): Enum | undefined {
  const shared = (other: Enum): number => other.labels.filter((label) => labels.includes(label)).length;
  const ranked = namesakes.toSorted((a, b) => shared(b) - shared(a));
  return ranked.find((other) => other.name === name) ?? ranked.find((other) => shared(other) > 0);
}

/** Undefined where the labels' order gives the same names. */
function pinsFor({ labels }: Enum, before: Enum | undefined): string[] | undefined {
  if (!before) return undefined;
  const given = before.names ?? namesByOrder(before.labels);
  const names = namesByOrder(labels, new Map(before.labels.map((label, at) => [label, given[at]!])));
  return names.join() === namesByOrder(labels).join() ? undefined : names;
}

/** Gives each label the name that it has in the earlier procedures, where the map's version needs that. */
export function withEnumPins(
  map: GatewayMap,
  procedures: readonly Procedure[],
  earlier: readonly Procedure[] = [],
): readonly Procedure[] {
  const { richTypes, enumNamesByLabel } = defaultsOf(map);
  if (!richTypes || enumNamesByLabel) return procedures;
  const known: Enum[] = [];
  mapEnums(earlier, (type) => (known.push(type), type));
  if (known.length === 0) return procedures;
  const byLabel = groupBy(known, ({ label }) => label);
  // Equal enums are one type of the schema, so they get equal names.
  const pins = new Map<string, { readonly names: string[] | undefined }>();
  return mapEnums(procedures, (type) => ({
    ...type,
    ...remembered(pins, JSON.stringify([type.label, type.labels]), () => ({
      names: pinsFor(type, closestTo(type, byLabel.get(type.label) ?? [])),
    })),
  }));
}
