import type { GraphQLError, GraphQLResolveInfo } from 'graphql';
import type { Form, Operation, Relation, Result, RowColumn, RowType } from '../../plan/plan.js';
import { refusal } from '../../runtime/calls/access.js';
import type { Arguments } from '../../runtime/calls/arguments.js';
import { gatewayError } from '../../runtime/errors.js';
import { idOf } from '../../runtime/results/ids.js';
import { cursorAt } from '../../runtime/calls/paging.js';
import { outputFieldsOf, type Payload } from '../../runtime/results/payload.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { cellOf, type Field, itemsOf, keyCellOf, type Layout } from '../../runtime/results/rows.js';
import { stringifyJson } from '../../values/json.js';
import type { Value } from '../../values/sql-type.js';
import { asksForTransaction } from './directives.js';
import { withRole } from './roles.js';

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

// About what the executor's result holds in memory for a field.
const FIELD_BYTES = 32;

function sizeOf(value: Value): number {
  return (
    FIELD_BYTES +
    (typeof value === 'string' ? value.length : typeof value === 'object' ? stringifyJson(value).length : 0)
  );
}

export function itemsIn(payload: Payload, result: Result, { written }: RequestScope): (Row | Value)[] {
  const { layout, blocks, count } = payload.rows(result);
  written.spend(count, 0);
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
      valueOf(result, itemsIn(payload, result, this.scopeOf(context, info))),
    );
  }

  edges(result: Result): Resolver {
    return withRole<Resolver>({ kind: 'edges', result }, (payload: Payload, _args, context, info) =>
      itemsIn(payload, result, this.scopeOf(context, info)).map((node, at) => ({
        node,
        cursor: cursorAt(payload.operation, payload.page!.offset + at),
      })),
    );
  }

  edgePart(kind: 'cursor' | 'node'): Resolver {
    return withRole<Resolver>({ kind }, (edge: Record<typeof kind, unknown>) => edge[kind]);
  }

  plain(read: (payload: Payload) => unknown): Resolver {
    return withRole<Resolver>({ kind: 'plain' }, (payload: Payload) => read(payload));
  }

  output({ outputs }: Operation, index: number): Resolver {
    const { name, shape } = outputs[index]!;
    const source = { from: 'output', index } as const;
    const read = (payload: Payload): Value => payload.ofPage(name, ({ output }) => output[index]!, source);
    if (!shape.nested) return this.plain(read);
    return withRole<Resolver>({ kind: 'nested' }, (payload: Payload) =>
      nestedRows(shape, outputFieldsOf(payload.operation)[index]!, read(payload)),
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
      return shape.nested ? nestedRows(shape, layout.fields[index]!, value) : value;
    };
    return withRole(shape.nested ? { kind: 'nested' } : { kind: 'column', column, index }, resolve);
  }

  id(type: RowType): Resolver {
    return withRole<Resolver>({ kind: 'id', type }, ({ layout, cells }: Row, _args, context, info) => {
      const key = type.entity!.keys.map(({ column }) => keyCellOf(layout.fields[column]!, cells[column]!));
      return idOf(type, key, this.scopeOf(context, info).caller);
    });
  }

  relation(relation: Relation): Resolver {
    const { result, keys } = relation;
    return withRole<Resolver>(
      { kind: 'relation', relation },
      async ({ layout, cells }: Row, args, context, info) => {
        const scope = this.scopeOf(context, info);
        const load = scope.relation(relation, args);
        const payload = await load(
          keys.map(({ column }) => keyCellOf(layout.fields[column]!, cells[column]!)),
        );
        return valueOf(result, payload ? itemsIn(payload, result, scope) : []);
      },
    );
  }
}
