import { ValueError } from './value-error.js';

// A global id is a type's name and its key, as a JSON array in base64url.

export function formatGlobalId(type: string, key: readonly string[]): string {
  return Buffer.from(JSON.stringify([type, ...key])).toString('base64url');
}

/** Undefined for any text that `formatGlobalId` cannot have made. */
export function parseGlobalId(id: string): { type: string; key: string[] } | undefined {
  // All start with `["`.
  if (!id.startsWith('Wy')) return undefined;
  try {
    const [type = '', ...key] = JSON.parse(Buffer.from(id, 'base64url').toString()) as string[];
    const isText = [type, ...key].every((part) => typeof part === 'string');
    return isText && key.length > 0 && formatGlobalId(type, key) === id ? { type, key } : undefined;
  } catch {
    return undefined;
  }
}

/** The key in a global id of a type. Anything that is no global id is taken for the key itself. */
export function keyIn(id: unknown, type: string): unknown {
  const found = typeof id === 'string' ? parseGlobalId(id) : undefined;
  if (!found) return id;
  if (found.type !== type || found.key.length > 1)
    throw new ValueError(`expected an id of ${type}, found one of another type`);
  return found.key[0];
}
