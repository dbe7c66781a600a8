import { DatabaseError, interrupted } from './database-error.js';
import type { Interrupt } from './interrupt.js';

/** Lets a fixed number of holders through, in order. Unlike the drivers' queues, a waiter can leave. */
export class Gate {
  used = 0;
  readonly #waiters = new Set<() => void>();

  constructor(
    readonly size: number,
    private readonly queue = Infinity,
  ) {}

  get waiting(): number {
    return this.#waiters.size;
  }

  /** Gives no promise where there is no wait. Every entry needs one `leave`. */
  enter(interrupt: Interrupt): Promise<void> | undefined {
    if (interrupt.reason) throw interrupted(interrupt.reason, 'unsent');
    if (this.used < this.size) {
      this.used++;
      return undefined;
    }
    if (this.waiting >= this.queue) {
      throw new DatabaseError('queue', `${this.queue} calls already wait for a connection`, {
        progress: 'unsent',
      });
    }
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        unlisten();
        resolve();
      };
      this.#waiters.add(admit);
      const unlisten = interrupt.listen((reason) => {
        this.#waiters.delete(admit);
        reject(interrupted(reason, 'unsent'));
      });
    });
  }

  leave(): void {
    for (const admit of this.#waiters) {
      this.#waiters.delete(admit);
      return admit();
    }
    this.used--;
  }
}
