import type { GraphQLError, GraphQLResolveInfo } from 'graphql';
import type { Form, Operation, Relation, Result, RowColumn, RowType } from '../../plan/plan.js';
import { refusal } from '../../runtime/calls/access.js';
import type { Arguments } from '../../runtime/calls/arguments.js';
import { gatewayError } from '../../runtime/errors.js';
import { idOf } from '../../runtime/results/ids.js';
import { cursorAt } from '../../runtime/calls/paging.js';
import { outputFieldsOf, Payload } from '../../runtime/results/payload.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { cellOf, type Field, itemsOf, keyCellOf, type Layout } from '../../runtime/results/rows.js';
import type { Value } from '../../values/sql-type.js';
import { asksForTransaction } from './directives.js';
import { countObjects, sizeOf, thinned } from './result-size.js';
import { type Role, withRole } from './roles.js';

export type Resolver = (
  source: never,
  args: Arguments,
  context: unknown,
  info: GraphQLResolveInfo,
) => unknown;
export type ScopeOf = (context: unknown, info: GraphQLResolveInfo) => RequestScope;

export interface Row {
  readonly type: RowType;
  readonly layout: Layout;
  /** In the order of the type's columns. */
  readonly cells: readonly Value[];
}

/** About what graphql-js holds for a field that it waits for. */
const PROMISE_BYTES = 2000;

export function itemsIn(
  payload: Payload,
  result: Result,
  { written, dispatcher }: RequestScope,
): (Row | Value)[] {
  const { layout, blocks, count } = payload.rows(result);
  written.spend(count, 0);
  for (const block of blocks) {
    const refused = dispatcher.decoded.add(
      payload.operation,
      block,
      payload.call.sets[result.index]!.columns,
      true,
    );
    if (refused) throw refused;
  }
  if (result.form !== 'rows') {
    const items = blocks.flatMap((block) => itemsOf(result, layout, block));
    for (const item of items) written.spend(0, sizeOf(item));
    return items;
  }
  const positions = layout.fields.map(({ position }) => position);
  return blocks.flatMap((block) =>
    block.read(positions).map((cells) => ({ type: result.type, layout, cells })),
  );
}

/** The objects of a value that its field's converter has made into cells. */
function nestedRows({ nested, list }: Form, field: Field, value: Value): unknown {
  const rowOf = (cells: Value): Row | null => {
    if (cells === null) return null;
    const layout = field.inner!();
    return {
      type: nested!,
      layout,
      cells: layout.fields.map(({ position }) => (cells as Value[])[position]!),
    };
  };
  return list && value !== null ? (value as Value[]).map(rowOf) : rowOf(value);
}

function valueOf(result: Result, items: readonly unknown[]): unknown {
  return result.many ? items : (items[0] ?? null);
}

/** For a resolver that runs once for each row. */
function ofEachRow(role: Role, resolve: Resolver): Resolver {
  return withRole<Resolver>(role, (source, args, context, info) => {
    try {
      const value = resolve(source, args, context, info);
      return value instanceof Promise
        ? value.catch((error: unknown) => Promise.reject(thinned(error, info)))
        : value;
    } catch (error) {
      throw thinned(error, info);
    }
  });
}

function needsGateway(what: string): GraphQLError {
  return gatewayError(
    'BAD_REQUEST',
    `${what} needs the gateway's own executor: send the request to its fetch or handler.`,
  );
}

export function subscribe(): never {
  throw needsGateway('A subscription');
}

/** The resolvers by which any GraphQL executor can run the schema. The row writer gives the same answers. */
export class Resolvers {
  constructor(readonly scopeOf: ScopeOf) {}

