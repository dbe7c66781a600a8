import { GraphQLDirective, type GraphQLSchema, specifiedDirectives } from 'graphql';
import {
  type ArgumentInput,
  argumentsOf,
  type Form,
  type IdInput,
  type Operation,
  type Plan,
  type Result,
  type RowType,
} from '../../plan/plan.js';
import { cursorAt } from '../../runtime/calls/paging.js';
import type { Payload } from '../../runtime/results/payload.js';
import { isScalarType, shapeOf } from '../../values/sql-type.js';
import {
  Builder,
  type Fields,
  type FieldSpec,
  type Inputs,
  type InputSpec,
  type TypeUse,
  useOf,
} from './builder.js';
import { DEFER, STREAM, TRANSACTION } from './directives.js';
import { federationFields } from './federation.js';
import { nodeFields } from './node.js';
import { Resolvers, type ScopeOf, subscribe } from './resolvers.js';

function itemOf(result: Result): TypeUse {
  const name =
    result.form === 'rows' ? result.type.name : result.form === 'values' ? result.shape.scalar : 'JSON';
  return { name, nullable: result.nullable };
}

function typeOf(result: Result): TypeUse {
  return result.many
    ? { name: itemOf(result).name, list: true, nullableItems: result.nullable }
    : itemOf(result);
}

function aboutId(node: string): string {
  return `The id or the key of the ${node}.`;
}

/** With what an argument's type cannot say. */
function descriptionOf({ description, ids, required, nullable }: ArgumentInput): string | undefined {
  const more = [
    ids && !ids.typeName && aboutId(ids.places[0]!.node),
    required && nullable && 'May be null, but must be given.',
  ];
  return more.some(Boolean) ? [description, ...more].filter(Boolean).join(' ') : description;
}

function withIds(fields: Inputs, ids: IdInput | undefined): Inputs {
  const own = (ids?.places ?? []).map(
    ({ field, node }) =>
      [
        field!,
        { type: { name: 'ID', nullable: fields[field!]!.type.nullable }, description: aboutId(node) },
      ] as const,
  );
  return { ...fields, ...Object.fromEntries(own) };
}

class SchemaMaker {
  readonly builder = new Builder();

  constructor(readonly resolvers: Resolvers) {}

  #formInput(form: Form, nullable: boolean, ids?: IdInput): TypeUse {
    const { nested } = form;
    if (!nested) return useOf(form, nullable);
    const fields = (): Inputs =>
      Object.fromEntries(
        nested.inputColumns.map((column) => [
          column.name,
          { type: this.#formInput(column.shape, column.nullable), description: column.description },
        ]),
      );
    const name = ids?.typeName ?? nested.inputName!;
    this.builder.input(name, () => withIds(fields(), ids));
    return { name, list: form.list, nullable };
  }

  #inputType({ type, table, form, packed, ids, nullable }: ArgumentInput): TypeUse {
    if (ids && !ids.typeName) return { name: 'ID', list: form?.list ?? !isScalarType(type), nullable };
    if (form) return { ...this.#formInput(form, nullable, ids), ...(packed && { nullableItems: false }) };
    if (type.kind !== 'table' || !table) return useOf(shapeOf(type), nullable);
    const columns = table.fields.map(
      ({ name, index, required: needed }) =>
        [name, { type: useOf(shapeOf(type.columns[index]!.type), !needed) }] as const,
    );
    const typeName = ids?.typeName ?? table.typeName;
    if (typeName) this.builder.input(typeName, () => withIds(Object.fromEntries(columns), ids));
    const item = typeName ? { name: typeName, nullable: false } : columns[0]![1].type;
    return { name: item.name, list: true, nullable, nullableItems: item.nullable };
  }

  #arguments(inputs: readonly ArgumentInput[], { paging }: Operation): Inputs {
    const args: Record<string, InputSpec> = {};
    for (const input of inputs)
      args[input.name] = { type: this.#inputType(input), description: descriptionOf(input) };
    if (!paging) return args;
    args.first = {
      type: { name: 'Int', nullable: true },
      defaultValue: paging.defaultSize,
      description: `At most ${paging.maxSize}.`,
    };
    args.after = { type: { name: 'String', nullable: true } };
    return args;
  }

