import { randomBytes } from 'node:crypto';
import {
  type FieldNode,
  getNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isAbstractType,
  isObjectType,
  Kind,
  type NameNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { type Compiler, setsOf } from '../selection.js';

// Each deferred fragment becomes an operation of its own, which selects only the way to the fragment and its
// fields. The request's loaders still hold every call on that way, so none is made again, and either executor
// can answer it. In the fragment's place stays a mark, by which the objects that wait for it are found.

/** An operation without its deferred fragments, or one of those. */
export interface Piece {
  /** From the root. */
  readonly set: SelectionSetNode;
  readonly deferred: readonly Deferred[];
}

export interface Deferred extends Piece {
  readonly label: unknown;
  /** The response keys from the root to the objects that it belongs to. */
  readonly keys: readonly string[];
  /** The key by which those objects are marked. */
  readonly mark: string;
}

/** The fields from the root to a place, each with the type that has it. */
type Trail = readonly (readonly [GraphQLObjectType, FieldNode])[];

// No client can know it, so no alias can be taken for a mark.
const MARK = `_${randomBytes(6).toString('hex')}_`;

const nameOf = (value: string): NameNode => ({ kind: Kind.NAME, value });
const setOf = (selections: readonly SelectionNode[]): SelectionSetNode => ({
  kind: Kind.SELECTION_SET,
  selections,
});

function on({ name }: GraphQLObjectType, selections: readonly SelectionNode[]): SelectionNode {
  const typeCondition = { kind: Kind.NAMED_TYPE, name: nameOf(name) } as const;
  return { kind: Kind.INLINE_FRAGMENT, typeCondition, selectionSet: setOf(selections) };
}

/** Cuts an operation into pieces. */
export class Cutter {
  #marks = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly compiler: Compiler,
  ) {}

  /** `fields` and `later` are the root's. The fields for which `isCut` is false keep their fragments. */
  operation(
    root: GraphQLObjectType,
    { fields, later }: ReturnType<Compiler['collectEager']>,
    isCut: (key: string) => boolean,
  ): Piece {
    const deferred = later.map(({ label, set }) => this.#fragment(root, label, set, []));
    const selections = [...fields].flatMap(([key, nodes]) =>
      isCut(key) ? this.#field(root, nodes, [], deferred) : nodes,
    );
    return { set: setOf(selections), deferred };
  }

  #fragment(type: GraphQLObjectType, label: unknown, set: SelectionSetNode, trail: Trail): Deferred {
    const deferred: Deferred[] = [];
    let way = on(type, this.#selections(type, [set], trail, deferred));
    for (const [owner, node] of trail.toReversed())
      way = on(owner, [{ ...node, selectionSet: setOf([way]) }]);
    const keys = trail.map(([, { alias, name }]) => (alias ?? name).value);
    return { set: setOf([way]), deferred, label, keys, mark: MARK + this.#marks++ };
  }

  /** Adds the fragments that it takes out to `deferred`. */
  #selections(
    type: GraphQLObjectType,
    sets: readonly SelectionSetNode[],
    trail: Trail,
    deferred: Deferred[],
  ): SelectionNode[] {
    const { fields, later } = this.compiler.collectEager(type, sets);
    const selections = [...fields.values()].flatMap((nodes) => this.#field(type, nodes, trail, deferred));
    for (const { label, set } of later) {
      const fragment = this.#fragment(type, label, set, trail);
      deferred.push(fragment);
      if (trail.length > 0)
        selections.push({ kind: Kind.FIELD, alias: nameOf(fragment.mark), name: nameOf('__typename') });
    }
    return selections;
  }

  #field(
    owner: GraphQLObjectType,
    nodes: readonly FieldNode[],
    trail: Trail,
    deferred: Deferred[],
  ): readonly FieldNode[] {
    const node = nodes[0]!;
    const type = getNamedType(owner.getFields()[node.name.value]?.type);
    if (!isObjectType(type) && !isAbstractType(type)) return nodes;
    const selections = (isObjectType(type) ? [type] : this.schema.getPossibleTypes(type)).map((inner) =>
      on(inner, this.#selections(inner, setsOf(nodes), [...trail, [owner, node]], deferred)),
    );
    return [{ ...node, selectionSet: setOf(selections) }];
  }
}
