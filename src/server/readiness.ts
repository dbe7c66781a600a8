import type { Database } from '../database/database.js';
import { promptly } from '../database/interrupt.js';

const PROBE_MS = 2000;

/** Says whether the database answers. Probes that come together share one ping. */
export class Readiness {
  #asking: Promise<boolean> | undefined;
  #spare: Promise<Database> | undefined;
  #closed = false;

  /** `openSpare` gives a connection outside the pool; the embedded database has none. */
  constructor(
    private readonly database: Database,
    private readonly openSpare: (() => Promise<Database>) | undefined,
  ) {}

  check(): Promise<boolean> {
    if (this.#closed) return Promise.resolve(false);
    return (this.#asking ??= this.#ask().finally(() => (this.#asking = undefined)));
  }

  async #ask(): Promise<boolean> {
    const { used, size } = this.database.pool();
    // A busy gateway is still ready, so the probe must not queue behind its calls.
    if (used >= size && !this.openSpare) return true;
    const target = used < size ? this.database : await (this.#spare ??= this.openSpare!());
    // The first try may only find that an idle connection was cut.
    const ping = promptly(PROBE_MS, (interrupt) =>
      target.ping(interrupt).catch(() => target.ping(interrupt)),
    );
    return ping.then(
      () => true,
      () => false,
    );
  }

  async close(): Promise<void> {
    this.#closed = true;
    await (await this.#spare)?.close();
  }
}
