import {
  fullName,
  identityOf,
  type LiveProcedure,
  type Procedure,
  type ProcedureName,
  withAllCursors,
} from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { EMBEDDED, openDatabase } from '../database/open.js';
import type { StudyOptions } from '../database/study.js';
import { MapError } from '../map/diagnostics.js';
import type { Lock } from '../map/lock.js';
import { type MapFile, readNamedFile } from '../map/read-map.js';
import { defaultsOf, NEWEST_VERSION } from '../map/versions.js';
import { findDrift } from '../plan/drift.js';
import { fixedTexts } from '../plan/fixed-texts.js';
import { makePlan, type Planned, procedureNamesIn } from '../plan/make-plan.js';
import { isMiss, ProcedureIndex, sameSignature } from '../plan/matching.js';
import type { FindProcedure } from '../plan/planner.js';
import { groupBy } from '../values/group-by.js';

/** What the database says of the procedures that a map names. */
export interface LiveCatalog {
  readonly procedures: readonly LiveProcedure[];
  /** `amend` may add what the catalog cannot tell. */
  finder(amend?: (procedure: Procedure) => Procedure): FindProcedure;
}

export function isEmbedded({ map }: MapFile): boolean {
  return map.database.url.trim() === EMBEDDED;
}

export function setupOf(file: MapFile): string | undefined {
  const { setup } = file.map.database;
  return isEmbedded(file) && setup !== undefined
    ? readNamedFile(file, ['database', 'setup'], setup)
    : undefined;
}

export function openFor(file: MapFile, url = file.map.database.url): Promise<Database> {
  const { database, limits } = file.map;
  return openDatabase({
    url,
    setup: setupOf(file),
    poolSize: database.pool,
    queue: limits.queue,
    resetAlways: database.reset === 'always',
  });
}

/** What a map's version decides of a study. A map that is yet to be written is of the newest. */
export function studyDefaults(
  file: MapFile | undefined,
): Pick<StudyOptions, 'typesAll' | 'separateAlternatives' | 'fixed'> {
  const { typesAll, separateAlternatives } = defaultsOf(file?.map ?? { version: NEWEST_VERSION });
  return { typesAll, separateAlternatives, fixed: file && fixedTexts(file.map) };
}

/** A procedure as a map sees it where no study has been made. */
export function unstudied(file: MapFile | undefined, procedure: Procedure): Procedure {
  return studyDefaults(file).typesAll ? withAllCursors(procedure) : procedure;
}

async function read(
  database: Database,
  names: readonly ProcedureName[],
  forStudy: boolean,
): Promise<LiveProcedure[]> {
  return names.length > 0 ? database.readProcedures(names, { forStudy }) : [];
}

export async function readLive(file: MapFile, database: Database, forStudy = false): Promise<LiveCatalog> {
  // The map's own problems are worth more than the news that its database is away.
  const listed = await database.listProcedures().catch((error: unknown) => {
    throw file.diagnostics.length > 0 ? new MapError(file.diagnostics.map(file.locate)) : error;
  });
  const index = new ProcedureIndex(
    listed,
    'check the database in the connection string, and that this login may execute it',
  );
  const found = new Map(procedureNamesIn(file.map).map((written) => [written, index.find(written)]));
  const procedures = await read(
    database,
    [...new Set(found.values())].flatMap((one) => (isMiss(one) ? [] : [one])),
    forStudy,
  );
  return {
    procedures,
    finder(amend = (procedure) => unstudied(file, procedure)) {
      const byIdentity = new Map(
        procedures.map(({ procedure }) => [identityOf(procedure), amend(procedure)]),
      );
      return (written) => {
        const one = found.get(written)!;
        return isMiss(one)
          ? one
          : (byIdentity.get(identityOf(one)) ?? {
              message: `${written} was dropped just now`,
              hint: 'try again',
            });
      };
    },
  };
}

/** Finds the lock file's entry for a procedure. */
export function lockedAs(lock: Lock | undefined): (procedure: Procedure) => Procedure | undefined {
  const byName = groupBy(lock?.procedures ?? [], fullName);
  return (procedure) => {
    const { signature = '' } = procedure;
    const namesakes = byName.get(fullName(procedure)) ?? [];
    return (
      namesakes.find((one) => (one.signature ?? '') === signature) ??
      namesakes.find((one) => sameSignature(one.signature ?? '', signature))
    );
  };
}

export function findInLock({ procedures }: Lock): FindProcedure {
  const index = new ProcedureIndex(procedures, 'the lock file does not have it; run "procql pull"');
  return (written) => index.find(written);
}

/** Throws a `MapError` with every problem of the map. */
export function planOrThrow(file: MapFile, find: FindProcedure): Planned {
  const planned = makePlan(file.map, find, file.skipped);
  const problems = [...file.diagnostics, ...planned.errors];
  if (problems.length > 0) throw new MapError(problems.map(file.locate));
  return planned;
}

export function checkEngine(file: MapFile, lock: Lock, { engine }: Database): void {
  if (lock.engine === engine) return;
  const message = `the lock file is of a ${lock.engine} database, and this is ${engine}`;
  throw new MapError([
    file.locate({ path: ['database', 'url'], message, hint: 'run "procql pull" on this one' }),
  ]);
}

/** Probes what may have changed. */
export async function driftOf(file: MapFile, lock: Lock, database: Database): Promise<string[]> {
  const locked = new Set(lock.procedures.map(fullName));
  const present = (await database.listProcedures()).filter((name) => locked.has(fullName(name)));
  const live = await read(database, present, true);
  const studies = await database.study(live, { ...studyDefaults(file), earlier: lockedAs(lock) });
  return findDrift(
    lock.procedures,
    live.map(({ body }, at) => ({ body, procedure: studies[at]!.procedure })),
  );
}
