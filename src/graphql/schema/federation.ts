import { type DefinitionNode, type GraphQLSchema, Kind, parse, print, printSchema } from 'graphql';
import type { Plan, RowType } from '../../plan/plan.js';
import { gatewayError, limitExceeded } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import type { Value } from '../../values/sql-type.js';
import type { Builder, Fields } from './builder.js';
import { fetchByKey } from './node.js';
import { type Row, type ScopeOf } from './resolvers.js';
import { countObjects } from './result-size.js';
import { jsonScalar } from './scalars.js';

// The subgraph protocol is two fields and a printed schema, which is less than any library for it weighs.

const LINK =
  'extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@shareable"])';
const PROTOCOL = new Set(['_Any', '_Entity', '_Service', '_entities', '_service']);

function keyFields({ entity, columns }: RowType): string[] {
  return entity!.keys.map(({ column }) => columns[column]!.name);
}

/** The schema as composition wants it: with each entity's key, and without the protocol's own parts. */
export function subgraphSdl(schema: GraphQLSchema, { types }: Plan): string {
  const directives = new Map<string, string>(
    types.flatMap((type) =>
      type.entity ? [[type.name, `@key(fields: "${keyFields(type).join(' ')}")`] as const] : [],
    ),
  );
  directives.set('PageInfo', '@shareable');
  const definitions = parse(printSchema(schema)).definitions.flatMap((node): DefinitionNode[] => {
    if (node.kind === Kind.DIRECTIVE_DEFINITION) return [];
    if ('name' in node && PROTOCOL.has(node.name?.value ?? '')) return [];
    if (node.kind !== Kind.OBJECT_TYPE_DEFINITION) return [node];
    const fields = node.fields?.filter(({ name }) => !PROTOCOL.has(name.value)) ?? [];
    const [marked] = parse(`type T ${directives.get(node.name.value) ?? ''}`).definitions as (typeof node)[];
    return fields.length > 0 ? [{ ...node, fields, directives: marked!.directives }] : [];
  });
  return `${LINK}\n\n${print({ kind: Kind.DOCUMENT, definitions })}`;
}

async function fetchEntity(
  entities: readonly RowType[],
  representation: unknown,
  scope: RequestScope,
): Promise<unknown> {
  const given = (representation ?? {}) as Record<string, Value | undefined>;
  const type = entities.find(({ name }) => name === given.__typename);
  const key = type && keyFields(type).map((name) => given[name]);
  if (!type?.entity || !key?.every((part) => part !== undefined)) {
    throw gatewayError(
      'BAD_USER_INPUT',
      '_entities(representations): expected the __typename of an entity, and each field of its key',
    );
  }
  return fetchByKey(type, key, scope);
}

export function federationFields(plan: Plan, builder: Builder, scopeOf: ScopeOf): Fields {
  let sdl: string | undefined;
  builder.object('_Service', {
    sdl: {
      type: { name: 'String' },
      resolve(_root, _args, context, info) {
        sdl ??= subgraphSdl(info.schema, plan);
        scopeOf(context, info).written.spend(0, sdl.length);
        return sdl;
      },
    },
  });
  const service = { _service: { type: { name: '_Service' }, resolve: () => ({}) } };
  const entities = plan.types.filter(({ entity }) => entity);
  if (entities.length === 0) return service;

  builder.pothos.addScalarType('_Any' as never, jsonScalar('_Any'));
  builder.union(
    '_Entity',
    entities.map(({ name }) => name),
    (row: Row) => row.type.name,
  );
  return {
    ...service,
    _entities: {
      type: { name: '_Entity', list: true, nullableItems: true },
      args: { representations: { type: { name: '_Any', list: true } } },
      resolve(_root, { representations }, context, info) {
        const scope = scopeOf(context, info);
        const { calls } = scope.runtime.limits;
        if ((representations as unknown[]).length > calls)
          throw limitExceeded('calls', `A request fetches at most ${calls} entities`);
        countObjects(scope, info, (representations as unknown[]).length);
        return (representations as unknown[]).map((representation) =>
          fetchEntity(entities, representation, scope),
        );
      },
    },
  };
}
