import type { Connection } from './session.js';

/** An answer that had left the server as it was asked has this long to arrive. */
const IN_FLIGHT_MS = 500;

/**
 * Only the server can tell a slow call from one whose connection a firewall has dropped. So after each silence
 * of `patience`, it is asked. A connection on which it runs nothing is closed, which fails the call.
 */
export class Liveness {
  /** It closed the connection before any byte had come. */
  wasNeverAnswered = false;
  readonly #bytesAtStart: number;
  #timer: NodeJS.Timeout | undefined;

  /** `untilFirstByte` is for a stream, which falls silent whenever its client is slow. */
  constructor(
    private readonly link: Connection,
    private readonly patience: number,
    private readonly isAbandoned: () => Promise<boolean>,
    private readonly untilFirstByte = false,
  ) {
    this.#bytesAtStart = link.bytesRead;
    this.#wait();
  }

  #wait(): void {
    const { bytesRead } = this.link;
    this.#timer = setTimeout(() => void this.#check(bytesRead), this.patience);
  }

  async #check(bytesRead: number): Promise<void> {
    const { link } = this;
    const isSilent = (): boolean => link.bytesRead === bytesRead;
    if (!isSilent() && this.untilFirstByte) return;
    const isDead = isSilent() && (await this.isAbandoned().catch(() => false));
    if (!this.#timer) return;
    if (!isDead) return this.#wait();
    this.#timer = setTimeout(() => {
      if (!isSilent()) return this.untilFirstByte ? undefined : this.#wait();
      this.wasNeverAnswered = bytesRead === this.#bytesAtStart;
      link.close();
    }, IN_FLIGHT_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
