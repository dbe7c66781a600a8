import {
  type DirectiveNode,
  type FieldNode,
  type FragmentDefinitionNode,
  getDirectiveValues,
  getNamedType,
  type GraphQLDirective,
  type GraphQLField,
  GraphQLIncludeDirective,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLSchema,
  GraphQLSkipDirective,
  isNonNullType,
  isObjectType,
  Kind,
  SchemaMetaFieldDef,
  type SelectionSetNode,
  TypeMetaFieldDef,
} from 'graphql';
import { limitExceeded } from '../../runtime/errors.js';
import { DEFER } from '../schema/directives.js';
import { type Role, roleOf } from '../schema/roles.js';

export type Variables = Readonly<Record<string, unknown>>;

/** One key of an object in the response, with all that can be known of it before the request. */
export interface Selected {
  readonly key: string;
  /** The text that precedes its value: a comma where needed, the quoted key and a colon. */
  readonly prefix: string;
  readonly nodes: readonly FieldNode[];
  /** Absent for `__typename`, and for what only a GraphQL executor can answer. */
  readonly role: Role | undefined;
  readonly definition: GraphQLField<unknown, unknown> | undefined;
  readonly nullable: boolean;
  /** The JSON text of `__typename`. */
  readonly constant: string | undefined;
  readonly selection: Selection | undefined;
}

export interface Selection {
  readonly fields: readonly Selected[];
  /** The row writer can answer all of it. */
  readonly writable: boolean;
}

export function directiveOn(
  node: { readonly directives?: readonly DirectiveNode[] },
  directive: GraphQLDirective,
  variables: Variables,
): Variables | undefined {
  return node.directives?.length ? getDirectiveValues(directive, node, variables) : undefined;
}

export function definitionOf(
  type: GraphQLObjectType | GraphQLInterfaceType,
  name: string,
): GraphQLField<unknown, unknown> | undefined {
  return type.getFields()[name] ?? [SchemaMetaFieldDef, TypeMetaFieldDef].find((meta) => meta.name === name);
}

const FIELD_BYTES = 600;

/** Turns selection sets into selections. It generates no code, so no name or alias can become any. */
export class Compiler {
  /** The fields made so far. */
  size = 0;
  /** About what they take, with the plans that are made of them later. */
  bytes = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
    private readonly variables: Variables,
    private readonly maxSize: number,
  ) {}

  /** The spec's CollectFields. `setAside` may take a fragment out, by returning true. */
  collect(
    type: GraphQLObjectType,
    sets: readonly SelectionSetNode[],
    setAside?: (
      fragment: { readonly directives?: readonly DirectiveNode[] },
      set: SelectionSetNode,
    ) => boolean,
  ): Map<string, FieldNode[]> {
    const fields = new Map<string, FieldNode[]>();
    const seen = new Set<string>();
    const visit = ({ selections }: SelectionSetNode): void => {
      for (const node of selections) {
        // Fragments can spread into far more fields than the document has tokens.
        if (++this.size > this.maxSize)
          throw limitExceeded('tokens', `An operation expands to at most ${this.maxSize} fields`);
        if (directiveOn(node, GraphQLSkipDirective, this.variables)?.if === true) continue;
        if (directiveOn(node, GraphQLIncludeDirective, this.variables)?.if === false) continue;
        if (node.kind === Kind.FIELD) {
          const key = (node.alias ?? node.name).value;
          if (!fields.get(key)?.push(node)) fields.set(key, [node]);
          continue;
        }
        if (node.kind === Kind.FRAGMENT_SPREAD && seen.has(node.name.value)) continue;
        const fragment = node.kind === Kind.FRAGMENT_SPREAD ? this.fragments.get(node.name.value) : node;
        const condition = fragment?.typeCondition && this.schema.getType(fragment.typeCondition.name.value);
        if (
          !fragment ||
          (isObjectType(condition) && condition !== type) ||
          setAside?.(node, fragment.selectionSet)
        )
          continue;
        if (node.kind === Kind.FRAGMENT_SPREAD) seen.add(node.name.value);
        visit(fragment.selectionSet);
      }
    };
    sets.forEach(visit);
    return fields;
  }

  /** The same, with the deferred fragments apart. */
  collectEager(
    type: GraphQLObjectType,
    sets: readonly SelectionSetNode[],
  ): { fields: Map<string, FieldNode[]>; later: { label: unknown; set: SelectionSetNode }[] } {
    const later: { label: unknown; set: SelectionSetNode }[] = [];
    const fields = this.collect(type, sets, (fragment, set) => {
      const defer = directiveOn(fragment, DEFER, this.variables);
      if (defer?.if) later.push({ label: defer.label, set });
      return Boolean(defer?.if);
    });
    return { fields, later };
  }

  compile(type: GraphQLObjectType, collected: ReadonlyMap<string, readonly FieldNode[]>): Selection {
    const fields = [...collected].map(([key, nodes], position): Selected => {
      const name = nodes[0]!.name.value;
      const definition = definitionOf(type, name);
      this.bytes += FIELD_BYTES + 4 * key.length + 8 * nodes.length;
      const inner = definition && getNamedType(definition.type);
      return {
        key,
        prefix: `${position > 0 ? ',' : ''}${JSON.stringify(key)}:`,
        nodes,
        role: definition && roleOf(definition),
        definition,
        nullable: !isNonNullType(definition?.type),
        constant: name === '__typename' ? JSON.stringify(type.name) : undefined,
        selection: isObjectType(inner) ? this.compile(inner, this.collect(inner, setsOf(nodes))) : undefined,
      };
    });
    return { fields, writable: fields.every(isWritable) };
  }
}

export function setsOf(nodes: readonly FieldNode[]): SelectionSetNode[] {
  return nodes.flatMap(({ selectionSet }) => selectionSet ?? []);
}

export function isWritable({ constant, role, selection }: Selected): boolean {
  return (
    constant !== undefined || (role !== undefined && role.kind !== 'nested' && selection?.writable !== false)
  );
}
