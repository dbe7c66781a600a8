import {
  type DocumentNode,
  getNullableType,
  GraphQLID,
  getVariableValues,
  GraphQLError,
  type GraphQLInputObjectType,
  type GraphQLSchema,
  type GraphQLType,
  isInputObjectType,
  isListType,
  isSpecifiedScalarType,
  Kind,
  type OperationDefinitionNode,
  typeFromAST,
  visit,
} from 'graphql';
import { tooManyArguments } from '../../runtime/calls/argument-size.js';
import { ExactNumber } from '../../values/json.js';
import type { Variables } from './selection.js';

// graphql-js looks at every field of an input type for each object, even for `{}`, and makes a table of each.
const FIELD_BYTES = 8;
const OBJECT_BYTES = 80;

/** Readies variables for graphql-js, and counts what that will make of them. */
class Preparation {
  bytes = 0;

  /** Int and Float take `1.0` or `0.10000000000000001` as the double that it names. Changes `value` in place. */
  prepare(value: unknown, wrapped: GraphQLType | undefined): unknown {
    const type = wrapped && getNullableType(wrapped);
    if (typeof value !== 'object' || value === null || !type) return value;
    if (isListType(type) && !Array.isArray(value)) return this.prepare(value, type.ofType);
    if (value instanceof ExactNumber && type === GraphQLID) return value.text;
    if (value instanceof ExactNumber)
      return isSpecifiedScalarType(type as never) ? Number(value.text) : value;
    const parts = value as Record<string | number, unknown>;
    if (isListType(type)) {
      for (const index of (value as unknown[]).keys()) this.#replace(parts, index, type.ofType);
    } else if (isInputObjectType(type)) {
      const fields = type.getFields();
      this.bytes += sizeOf(type);
      for (const key in value) if (key in fields) this.#replace(parts, key, fields[key]!.type);
    }
    return value;
  }

  #replace(parts: Record<string | number, unknown>, key: string | number, type: GraphQLType): void {
    const prepared = this.prepare(parts[key], type);
    if (prepared !== parts[key]) parts[key] = prepared;
  }
}

const sizes = new WeakMap<GraphQLInputObjectType, number>();

function sizeOf(type: GraphQLInputObjectType): number {
  if (!sizes.has(type))
    sizes.set(type, Math.max(OBJECT_BYTES, Object.keys(type.getFields()).length * FIELD_BYTES));
  return sizes.get(type)!;
}

/** Where a variable is used, as `field(argument)`. */
function usesOf(document: DocumentNode, variable: string): string[] {
  const uses = new Set<string>();
  visit(document, {
    Field({ name, arguments: args }) {
      for (const { name: argument, value } of args ?? []) {
        visit(value, {
          Variable(node) {
            if (node.name.value === variable) uses.add(`${name.value}(${argument.value})`);
          },
        });
      }
    },
  });
  return [...uses];
}

/** `given` is for an executor that coerces them itself. */
export type Coerced =
  { readonly values: Variables; readonly given: Variables } | { readonly errors: readonly GraphQLError[] };

const NONE: Coerced = { values: {}, given: {} };

export function coerceVariables(
  schema: GraphQLSchema,
  document: DocumentNode,
  { variableDefinitions: definitions }: OperationDefinitionNode,
  raw: Variables,
  maxBytes: number,
): Coerced {
  if (!definitions?.length) return NONE;
  const given: Record<string, unknown> = Object.create(null) as Record<string, unknown>;
  const preparation = new Preparation();
  for (const {
    variable: { name },
    type,
  } of definitions) {
    if (!Object.hasOwn(raw, name.value)) continue;
    const value = raw[name.value];
    given[name.value] =
      typeof value === 'object' ? preparation.prepare(value, typeFromAST(schema, type)) : value;
  }
  if (preparation.bytes > maxBytes) return { errors: [tooManyArguments(maxBytes)] };
  const { coerced, errors } = getVariableValues(schema, definitions, given, { maxErrors: 10 });
  if (coerced) return { values: coerced, given };
  return {
    errors: errors.map(({ message, nodes }) => {
      const [node] = nodes ?? [];
      const uses = node?.kind === Kind.VARIABLE_DEFINITION ? usesOf(document, node.variable.name.value) : [];
      // The message quotes the value, which may be megabytes long.
      const brief = message.length > 500 ? `${message.slice(0, 200)} … ${message.slice(-250)}` : message;
      const extensions = { code: 'BAD_USER_INPUT', http: { status: 400, spec: true } };
      return new GraphQLError(uses.length > 0 ? `${uses.join(', ')}: ${brief}` : brief, {
        nodes,
        extensions,
      });
    }),
  };
}
