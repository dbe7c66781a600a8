import { maxAliasesRule } from '@escape.tech/graphql-armor-max-aliases';
import { maxDepthRule } from '@escape.tech/graphql-armor-max-depth';
import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  NoSchemaIntrospectionCustomRule,
  parse,
  type Source,
  validate,
  type ValidationContext,
  type ValidationRule,
  ValuesOfCorrectTypeRule,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Limits } from '../map/schema.js';
import { limitExceeded } from '../runtime/errors.js';

/** A literal that does not fit is bad input, as a variable is. Stock Yoga calls it an invalid document. */
function literalsFitRule(context: ValidationContext): ReturnType<ValidationRule> {
  const reportError = (error: GraphQLError): void => {
    const [field, argument] = [context.getFieldDef(), context.getArgument()];
    const message = field && argument ? `${field.name}(${argument.name}): ${error.message}` : error.message;
    context.reportError(
      new GraphQLError(message, { nodes: error.nodes, extensions: { code: 'BAD_USER_INPUT' } }),
    );
  };
  return ValuesOfCorrectTypeRule(Object.assign(Object.create(context) as ValidationContext, { reportError }));
}

/** Refuses documents that are too long, too deep or too repetitive, before the costly rules see them. */
export function useDocumentLimits({ tokens, depth, aliases }: Limits, introspection: boolean): Plugin {
  const tooDeep = (): GraphQLError => limitExceeded('depth', `An operation is at most ${depth} fields deep`);
  const reporting = (
    refusal: () => GraphQLError,
  ): { propagateOnRejection: false; onReject: ((context: ValidationContext | null) => void)[] } => ({
    propagateOnRejection: false,
    onReject: [(context) => context?.reportError(refusal())],
  });
  const limitRules = [
    maxDepthRule({ n: depth, flattenFragments: true, ...reporting(tooDeep) }),
    maxAliasesRule({
      n: aliases,
      allowList: [],
      ...reporting(() => limitExceeded('aliases', `An operation has at most ${aliases} aliases`)),
    }),
  ] as ValidationRule[];

  function parseWithin(source: string | Source): DocumentNode {
    try {
      return parse(source, { maxTokens: tokens });
    } catch (error) {
      if (error instanceof RangeError) throw tooDeep();
      throw /Document contains more th\w+ \d+ tokens/.test((error as Error).message)
        ? limitExceeded('tokens', `A document has at most ${tokens} tokens`)
        : error;
    }
  }

  function validateWithin(
    schema: GraphQLSchema,
    document: DocumentNode,
    rules: readonly ValidationRule[] = [],
  ): readonly GraphQLError[] {
    try {
      const refusals = validate(schema, document, limitRules);
      const all = rules.map((rule) => (rule === ValuesOfCorrectTypeRule ? literalsFitRule : rule));
      return refusals.length > 0 ? refusals : validate(schema, document, all);
    } catch (error) {
      if (error instanceof RangeError) return [tooDeep()];
      throw error;
    }
  }

  return {
    onParse: ({ setParseFn }) => setParseFn(parseWithin),
    onValidate({ setValidationFn, addValidationRule }) {
      setValidationFn(validateWithin);
      if (!introspection) addValidationRule(NoSchemaIntrospectionCustomRule);
    },
  };
}
