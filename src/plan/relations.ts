import type { Path } from '../map/diagnostics.js';
import type { TypeMap } from '../map/schema.js';
import { claimName } from '../values/names.js';
import { shapeOf } from '../values/sql-type.js';
import { plainBinder } from './binders.js';
import { fold } from './matching.js';
import { argumentsOf, type Operation, type Relation } from './plan.js';
import type { Planner } from './planner.js';
import type { Draft } from './row-types.js';
import { mayConvert } from './shapes.js';

type RelationMap = NonNullable<TypeMap['relations']>[string];

function columnOf(
  planner: Planner,
  path: Path,
  written: string,
  { name, columns }: Draft,
): number | undefined {
  const settings = Object.entries(planner.map.types[name]?.columns ?? {});
  if (settings.some(([key, { hidden }]) => hidden && fold(key) === fold(written)))
    return planner.error(
      path,
      `${written} is hidden, and its value would show through a key`,
      'use another column, or allow in the place of hidden',
    );
  const [sources, names] = [columns.map(({ source }) => source), columns.map((column) => column.name)];
  return planner.match(path, written, sources, names, `column of ${name}`);
}

function keysOf(
  planner: Planner,
  base: Path,
  setting: RelationMap,
  type: Draft,
  query: Operation,
): Relation['keys'] | undefined {
  const entries = Object.entries(setting.with);
  const keys = entries.flatMap(([parameter, written]) => {
    const path = [...base, 'with', parameter];
    const renamed = argumentsOf(query).find(({ name }) => name === parameter);
    const index = renamed?.index ?? planner.parameter(path, parameter, query.procedure);
    const column = columnOf(planner, path, written, type);
    if (index === undefined || column === undefined) return [];
    const own = query.inputs.find((one) => one.index === index);
    const isCheck = own !== undefined && own.from !== 'argument' && Boolean(own.isMapWide);
    const input = isCheck
      ? {
          ...plainBinder(planner, query.procedure.parameters[index]!.type),
          from: 'argument' as const,
          index,
          name: parameter,
        }
      : own;
    if (input?.from !== 'argument') {
      const what = input
        ? `filled by a ${input.from === 'claim' ? 'claim' : 'fixed value'}`
        : 'an output or a part of paging';
      return (
        planner.error(
          path,
          `${parameter} is ${what}, so a relation cannot set it`,
          'bind the procedure a second time, as an internal query',
        ) ?? []
      );
    }
    const [from, to] = [type.columns[column]!.shape, input.form?.boolean ? input.form : shapeOf(input.type)];
    if (from.boolean || mayConvert(from, to)) return [{ input, column, isCheck }];
    return (
      planner.error(
        path,
        `${parameter} takes ${to.scalar}, but ${written} is ${from.scalar}`,
        'pair the parameter with a column of its type',
      ) ?? []
    );
  });
  return keys.length === entries.length ? keys : undefined;
}

function planRelation(
  planner: Planner,
  path: Path,
  name: string,
  setting: RelationMap,
  type: Draft,
  queries: ReadonlyMap<string, Operation>,
): Relation | undefined {
  const query = queries.get(setting.query);
  if (!query) return planner.unknown([...path, 'query'], 'a query', setting.query, [...queries.keys()]);
  const names = query.results.map((result) => result.name);
  const result = query.results[setting.result === undefined ? 0 : names.indexOf(setting.result)];
  if (!result && setting.result)
    planner.unknown([...path, 'result'], `a result of ${query.name}`, setting.result, names);
  else if (!result)
    planner.error([...path, 'query'], `${query.name} has no result`, 'name one under its results');
  const keys = keysOf(planner, path, setting, type, query);
  if (!result || !keys) return undefined;
  const filled = (input: unknown): boolean => keys.some((key) => key.input === input);
  return {
    name,
    description: setting.description ?? query.description,
    query,
    result,
    keys,
    arguments: argumentsOf(query).filter((input) => !filled(input)),
    // The related rows would give away a guarded key.
    allow: [
      planner.allow(path, setting.allow, 'anyone'),
      query.allow,
      ...keys.map(({ column }) => type.columns[column]!.allow),
    ].filter((allow) => allow !== 'anyone'),
    viaSet: result.index === 0 && query.set !== undefined,
  };
}

function planEntity(
  planner: Planner,
  setting: RelationMap,
  type: Draft,
  queries: ReadonlyMap<string, Operation>,
): Relation | undefined {
  const path = ['types', type.name, 'key'];
  const entity = planRelation(planner, path, type.name, setting, type, queries);
  if (!entity) return undefined;
  const { result, query, keys } = entity;
  const unfilled = entity.arguments.find(({ required }) => required);
  if (result.form !== 'rows' || result.type !== type)
    return planner.error(
      [...path, 'query'],
      `${query.name} does not give ${type.name}`,
      'name a query whose result has this type',
    );
  if (keys.length === 0 || unfilled)
    return planner.error(
      [...path, 'with'],
      `the key does not fill ${unfilled?.name ?? 'any parameter'}`,
      'pair each required parameter with a column',
    );
  return entity;
}

export function planRelations(
  planner: Planner,
  type: Draft,
  setting: TypeMap | undefined,
  queries: ReadonlyMap<string, Operation>,
): void {
  const isNode = planner.map.node && setting?.key !== undefined;
  if (isNode) {
    const taken = new Set(type.columns.map(({ name }) => name));
    type.columns = type.columns.map((column) =>
      column.name === 'id' ? { ...column, name: claimName('databaseId', taken) } : column,
    );
  }
  const entries = Object.entries(setting?.relations ?? {});
  const pathOf = (name: string): Path => ['types', type.name, 'relations', name];
  planner.distinct(
    entries.map(([name]) => [name, pathOf(name)]),
    'field',
    [...type.columns.map(({ name }) => name), ...(isNode ? ['id'] : [])],
  );
  type.relations = entries.flatMap(
    ([name, relation]) => planRelation(planner, pathOf(name), name, relation, type, queries) ?? [],
  );
  type.entity = setting?.key && planEntity(planner, setting.key, type, queries);
}
