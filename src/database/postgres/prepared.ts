import { createHash } from 'node:crypto';
import pg from 'pg';

const MAX_PREPARED = 1000;

/** The statement never ran: its function was replaced, or a pooler lost or repeated its name. */
export function isStale(error: unknown): boolean {
  return (
    error instanceof pg.DatabaseError &&
    /^(?:RevalidateCachedQuery|(?:Fetch|Store)PreparedStatement)$/.test(error.routine ?? '')
  );
}

/** The names under which one pool's statements are prepared, so that the server plans each only once. */
export class PreparedNames {
  readonly #names = new Map<string, string | undefined>();
  #generation = 0;

  nameOf(text: string): string | undefined {
    if (!this.#names.has(text) && this.#names.size < MAX_PREPARED) {
      this.#names.set(
        text,
        `procql_${this.#generation}_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`,
      );
    }
    return this.#names.get(text);
  }

  /** A statement keeps the ids of its parameters' types, which a migration may have made anew. */
  renew(): void {
    this.#names.clear();
    this.#generation++;
  }

  /** Other connections hold the same stale statement, so from now on it goes unprepared. */
  retire(text: string): void {
    this.#names.set(text, undefined);
  }
}
