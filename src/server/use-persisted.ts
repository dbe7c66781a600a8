import { usePersistedOperations } from '@graphql-yoga/plugin-persisted-operations';
import type { Plugin } from 'graphql-yoga';
import { z } from 'zod';
import { MapError } from '../map/diagnostics.js';
import { type MapFile, readNamedFile } from '../map/read-map.js';

const KEY = ['server', 'persisted', 'manifest'];

function readManifest(file: MapFile, name: string): Map<string, string> {
  const text = readNamedFile(file, KEY, name);
  try {
    return new Map(Object.entries(z.record(z.string(), z.string()).parse(JSON.parse(text))));
  } catch {
    const message = `expected a JSON object of hash: operation in ${name}`;
    throw new MapError([
      file.locate({
        path: KEY,
        message,
        hint: "name the persisted-documents.json that GraphQL Code Generator's client preset writes",
      }),
    ]);
  }
}

/** Runs operations by their hash in a manifest. */
export function usePersisted(
  file: MapFile,
  { manifest, only }: { readonly manifest: string; readonly only: boolean },
): Plugin {
  const operations = readManifest(file, manifest);
  return usePersistedOperations({
    getPersistedOperation: (hash) => operations.get(hash) ?? null,
    allowArbitraryOperations: !only,
    customErrors: {
      notFound: { message: 'PersistedQueryNotFound', extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } },
      persistedQueryOnly: {
        message: 'Only persisted operations are allowed.',
        extensions: { code: 'FORBIDDEN' },
      },
    },
  }) as Plugin;
}
