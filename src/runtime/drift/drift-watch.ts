import { fullName, type Procedure } from '../../database/catalog.js';
import type { Database } from '../../database/database.js';
import {
  asDatabaseError,
  DatabaseError,
  DRIFT_CURE,
  unlessInterrupted,
} from '../../database/database-error.js';
import type { Interrupt } from '../../database/interrupt.js';
import { type Plan, proceduresOf } from '../../plan/plan.js';
import { groupBy } from '../../values/group-by.js';
import type { Logger } from '../telemetry/log.js';
import { WatchedRoutine } from './watched-routine.js';

/** A call starts the next poll after this long, and goes ahead. */
const POLL_AFTER_MS = 1000;
/** A call waits for a poll after this long. The manual promises two seconds. */
const TRUSTED_MS = 1800;

function changedJustNow(): DatabaseError {
  return new DatabaseError('transient', 'the routine has changed just now', { progress: 'unsent' });
}

/**
 * Keeps calls from routines that have changed. Calls set it off, so an idle gateway sends nothing. One light
 * query polls the versions of all routines, and only those that have changed are read from the catalog.
 */
export class DriftWatch {
  /** The last poll or read failed. */
  isBlind = false;
  readonly #routines: ReadonlyMap<Procedure, WatchedRoutine>;
  #polledAt = -Infinity;
  #polling: Promise<void> | undefined;
  #reading: Promise<void> | undefined;
  #isClosed = false;

  constructor(
    private readonly database: Database,
    plan: Plan,
    private readonly log: Logger,
  ) {
    this.#routines = new Map(
      proceduresOf(plan).map((procedure) => [procedure, new WatchedRoutine(procedure)]),
    );
  }

  get routines(): WatchedRoutine[] {
    return [...this.#routines.values()];
  }

  routineOf(procedure: Procedure): WatchedRoutine {
    return this.#routines.get(procedure)!;
  }

  isRecent({ seenAt }: WatchedRoutine): boolean {
    return seenAt >= performance.now() - TRUSTED_MS;
  }

  /**
   * Waits until what is known of a routine is recent, and gives no promise where it is. A caller that holds a
   * connection must not wait for the catalog, which needs another.
   */
  recent(routine: WatchedRoutine, interrupt: Interrupt, mayRead = true): Promise<void> | undefined {
    const now = performance.now();
    if (routine.seenAt < now - TRUSTED_MS)
      return unlessInterrupted(this.#catchUp(routine, now - TRUSTED_MS, mayRead), interrupt);
    if (this.#polledAt < now - POLL_AFTER_MS) this.#poll().catch(() => undefined);
    return undefined;
  }

  /** For calls that were adapted for a version, and now have their connection. Rejects where that is past. */
  confirm(routine: WatchedRoutine, version: string, interrupt: Interrupt): Promise<void> | undefined {
    const check = (): undefined => {
      if (routine.version !== version) throw changedJustNow();
    };
    return this.recent(routine, interrupt, false)?.then(check) ?? check();
  }

  /** Brings all routines up to date. A failure is logged, and left to the next call. */
  async refresh(): Promise<void> {
    const since = performance.now() - POLL_AFTER_MS;
    await Promise.allSettled(this.routines.map((routine) => this.#catchUp(routine, since, true)));
  }

  async #catchUp(routine: WatchedRoutine, since: number, mayRead: boolean): Promise<void> {
    while (routine.seenAt < since) {
      const isListed = routine.seenAt > -Infinity && routine.namesakes.length > 0;
      if (!isListed && !mayRead) throw changedJustNow();
      await (isListed ? this.#poll() : this.#read());
    }
  }

  #poll(): Promise<void> {
    this.#polling ??= this.#guard(this.#pollNow()).finally(() => (this.#polling = undefined));
    return this.#polling;
  }

  #read(): Promise<void> {
    this.#reading ??= this.#guard(this.#readNow()).finally(() => (this.#reading = undefined));
    return this.#reading;
  }

  async #guard(work: Promise<void>): Promise<void> {
    try {
      await work;
      this.isBlind = false;
    } catch (error) {
      const failure = asDatabaseError(error);
      if (!this.isBlind && !this.#isClosed)
        this.log.warn({ cause: failure.reason }, 'The database does not answer the check for drift');
      this.isBlind = true;
      // The error is of the gateway's own query, and says nothing of the calls that waited for it.
      throw new DatabaseError(failure.failure === 'queue' ? 'queue' : 'unavailable', failure.reason, {
        progress: 'unsent',
      });
    }
  }

  async #versionsOf(lists: readonly WatchedRoutine['namesakes'][]): Promise<string[]> {
    const names = lists.flatMap((namesakes) => namesakes.slice(0, 1));
    const found = names.length > 0 ? await this.database.readVersions(names, [...this.#routines.keys()]) : [];
    const versions = new Map(names.map((name, at) => [name, found[at]!]));
    return lists.map(([name]) => (name ? versions.get(name)! : ''));
  }

  async #pollNow(): Promise<void> {
    const start = performance.now();
    this.#polledAt = start;
    const listed = this.routines.filter(({ namesakes }) => namesakes.length > 0);
    const lists = listed.map(({ namesakes }) => namesakes);
    const versions = await this.#versionsOf(lists);
    listed.forEach((routine, at) => {
      // It may be waiting for a read, or have had one meanwhile.
      if (routine.seenAt === -Infinity || routine.namesakes !== lists[at]) return;
      routine.seenAt = versions[at] === routine.version ? Math.max(start, routine.seenAt) : -Infinity;
    });
    // Drift is logged even where nobody calls the routine.
    if (this.routines.some(({ seenAt }) => seenAt === -Infinity)) this.#read().catch(() => undefined);
  }

  /** Versions are read before definitions, so that a change in between shows at the next poll. */
  async #readNow(): Promise<void> {
    const due = this.routines.filter(
      ({ seenAt, namesakes }) => seenAt === -Infinity || namesakes.length === 0,
    );
    const start = performance.now();
    const listed = groupBy(await this.database.listProcedures(), fullName);
    const lists = due.map(({ planned }) => listed.get(fullName(planned)) ?? []);
    const versions = await this.#versionsOf(lists);
    const names = [...new Set(lists.flat())];
    const live = groupBy(
      names.length > 0
        ? await this.database.readProcedures(names, { planned: [...this.#routines.keys()] })
        : [],
      ({ procedure }) => fullName(procedure),
    );
    due.forEach((routine, at) => {
      const { obstacles, differences, planned } = routine;
      Object.assign(routine, { namesakes: lists[at], version: versions[at], seenAt: start });
      routine.compareWith(live.get(fullName(planned)) ?? []);
      this.#report(routine, obstacles, differences);
    });
    if (due.length === this.#routines.size) this.#polledAt = start;
  }

  #report(routine: WatchedRoutine, oldObstacles: readonly string[], oldDifferences: readonly string[]): void {
    const { obstacles, differences } = routine;
    const procedure = fullName(routine.planned);
    if (obstacles.length > 0) {
      if (obstacles.join() === oldObstacles.join()) return;
      return this.log.error(
        { procedure, changes: obstacles },
        `A routine has drifted, and its fields fail; ${DRIFT_CURE}`,
      );
    }
    if (oldObstacles.length > 0) this.log.info({ procedure }, 'The drift of a routine has ended');
    for (const difference of differences.filter((one) => !oldDifferences.includes(one)))
      this.log.warn(
        { difference: `${procedure}: ${difference}` },
        'The lock file disagrees with the database; run "procql pull"',
      );
  }

  close(): void {
    this.#isClosed = true;
  }
}
