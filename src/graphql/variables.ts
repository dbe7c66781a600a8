import {
  type DocumentNode,
  getNullableType,
  getVariableValues,
  GraphQLError,
  type GraphQLSchema,
  type GraphQLType,
  isInputObjectType,
  isListType,
  isSpecifiedScalarType,
  Kind,
  type OperationDefinitionNode,
  print,
  typeFromAST,
  visit,
} from 'graphql';
import { ExactNumber } from '../values/json.js';
import type { Variables } from './selection.js';

/** Int and Float take `1.0` or `0.10000000000000001` as the double that it names. */
function withDoubles(value: unknown, wrapped: GraphQLType | undefined): unknown {
  const type = wrapped && getNullableType(wrapped);
  if (typeof value !== 'object' || value === null || !type) return value;
  if (isListType(type))
    return Array.isArray(value)
      ? value.map((item) => withDoubles(item, type.ofType))
      : withDoubles(value, type.ofType);
  if (value instanceof ExactNumber) return isSpecifiedScalarType(type as never) ? Number(value.text) : value;
  if (!isInputObjectType(type) || Array.isArray(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, withDoubles(inner, type.getFields()[key]?.type)]),
  );
}

/** Where a variable is used, as `field(argument)`. */
function usesOf(document: DocumentNode, variable: string): string[] {
  const uses = new Set<string>();
  visit(document, {
    Field({ name, arguments: args }) {
      for (const { name: argument, value } of args ?? []) {
        if (new RegExp(`\\$${variable}\\b`).test(print(value))) uses.add(`${name.value}(${argument.value})`);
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
): Coerced {
  if (!definitions?.length) return NONE;
  const given: Record<string, unknown> = Object.create(null) as Record<string, unknown>;
  for (const {
    variable: { name },
    type,
  } of definitions) {
    if (!Object.hasOwn(raw, name.value)) continue;
    const value = raw[name.value];
    given[name.value] = typeof value === 'object' ? withDoubles(value, typeFromAST(schema, type)) : value;
  }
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
