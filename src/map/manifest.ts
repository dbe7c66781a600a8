import { z } from 'zod';
import { MapError } from './diagnostics.js';
import { type MapFile, readNamedFile } from './read-map.js';

const KEY = ['server', 'persisted', 'manifest'];

const manifest = z.union([
  z
    .object({
      format: z.literal('apollo-persisted-query-manifest'),
      version: z.literal(1),
      operations: z.array(z.object({ id: z.string(), body: z.string() })),
    })
    .transform(({ operations }) => operations.map(({ id, body }) => [id, body] as const)),
  z.record(z.string(), z.string()).transform((texts) => Object.entries(texts)),
]);

/** Some tools put the name of the hash before it, and some clients leave that out. */
export function bareId(id: string): string {
  return id.replace(/^sha256:/, '');
}

/** The documents of a manifest, by their bare ids. */
export function readManifest(file: MapFile, name: string): Map<string, string> {
  const text = readNamedFile(file, KEY, name);
  try {
    return new Map(manifest.parse(JSON.parse(text)).map(([id, body]) => [bareId(id), body]));
  } catch {
    throw new MapError([
      file.locate({
        path: KEY,
        message: `expected a JSON object of hash: operation, or Apollo's manifest, in ${name}`,
        hint: "name the file that GraphQL Code Generator, Relay's compiler or Apollo's generator writes",
      }),
    ]);
  }
}