  #counted<T>(value: T, context: unknown, info: GraphQLResolveInfo): T {
    countObjects(this.scopeOf(context, info), info, Array.isArray(value) ? value.length : 1);
    return value;
  }

  call(operation: Operation): Resolver {
    return withRole<Resolver>({ kind: 'call', operation }, (_root, args, context, info) => {
      const scope = this.scopeOf(context, info);
      if (!scope.dispatcher.transaction && asksForTransaction(info.operation))
        throw needsGateway('@transaction');
      return scope.call(operation, args);
    });
  }

  result(result: Result): Resolver {
    return withRole<Resolver>({ kind: 'result', result }, (payload: Payload, _args, context, info) =>
      this.#counted(valueOf(result, itemsIn(payload, result, this.scopeOf(context, info))), context, info),
    );
  }

  edges(result: Result): Resolver {
    return withRole<Resolver>({ kind: 'edges', result }, (payload: Payload, _args, context, info) =>
      this.#counted(itemsIn(payload, result, this.scopeOf(context, info)), context, info).map((node, at) => ({
        node,
        cursor: cursorAt(payload.operation, payload.page!.offset + at),
      })),
    );
  }

  edgePart(kind: 'cursor' | 'node'): Resolver {
    return ofEachRow({ kind }, (edge: Record<typeof kind, unknown>, _args, context, info) => {
      // Each alias of an untyped node writes all of it again.
      if (!info.fieldNodes[0]!.selectionSet)
        this.scopeOf(context, info).written.spend(0, sizeOf(edge[kind] as Value));
      return this.#counted(edge[kind], context, info);
    });
  }

  plain(read: (payload: Payload) => unknown): Resolver {
    return withRole<Resolver>(
      { kind: 'plain' },
      (payload: Payload, _args, context, info?: GraphQLResolveInfo) => {
        const value = read(payload);
        // The row writer passes no `info`, and counts for itself.
        if (info && !(value instanceof Payload))
          this.scopeOf(context, info).written.spend(0, sizeOf((value ?? null) as Value));
        return value;
      },
    );
  }

  output({ outputs }: Operation, index: number): Resolver {
    const { name, shape } = outputs[index]!;
    const source = { from: 'output', index } as const;
    const read = (payload: Payload): Value => payload.ofPage(name, ({ output }) => output[index]!, source);
    if (!shape.nested) return this.plain(read);
    return withRole<Resolver>({ kind: 'nested' }, (payload: Payload, _args, context, info) =>
      this.#counted(
        nestedRows(shape, outputFieldsOf(payload.operation)[index]!, read(payload)),
        context,
        info,
      ),
    );
  }

  column(column: RowColumn, index: number): Resolver {
    const { shape } = column;
    const resolve: Resolver = ({ layout, cells }: Row, _args, context, info) => {
      const { caller, written } = this.scopeOf(context, info);
      const refused = refusal(column.allow, caller, column.name);
      if (refused) throw refused;
      const value = cellOf(layout.fields[index]!, cells[index]!);
      written.spend(
        shape.nested && shape.list && value !== null ? (value as Value[]).length : 0,
        sizeOf(value),
      );
      return shape.nested
        ? this.#counted(nestedRows(shape, layout.fields[index]!, value), context, info)
        : value;
    };
    return ofEachRow(shape.nested ? { kind: 'nested' } : { kind: 'column', column, index }, resolve);
  }

  id(type: RowType): Resolver {
    return ofEachRow({ kind: 'id', type }, ({ layout, cells }: Row, _args, context, info) => {
      const key = type.entity!.keys.map(({ column }) => keyCellOf(layout.fields[column]!, cells[column]!));
      const { caller, written } = this.scopeOf(context, info);
      const id = idOf(type, key, caller);
      written.spend(0, sizeOf(id));
      return id;
    });
  }

  relation(relation: Relation): Resolver {
    const { result, keys } = relation;
    return ofEachRow({ kind: 'relation', relation }, async ({ layout, cells }: Row, args, context, info) => {
      const scope = this.scopeOf(context, info);
      const refusal = scope.lease.take(PROMISE_BYTES);
      if (refusal) throw refusal;
      const load = scope.relation(relation, args);
      const payload = await load(keys.map(({ column }) => keyCellOf(layout.fields[column]!, cells[column]!)));
      return this.#counted(valueOf(result, payload ? itemsIn(payload, result, scope) : []), context, info);
    });
  }
}
