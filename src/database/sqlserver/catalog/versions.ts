import { DatabaseError } from '../../database-error.js';
import type { Dialect, Query } from '../dialect.js';
import { idList, type Listed } from './catalog-queries.js';

/** A synonym's version is that of its own row and its target's. A database that cannot be read gives none. */
export async function readVersions(
  query: Query,
  dialect: Dialect,
  routines: readonly Listed[],
): Promise<string[]> {
  const versions = new Map<string, string>();
  for (const database of new Set([null, ...routines.map((listed) => listed.database)])) {
    const ids = routines.flatMap((listed) => [
      ...(listed.database === database ? [listed.id] : []),
      ...(listed.synonym && database === null ? [listed.synonym] : []),
    ]);
    const sql = `/* procql:versions */ ${dialect.versions(idList(ids))}`;
    const rows = await query<{ id: number }>(sql, database).catch((error: unknown) => {
      if (database !== null && error instanceof DatabaseError && error.failure === 'system') return [];
      throw error;
    });
    for (const row of rows) versions.set(`${database} ${row.id}`, JSON.stringify(row));
  }
  return routines.map(({ database, id, synonym }) =>
    [versions.get(`${database} ${id}`), versions.get(`null ${synonym}`)].join(),
  );
}
