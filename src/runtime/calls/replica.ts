import type { Database } from '../../database/database.js';
import { promptly } from '../../database/interrupt.js';
import type { DriftWatch } from '../drift/drift-watch.js';
import type { Logger } from '../telemetry/log.js';

const PROBE_EVERY_MS = 1000;
const PROBE_MS = 3000;

/** A read replica that steps aside while it is down. Probes bring it back, so that no request waits on it. */
export class Replica {
  up = true;
  #probe: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    readonly database: Database,
    readonly drift: DriftWatch,
    private readonly log: Logger,
  ) {}

  markDown(): void {
    if (!this.up) return;
    this.up = false;
    this.log.warn('The read replica does not answer; queries go to the primary');
    this.#probeLater();
  }

  #probeLater(): void {
    if (this.#closed) return;
    this.#probe = setTimeout(() => {
      promptly(PROBE_MS, (interrupt) => this.database.ping(interrupt)).then(
        () => {
          this.up = true;
          this.log.info('The read replica is back');
        },
        () => this.#probeLater(),
      );
    }, PROBE_EVERY_MS).unref();
  }

  close(): Promise<void> {
    this.#closed = true;
    this.drift.close();
    clearTimeout(this.#probe);
    return this.database.close();
  }
}
