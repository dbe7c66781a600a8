import {
  type ASTVisitor,
  type FieldNode,
  getNamedType,
  GraphQLError,
  type GraphQLNamedType,
  type GraphQLType,
  isInterfaceType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  Kind,
  type NameNode,
  type SelectionSetNode,
  type ValidationContext,
  type ValueNode,
} from 'graphql';
import { groupBy } from '../../values/group-by.js';
import { definitionOf } from './selection.js';

// The specification's "Field Selection Merging". graphql-js compares every pair of fields, and gives up on a
// few hundred fragments. Being alike is transitive, so here each field is compared with one other.

interface Field {
  readonly node: FieldNode;
  readonly parent: GraphQLNamedType | undefined;
  readonly type: GraphQLType | undefined;
}

type Scope = readonly [parent: GraphQLNamedType | undefined, set: SelectionSetNode];
type Named = readonly { readonly name: NameNode; readonly value: ValueNode }[];

function sameEntries(a: Named = [], b: Named = []): boolean {
  const others = new Map(b.map(({ name, value }) => [name.value, value]));
  return a.length === b.length && a.every(({ name, value }) => sameValue(value, others.get(name.value)));
}

function sameValue(a: ValueNode, b: ValueNode | undefined): boolean {
  if (a.kind !== b?.kind) return false;
  if (a.kind === Kind.OBJECT) return sameEntries(a.fields, (b as typeof a).fields);
  if (a.kind === Kind.VARIABLE) return a.name.value === (b as typeof a).name.value;
  if (a.kind !== Kind.LIST) return a.kind === Kind.NULL || a.value === (b as typeof a).value;
  const { values } = b as typeof a;
  return a.values.length === values.length && a.values.every((item, at) => sameValue(item, values[at]));
}

function sameShape(a: GraphQLType, b: GraphQLType): boolean {
  if (isListType(a)) return isListType(b) && sameShape(a.ofType, b.ofType);
  if (isNonNullType(a)) return isNonNullType(b) && sameShape(a.ofType, b.ofType);
  return !isListType(b) && !isNonNullType(b) && (a === b || (!isLeafType(a) && !isLeafType(b)));
}

function shapeConflict(a: Field, b: Field): string | undefined {
  if (!a.type || !b.type || sameShape(a.type, b.type)) return undefined;
  return `they return conflicting types "${a.type.toString()}" and "${b.type.toString()}"`;
}

function callConflict({ node: a }: Field, { node: b }: Field): string | undefined {
  if (a.name.value !== b.name.value) return `"${a.name.value}" and "${b.name.value}" are different fields`;
  return sameEntries(a.arguments, b.arguments) ? undefined : 'they have differing arguments';
}

/** The groups of fields that one object can have together. */
function byParent(fields: readonly Field[]): Field[][] {
  const groups = groupBy(fields, ({ parent }) => (isObjectType(parent) ? parent : undefined));
  const common = groups.get(undefined) ?? [];
  groups.delete(undefined);
  return groups.size === 0 ? [common] : [...groups.values()].map((own) => [...common, ...own]);
}

class MergeCheck {
  readonly #ids = new Map<FieldNode, number>();
  readonly #checked = new Set<string>();

  /** `step` is called for each selection that is looked at, and may throw. */
  constructor(
    private readonly context: ValidationContext,
    private readonly step: () => void,
  ) {}

  #collect(scopes: readonly Scope[]): Field[] {
    const schema = this.context.getSchema();
    const fields: Field[] = [];
    const spread = new Set<SelectionSetNode>();
    const visit = ([parent, set]: Scope): void => {
      if (spread.has(set)) return;
      spread.add(set);
      for (const node of set.selections) {
        this.step();
        if (node.kind === Kind.FIELD) {
          const hasFields = isObjectType(parent) || isInterfaceType(parent);
          fields.push({
            node,
            parent,
            type: hasFields ? definitionOf(parent, node.name.value)?.type : undefined,
          });
          continue;
        }
        const fragment =
          node.kind === Kind.FRAGMENT_SPREAD ? this.context.getFragment(node.name.value) : node;
        const condition = fragment?.typeCondition?.name.value;
        if (fragment) visit([condition ? schema.getType(condition) : parent, fragment.selectionSet]);
      }
    };
    scopes.forEach(visit);
    return fields;
  }

  /** Where the fields' parents exclude each other, only the shapes of their answers must agree. */
  selections(scopes: readonly Scope[], shapesOnly: boolean): void {
    const byKey = groupBy(this.#collect(scopes), ({ node }) => (node.alias ?? node.name).value);
    for (const [key, fields] of byKey) {
      const groups = shapesOnly ? [] : byParent(fields);
      if (groups.length !== 1) this.#namesakes(key, fields, true);
      for (const group of groups) this.#namesakes(key, group, false);
    }
  }

  #namesakes(key: string, fields: readonly Field[], shapesOnly: boolean): void {
    for (const { node } of fields) if (!this.#ids.has(node)) this.#ids.set(node, this.#ids.size);
    const identity = `${shapesOnly} ${fields.map(({ node }) => this.#ids.get(node)).join()}`;
    if (this.#checked.has(identity)) return;
    this.#checked.add(identity);

    const first = fields.find(({ type }) => type) ?? fields[0]!;
    for (const field of fields) {
      if (field === first) continue;
      const reason = (shapesOnly ? undefined : callConflict(first, field)) ?? shapeConflict(first, field);
      if (!reason) continue;
      const message = `Fields "${key}" conflict because ${reason}. Use different aliases on the fields to fetch both if this was intentional.`;
      return this.context.reportError(new GraphQLError(message, { nodes: [first.node, field.node] }));
    }
    const inner = fields.flatMap(({ node, type }): Scope[] =>
      node.selectionSet ? [[getNamedType(type), node.selectionSet]] : [],
    );
    if (inner.length > 0) this.selections(inner, shapesOnly);
  }
}

export function fieldsMergeRule(context: ValidationContext, step: () => void): ASTVisitor {
  const check = new MergeCheck(context, step);
  return {
    OperationDefinition({ operation, selectionSet }) {
      check.selections([[context.getSchema().getRootType(operation) ?? undefined, selectionSet]], false);
    },
  };
}
