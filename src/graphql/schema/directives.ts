import {
  DirectiveLocation,
  GraphQLBoolean,
  GraphQLDirective,
  GraphQLInt,
  GraphQLNonNull,
  GraphQLString,
  type OperationDefinitionNode,
} from 'graphql';

const condition = { type: new GraphQLNonNull(GraphQLBoolean), defaultValue: true };
const label = { type: GraphQLString };

export const TRANSACTION = new GraphQLDirective({
  name: 'transaction',
  description: 'Runs all fields of a mutation in one transaction, and keeps all of them or none.',
  locations: [DirectiveLocation.MUTATION],
});

export const STREAM = new GraphQLDirective({
  name: 'stream',
  description: "Sends the rows of a query's result as they arrive from the database.",
  locations: [DirectiveLocation.FIELD],
  args: { if: condition, label, initialCount: { type: GraphQLInt, defaultValue: 0 } },
});

export const DEFER = new GraphQLDirective({
  name: 'defer',
  locations: [DirectiveLocation.FRAGMENT_SPREAD, DirectiveLocation.INLINE_FRAGMENT],
  args: { if: condition, label },
});

export function asksForTransaction({ directives }: OperationDefinitionNode): boolean {
  return directives?.some(({ name }) => name.value === TRANSACTION.name) ?? false;
}
