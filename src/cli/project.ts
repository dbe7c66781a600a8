import { realpathSync, renameSync, statSync, writeFileSync } from 'node:fs';
import type { GraphQLSchema } from 'graphql';
import type { Database } from '../database/database.js';
import { buildSchema } from '../graphql/schema/schema.js';
import { readLock } from '../map/lock.js';
import { type MapFile, readMap } from '../map/read-map.js';
import type { Planned } from '../plan/make-plan.js';
import type { Plan } from '../plan/plan.js';
import { findInLock, openFor, planOrThrow, readLive } from '../project/planning.js';
import { environmentFor } from './environment.js';

/** Reads a map for a command that serves nothing, and so needs no secret but the database's. */
export function readForTooling(config: string, needsDatabase: boolean): MapFile {
  return readMap(config, { env: environmentFor(config), needs: needsDatabase ? 'database' : 'nothing' });
}

export async function withDatabase<T>(
  opening: Promise<Database>,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const database = await opening;
  try {
    return await work(database);
  } finally {
    await database.close();
  }
}

/** Plans as `serve` would: from the lock file where there is one, else from the database. */
export async function planProject(file: MapFile, open?: Database): Promise<Planned> {
  const lock = readLock(file.path);
  if (lock) return planOrThrow(file, findInLock(lock));
  const live = await (open
    ? readLive(file, open)
    : withDatabase(openFor(file), (database) => readLive(file, database)));
  return planOrThrow(file, live.finder());
}

/** A schema to print or compare, which is never executed. */
export function schemaOf(plan: Plan): GraphQLSchema {
  return buildSchema(plan, () => {
    throw new Error('this schema has no database');
  });
}

/** A crash or a full disk leaves the old file whole. Its permissions, and any link to it, stay. */
export function replaceFile(path: string, content: string | Buffer): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) return writeFileSync(path, content);
  const target = existing ? realpathSync(path) : path;
  const temporary = `${target}.${process.pid}.tmp`;
  writeFileSync(temporary, content, { mode: existing?.mode });
  renameSync(temporary, target);
}

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number} ${number === 1 ? noun : plural}`;
}

export function countBindings({
  queries,
  mutations,
}: Record<'queries' | 'mutations', readonly unknown[]>): string {
  return `${count(queries.length, 'query', 'queries')} and ${count(mutations.length, 'mutation')}`;
}
