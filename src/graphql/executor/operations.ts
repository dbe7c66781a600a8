import {
  type DocumentNode,
  type FragmentDefinitionNode,
  type GraphQLObjectType,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  visit,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import type { Limits } from '../../map/schema.js';
import { remembered } from '../../values/remembered.js';
import { DEFER, STREAM } from '../schema/directives.js';
import { sizeOfDocument } from './document-size.js';
import { Compiler, type Selected, type Variables } from './selection.js';

export interface DocumentOutline {
  readonly id: number;
  readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>;
  /** The variables that decide which fields are selected. */
  readonly switches: readonly string[];
  readonly asksForParts: boolean;
  /** The size of its document. */
  readonly bytes: number;
}

export interface Compiled {
  readonly fields: readonly Selected[];
  /** How many fields it has at any depth. */
  readonly size: number;
  readonly bytes: number;
}

const CACHE_BYTES = 48 * 2 ** 20;

/** Compiles each operation once for each setting of its `@skip` and `@include` variables. */
export class Operations {
  readonly #outlines = new WeakMap<DocumentNode, DocumentOutline>();
  readonly #compiled = new LRUCache<string, Compiled>({ max: 2000, maxSize: CACHE_BYTES });
  #documents = 0;

  constructor(
    readonly schema: GraphQLSchema,
    readonly limits: Pick<Limits, 'tokens' | 'bytes'>,
  ) {}

  outlineOf(document: DocumentNode): DocumentOutline {
    return remembered(this.#outlines, document, () => this.#outline(document));
  }

  #outline(document: DocumentNode): DocumentOutline {
    const switches = new Set<string>();
    let asksForParts = false;
    visit(document, {
      Directive({ name, arguments: args }) {
        if (name.value === STREAM.name || name.value === DEFER.name) asksForParts = true;
        else
          for (const { value } of args ?? [])
            if (value.kind === Kind.VARIABLE) switches.add(value.name.value);
      },
    });
    const fragments = new Map(
      document.definitions.flatMap((node) =>
        node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node] as const] : [],
      ),
    );
    return {
      id: this.#documents++,
      fragments,
      switches: [...switches],
      asksForParts,
      bytes: sizeOfDocument(document),
    };
  }

  compiler({ fragments }: DocumentOutline, variables: Variables): Compiler {
    return new Compiler(this.schema, fragments, variables, this.limits.tokens);
  }

  selectionOf(
    outline: DocumentOutline,
    operation: OperationDefinitionNode,
    root: GraphQLObjectType,
    variables: Variables,
  ): Compiled {
    let key = `${outline.id} ${operation.name?.value ?? ''}`;
    for (const name of outline.switches)
      key += variables[name] === true ? ' 1' : variables[name] === false ? ' 0' : ' -';
    let selection = this.#compiled.get(key);
    if (!selection) {
      const compiler = this.compiler(outline, variables);
      const { fields } = compiler.compile(root, compiler.collect(root, [operation.selectionSet]));
      selection = { fields, size: compiler.size, bytes: compiler.bytes };
      // A selection holds on to its document.
      this.#compiled.set(key, selection, { size: 1 + compiler.bytes + outline.bytes + 2 * key.length });
    }
    return selection;
  }
}
