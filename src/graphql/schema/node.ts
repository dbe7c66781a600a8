import type { Plan, RowType } from '../../plan/plan.js';
import { gatewayError, limitExceeded } from '../../runtime/errors.js';
import { readId } from '../../runtime/results/ids.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import type { Value } from '../../values/sql-type.js';
import type { Builder, Fields } from './builder.js';
import { itemsIn, type Row, type ScopeOf } from './resolvers.js';
import { countObjects } from './result-size.js';

/** The row of a key that a client gave, through the query of its type's key. */
export async function fetchByKey(
  { entity }: RowType,
  key: readonly Value[],
  scope: RequestScope,
): Promise<unknown> {
  const payload = await scope.relation(entity!, {}, 'BAD_USER_INPUT')(key);
  return payload && (itemsIn(payload, entity!.result, scope)[0] ?? null);
}

export function nodeFields(plan: Plan, builder: Builder, scopeOf: ScopeOf): Fields {
  const types = new Map(plan.types.flatMap((type) => (type.entity ? [[type.name, type] as const] : [])));
  builder.nodeInterface((row: Row) => row.type.name);
  const fetchNode = async (argument: string, id: unknown, scope: RequestScope): Promise<unknown> => {
    const found = readId(types, id as string);
    if (!found) throw gatewayError('BAD_USER_INPUT', `${argument}: expected an id that this API gave`);
    return fetchByKey(found.type, found.key, scope);
  };
  return {
    node: {
      type: { name: 'Node', nullable: true },
      args: { id: { type: { name: 'ID' } } },
      description: 'The row with this id, or null where it is gone.',
      resolve: (_root, { id }, context, info) => fetchNode('node(id)', id, scopeOf(context, info)),
    },
    nodes: {
      type: { name: 'Node', list: true, nullableItems: true },
      args: { ids: { type: { name: 'ID', list: true } } },
      description: 'The row of each id, in their order.',
      resolve(_root, { ids }, context, info) {
        const scope = scopeOf(context, info);
        const { calls } = scope.runtime.limits;
        if ((ids as unknown[]).length > calls)
          throw limitExceeded('calls', `A request fetches at most ${calls} nodes`);
        countObjects(scope, info, (ids as unknown[]).length);
        return (ids as unknown[]).map((id, at) => fetchNode(`nodes(ids[${at}])`, id, scope));
      },
    },
  };
}
