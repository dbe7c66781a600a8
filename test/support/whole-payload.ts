import { getNamedType, isObjectType } from 'graphql';

/** The selection of all that a field has, at any depth. */
export function selectionOf(field) {
  const type = getNamedType(field.type);
  if (!isObjectType(type)) return '';
  return ` { ${Object.values(type.getFields())
    .map((one) => one.name + selectionOf(one))
    .join(' ')} }`;
}
