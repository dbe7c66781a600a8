import {
  getNamedType,
  type GraphQLLeafType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
} from 'graphql';
import type { Execution } from './execution.js';
import type { Selected } from './selection.js';
import { JsonText } from './json-text.js';

export function isIntrospection({ definition }: Selected): boolean {
  return definition === SchemaMetaFieldDef || definition === TypeMetaFieldDef;
}

/** Aliases can make this answer any size, and graphql-js would build all of it before it could be counted. */
export function writeIntrospection(execution: Execution, schema: GraphQLSchema, root: Selected): JsonText {
  const out = new JsonText();
  const info = { schema } as GraphQLResolveInfo;
  const put = (text: string): void => {
    execution.scope.written.spend(0, text.length);
    out.add(text);
  };

  function writeField(field: Selected, source: unknown): void {
    if (field.constant !== undefined) return put(field.constant);
    writeValue(field, field.definition!.resolve!(source, execution.argumentsOf(field), undefined, info));
  }

  function writeValue(field: Selected, value: unknown): void {
    if (value === null || value === undefined) return put('null');
    if (Array.isArray(value)) {
      put('[');
      value.forEach((item, at) => {
        if (at > 0) put(',');
        writeValue(field, item);
      });
      return put(']');
    }
    if (!field.selection)
      return put(JSON.stringify((getNamedType(field.definition!.type) as GraphQLLeafType).serialize(value)));
    put('{');
    for (const inner of field.selection.fields) {
      put(inner.prefix);
      writeField(inner, value);
    }
    put('}');
  }

  writeField(root, undefined);
  return out;
}
