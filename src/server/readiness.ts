import type { Database } from '../database/database.js';
import { promptly } from '../database/interrupt.js';

const PROBE_MS = 2000;

/** Says whether the database answers. Probes that come together share one ping. */
export class Readiness {
  #asking: Promise<boolean> | undefined;
  #closed = false;

  constructor(private readonly database: Database) {}

  check(): Promise<boolean> {
    if (this.#closed) return Promise.resolve(false);
    return (this.#asking ??= this.#ask().finally(() => (this.#asking = undefined)));
  }

  #ask(): Promise<boolean> {
    const { database } = this;
    // The first try may only find that an idle connection was cut.
    const ping = promptly(PROBE_MS, (interrupt) =>
      database.ping(interrupt).catch(() => database.ping(interrupt)),
    );
    return ping.then(
      () => true,
      () => false,
    );
  }

  close(): void {
    this.#closed = true;
  }
}
