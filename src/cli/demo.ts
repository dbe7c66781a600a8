import { fileURLToPath } from 'node:url';
import { MapError } from '../map/diagnostics.js';
import { readNamedFile } from '../map/read-map.js';
import { isEmbedded, openFor } from '../project/planning.js';
import type { ListenOptions } from './listen.js';
import { readForTooling, withDatabase } from './project.js';
import { serve } from './serve.js';

const config = fileURLToPath(new URL('../../schema/procql.yaml', import.meta.url));

async function loadStore(): Promise<void> {
  const file = readForTooling(config, true);
  if (isEmbedded(file)) throw new Error('Set DATABASE_URL to the database that is to hold the store.');
  await withDatabase(openFor(file), async (database) => {
    const present = await database.listProcedures().catch(() => []);
    if (present.some(({ schema }) => schema === 'store'))
      return console.log('The database already has a store schema, so nothing was changed.');
    await database.runScript(readNamedFile(file, [], `${database.engine}.sql`));
    console.log('The example store is loaded.');
  });
}

export async function demo(options: ListenOptions & { readonly load?: boolean }): Promise<void> {
  if (options.load) return loadStore();
  try {
    await serve({ ...options, config, learns: true });
  } catch (error) {
    if (!(error instanceof MapError)) throw error;
    throw new Error(
      `${error.message}\n\nIf the database in DATABASE_URL lacks the store, load it with "procql demo --load".`,
      { cause: error },
    );
  }
}
