import { type Interrupt, withDeadline } from '../../database/interrupt.js';
import { type Lease, noRoom } from './memory.js';

/** How one request waits for the gateway's memory: for `timeout` in all, and no longer than its client stays. */
export class Room {
  /** What the request itself takes, for as long as it lasts. */
  #ownBytes = 0;
  #waited = 0;

  constructor(
    private readonly lease: Lease,
    private readonly timeout: number,
    private readonly hangUp: Interrupt,
  ) {}

  async #waitFor(bytes: number): Promise<void> {
    const start = performance.now();
    const left = Math.max(0, this.timeout - this.#waited);
    const granted = await withDeadline(
      left,
      noRoom,
      (interrupt) => this.lease.waitFor(bytes, interrupt),
      this.hangUp,
    );
    this.#waited += performance.now() - start;
    if (!granted) throw noRoom({ http: { status: 503, headers: { 'retry-after': '5' } } });
  }

  /** Gives no promise where there is no wait. */
  #take(bytes: number): Promise<void> | undefined {
    if (!this.lease.take(bytes)) return undefined;
    return this.#waitFor(bytes).then(() => void this.lease.take(bytes));
  }

  takeForBody(bytes: number): Promise<void> | undefined {
    this.#ownBytes += bytes;
    return this.#take(bytes);
  }

  /** Each of a subscription's answers may wait anew. */
  takeForAnswer(bytes: number): Promise<void> | undefined {
    this.#waited = 0;
    return this.#take(bytes);
  }

  /** Gives back all but what the request itself takes. */
  clear(): void {
    this.lease.setUsed(this.#ownBytes);
  }

  /** After a refusal: gives back what the request had, and waits for twice that. */
  waitForMore(): Promise<void> {
    const wanted = 2 * Math.max(this.lease.used - this.#ownBytes, this.lease.refused);
    this.clear();
    return this.#waitFor(wanted);
  }
}
