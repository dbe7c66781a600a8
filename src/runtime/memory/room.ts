import { type Interrupt, withDeadline } from '../../database/interrupt.js';
import { type Lease, type Memory, noRoom, TRY_LATER } from './memory.js';

/** About what a request takes with its socket, its headers and a small document. */
const REQUEST_BYTES = 32_768;

/** How one request waits for the gateway's memory: for `timeout` in all, and no longer than its client stays. */
export class Room {
  /** What the request itself takes, for as long as it lasts. */
  #ownBytes = 0;
  #waited = 0;
  #kept: (() => void)[] | undefined;
  #keptBytes = 0;
  #isEnded = false;

  constructor(
    private readonly memory: Memory,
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
    if (!granted) throw noRoom(TRY_LATER);
  }

  /** Gives no promise where there is no wait. */
  #take(bytes: number): Promise<void> | undefined {
    if (!this.lease.take(bytes)) return undefined;
    return this.#waitFor(bytes).then(() => void this.lease.take(bytes));
  }

  /** Comes before all else that a request takes. */
  admit(bodyBytes: number): Promise<void> | undefined {
    return this.takeForBody(REQUEST_BYTES + bodyBytes);
  }

  /** Counts what other requests may share, such as a parsed document, until this one ends. Throws where there is no room. */
  keep(thing: object, bytes: number): void {
    if (this.#isEnded) return;
    const letGo = this.memory.keep(thing, bytes, this.#keptBytes);
    if (!letGo) throw noRoom(TRY_LATER);
    this.#keptBytes += bytes;
    (this.#kept ??= []).push(letGo);
  }

  /** For a subscription, whose body must leave the reserve to others. `limits.subscriptions` bounds the rest of it. */
  keepForLong(): void {
    const body = Math.max(0, this.#ownBytes - REQUEST_BYTES);
    if (!this.memory.mayKeepForLong(body, this.#keptBytes)) throw noRoom();
    this.keep(this, body);
    this.#ownBytes = 0;
    this.clear();
  }

  end(): void {
    this.#isEnded = true;
    this.lease.end();
    for (const letGo of this.#kept?.splice(0) ?? []) letGo();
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