  #plain(type: TypeUse, read: (payload: Payload) => unknown): FieldSpec {
    return { type, resolve: this.resolvers.plain(read) };
  }

  #connection({ typeName, results: [first], paging }: Operation): Fields {
    const cursor = (position: (length: number) => number): FieldSpec =>
      this.#plain({ name: 'String', nullable: true }, ({ operation, page, pageLength }) =>
        pageLength > 0 ? cursorAt(operation, page!.offset + position(pageLength)) : null,
      );
    this.builder.object('PageInfo', {
      hasNextPage: this.#plain({ name: 'Boolean' }, (payload) => payload.hasNextPage),
      hasPreviousPage: this.#plain({ name: 'Boolean' }, ({ page }) => page!.offset > 0),
      startCursor: cursor(() => 0),
      endCursor: cursor((length) => length - 1),
    });
    this.builder.object(`${typeName}Edge`, {
      cursor: { type: { name: 'String' }, resolve: this.resolvers.edgePart('cursor') },
      node: { type: itemOf(first!), resolve: this.resolvers.edgePart('node') },
    });
    return {
      edges: { type: { name: `${typeName}Edge`, list: true }, resolve: this.resolvers.edges(first!) },
      pageInfo: this.#plain({ name: 'PageInfo' }, (payload) => payload),
      ...(paging?.total && {
        totalCount: this.#plain({ name: 'Int', nullable: true }, (payload) => payload.totalCount),
      }),
    };
  }

  rootField(operation: Operation): FieldSpec {
    const { typeName, results, outputs, status } = operation;
    const fields: Record<string, FieldSpec> = {};
    for (const result of results)
      fields[result.name] = { type: typeOf(result), resolve: this.resolvers.result(result) };
    const each = outputs.flatMap(({ name, shape, isHidden }, at) =>
      isHidden
        ? []
        : [[name, { type: useOf(shape, true), resolve: this.resolvers.output(operation, at) }] as const],
    );
    if (each.length > 0) {
      this.builder.object(`${typeName}Output`, Object.fromEntries(each));
      fields.output = this.#plain({ name: `${typeName}Output` }, (payload) => payload);
    }
    fields.returnValue = {
      ...this.#plain({ name: 'Int' }, (payload) =>
        payload.ofPage('returnValue', ({ call }) => call.returnValue, { from: 'returnValue' }),
      ),
      description: operation.aboutReturnValue,
    };
    if (status) {
      this.builder.enum(`${typeName}Status`, status.values);
      fields.status = this.#plain({ name: `${typeName}Status` }, (payload) =>
        payload.ofPage('status', (own) => own.status),
      );
    }
    if (operation.messages)
      fields.messages = this.#plain({ name: 'String', list: true }, (payload) =>
        payload.ofPage('messages', ({ call }) => call.messages),
      );
    if (operation.kind === 'mutation')
      fields.rowsAffected = this.#plain({ name: 'Int', list: true }, ({ call }) => call.rowsAffected);
    this.builder.object(`${typeName}Payload`, {
      ...fields,
      ...(operation.paging && this.#connection(operation)),
    });
    return {
      type: { name: `${typeName}Payload`, nullable: true },
      args: this.#arguments(argumentsOf(operation), operation),
      description: operation.description,
      deprecationReason: operation.deprecated,
      resolve: this.resolvers.call(operation),
      extensions: { isBinding: true },
    };
  }

  rowType(own: RowType, isNode: boolean): void {
    const { name, description, columns, relations } = own;
    const fields: Record<string, FieldSpec> = {};
    if (isNode) fields.id = { type: { name: 'ID' }, resolve: this.resolvers.id(own) };
    columns.forEach((column, index) => {
      const type = useOf(column.shape, column.nullable || column.allow !== 'anyone');
      fields[column.name] = {
        type,
        description: column.description,
        resolve: this.resolvers.column(column, index),
      };
    });
    for (const relation of relations) {
      fields[relation.name] = {
        type: { ...typeOf(relation.result), nullable: true },
        args: this.#arguments(relation.arguments, relation.query),
        description: relation.description,
        deprecationReason: relation.query.deprecated,
        resolve: this.resolvers.relation(relation),
      };
    }
    this.builder.object(name, fields, description, isNode ? ['Node'] : undefined);
  }
}

/** The row types that a client can reach. One that only an unused internal query gives stays out of sight. */
export function reachable({ queries, mutations, types, federation, node }: Plan): Set<RowType> {
  const found = new Set(types.filter(({ entity }) => (federation || node) && entity));
  const add = (results: readonly Result[], holders: readonly { readonly shape: Form }[]): void => {
    for (const result of results) if (result.form === 'rows') found.add(result.type);
    for (const { shape } of holders) if (shape.nested) found.add(shape.nested);
  };
  for (const { internal, results, outputs } of [...queries, ...mutations])
    if (!internal)
      add(
        results,
        outputs.filter(({ isHidden }) => !isHidden),
      );
  for (const { relations, columns } of found)
    add(
      relations.map(({ result }) => result),
      columns,
    );
  return found;
}

export function buildSchema(plan: Plan, scopeOf: ScopeOf): GraphQLSchema {
  const maker = new SchemaMaker(new Resolvers(scopeOf));
  const { builder } = maker;
  const rootFields = (operations: readonly Operation[]): Fields =>
    Object.fromEntries(
      operations
        .filter(({ internal }) => !internal)
        .map((operation) => [operation.name, maker.rootField(operation)]),
    );

  for (const type of reachable(plan)) maker.rowType(type, plan.node && type.entity !== undefined);
  const queries = {
    ...rootFields(plan.queries),
    ...(plan.node && nodeFields(plan, builder, scopeOf)),
    ...(plan.federation && federationFields(plan, builder, scopeOf)),
  };
  const placeholder = {
    type: { name: 'Boolean', nullable: true },
    description: 'GraphQL needs one query, and the map lists none.',
    resolve: () => null,
  };
  builder.object('Query', Object.keys(queries).length > 0 ? queries : { _empty: placeholder });
  if (plan.mutations.length > 0) builder.object('Mutation', rootFields(plan.mutations));
  const live = Object.entries(rootFields(plan.queries.filter((query) => query.live)));
  if (live.length > 0)
    builder.object(
      'Subscription',
      Object.fromEntries(live.map(([name, field]) => [name, { ...field, subscribe }])),
    );
  const defer = new GraphQLDirective({ ...DEFER.toConfig(), description: plan.aboutDefer });
  // A federation gateway answers @defer itself, and composition refuses directives that only one subgraph has.
  const directives = [...specifiedDirectives, TRANSACTION, ...(plan.federation ? [] : [defer, STREAM])];
  return builder.pothos.toSchema({ directives, sortSchema: false });
}
