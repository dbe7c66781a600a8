import { asDatabaseError, DatabaseError } from './database-error.js';
import { Gate } from './gate.js';
import { type Interrupt, promptly } from './interrupt.js';
import type { Session } from './session.js';

/** Its queries are light, so a connection that is silent for this long is replaced. */
const SILENCE_MS = 1500;
const LONGEST_MS = 20_000;

/** One connection beside the pool, for the light queries that must not wait behind calls. */
export class Monitor<S extends Session> {
  /** When its connection was last found to be dead. */
  lostAt = -Infinity;
  readonly #gate = new Gate(1);

  constructor(
    private readonly borrow: () => Promise<S>,
    private readonly closing: Interrupt,
  ) {}

  /** `work` must be safe to run twice. */
  async use<T>(work: (session: S, interrupt: Interrupt) => Promise<T>): Promise<T> {
    await this.#gate.enter(this.closing);
    try {
      const session = await this.borrow();
      if (session.link.idleSince === undefined) return await this.#runOn(session, work);
      const silence = setTimeout(() => session.link.close(), SILENCE_MS);
      try {
        return await this.#runOn(session, work).finally(() => clearTimeout(silence));
      } catch (error) {
        if (!(error instanceof DatabaseError) || error.failure !== 'unavailable') throw error;
      }
      const start = performance.now();
      const answer = await this.#runOn(await this.borrow(), work);
      // A quick login and answer show that the fault was the connection's, and not a busy server's.
      if (performance.now() - start < SILENCE_MS) this.lostAt = start;
      return answer;
    } catch (error) {
      throw asDatabaseError(error);
    } finally {
      this.#gate.leave();
    }
  }

  async #runOn<T>(session: S, work: (session: S, interrupt: Interrupt) => Promise<T>): Promise<T> {
    try {
      return await promptly(
        LONGEST_MS,
        (interrupt) => {
          interrupt.listen(() => session.link.close());
          return work(session, interrupt);
        },
        this.closing,
      );
    } finally {
      session.link.idleSince = performance.now();
      session.release();
    }
  }
}
