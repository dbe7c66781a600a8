import type { DocumentNode } from 'graphql';

// As measured on Node 20: a token with its nodes and locations, and a comment or a line of a block string.
const TOKEN_BYTES = 400;
const LINE_BYTES = 100;

const sizes = new WeakMap<DocumentNode, number>();

export function noteSize(document: DocumentNode, characters: number, lines: number): void {
  sizes.set(document, (document.tokenCount ?? 0) * TOKEN_BYTES + lines * LINE_BYTES + 4 * characters);
}

/** About the bytes that a parsed document takes. One that a plugin has made is the plugin's to count. */
export function sizeOfDocument(document: DocumentNode): number {
  return sizes.get(document) ?? 0;
}
