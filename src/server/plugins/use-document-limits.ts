import { maxAliasesRule } from '@escape.tech/graphql-armor-max-aliases';
import { maxDepthRule } from '@escape.tech/graphql-armor-max-depth';
import {
  BREAK,
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  NoSchemaIntrospectionCustomRule,
  OverlappingFieldsCanBeMergedRule,
  parse,
  type Source,
  validate,
  type ValidationContext,
  type ValidationRule,
  ValuesOfCorrectTypeRule,
} from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import { noteSize, sizeOfDocument } from '../../graphql/executor/document-size.js';
import { fieldsMergeRule } from '../../graphql/executor/fields-merge-rule.js';
import { limitExceeded } from '../../runtime/errors.js';
import type { Scopes } from '../scopes.js';

const LINES_PER_TOKEN = 10;
const STEPS_PER_TOKEN = 25;
const MAX_NAME = 1000;
// graphql-js reads the document from its start for each location of each error.
const LOCATED = { lines: 3000, length: 200_000 };

const CACHE_BYTES = 48 * 2 ** 20;

/** By the text of a document. Yoga's own count only their entries. */
export interface ParserCaches {
  readonly documentCache: LRUCache<string, DocumentNode>;
  readonly errorCache: LRUCache<string, Error>;
}

export function parserCaches(): ParserCaches {
  return {
    documentCache: new LRUCache({
      max: 1000,
      maxSize: CACHE_BYTES,
      sizeCalculation: (document, text) => 1 + sizeOfDocument(document) + text.length,
    }),
    errorCache: new LRUCache({
      max: 100,
      maxSize: CACHE_BYTES / 16,
      sizeCalculation: (_error, text) => 1 + 2 * text.length,
    }),
  };
}

function countLines(text: string): number {
  let lines = 1;
  for (let at = 0; at < text.length; at++)
    if (text[at] === '\n' || (text[at] === '\r' && text[at + 1] !== '\n')) lines++;
  return lines;
}

/** Errors quote names, and their paths repeat them. */
function shortNamesRule(context: ValidationContext): ReturnType<ValidationRule> {
  return {
    Name({ value }) {
      if (value.length <= MAX_NAME) return undefined;
      context.reportError(limitExceeded('tokens', `A name has at most ${MAX_NAME} characters`));
      return BREAK;
    },
  };
}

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
export function useDocumentLimits(scopes: Scopes, caches: ParserCaches, introspection: boolean): Plugin {
  const { tokens, depth, aliases } = scopes.runtime.limits;
  const tooDeep = (): GraphQLError => limitExceeded('depth', `An operation is at most ${depth} fields deep`);
  const reporting = (
    refusal: () => GraphQLError,
  ): { propagateOnRejection: false; onReject: ((context: ValidationContext | null) => void)[] } => ({
    propagateOnRejection: false,
    onReject: [(context) => context?.reportError(refusal())],
  });
  const limitRules = [
    shortNamesRule,
    maxDepthRule({ n: depth, flattenFragments: true, ...reporting(tooDeep) }),
    maxAliasesRule({
      n: aliases,
      allowList: [],
      ...reporting(() => limitExceeded('aliases', `An operation has at most ${aliases} aliases`)),
    }),
  ] as ValidationRule[];

  const mergeRule: ValidationRule = (context) => {
    let steps = 0;
    return fieldsMergeRule(context, () => {
      if (++steps > STEPS_PER_TOKEN * tokens)
        throw limitExceeded('tokens', `An operation expands to at most ${tokens} fields`);
    });
  };
  const replaced = new Map<ValidationRule, ValidationRule>([
    [ValuesOfCorrectTypeRule, literalsFitRule],
    [OverlappingFieldsCanBeMergedRule, mergeRule],
  ]);

  function parseWithin(source: string | Source): DocumentNode {
    const text = typeof source === 'string' ? source : source.body;
    // Comments and the lines of a block string are no tokens, and each takes a hundred bytes.
    const lines = countLines(text);
    if (lines > LINES_PER_TOKEN * tokens)
      throw limitExceeded('tokens', `A document has at most ${LINES_PER_TOKEN * tokens} lines`);
    try {
      const document = parse(source, {
        maxTokens: tokens,
        noLocation: lines > LOCATED.lines || text.length > LOCATED.length,
      });
      noteSize(document, text.length, lines);
      return document;
    } catch (error) {
      if (error instanceof RangeError) throw tooDeep();
      // The error is cached, and its stack would keep the parser's tokens.
      (error as Error).stack = undefined;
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
      const all = rules.map((rule) => replaced.get(rule) ?? rule);
      return refusals.length > 0 ? refusals : validate(schema, document, all);
    } catch (error) {
      if (error instanceof RangeError) return [tooDeep()];
      if (error instanceof GraphQLError) return [error];
      throw error;
    }
  }

  return {
    onParse({ setParseFn, context }) {
      setParseFn(parseWithin);
      return ({ result }) => {
        const document = result as DocumentNode | Error | null;
        if (!document || document instanceof Error || !context.request) return;
        scopes.of(context.request).room.keep(document, sizeOfDocument(document));
      };
    },
    onValidate({ setValidationFn, addValidationRule, context }) {
      setValidationFn(validateWithin);
      if (!introspection) addValidationRule(NoSchemaIntrospectionCustomRule);
      // Yoga keeps a document's errors for as long as the document, and they can be far larger.
      return ({ valid }) => {
        if (!valid) caches.documentCache.delete(context.params?.query ?? '');
      };
    },
  };
}
