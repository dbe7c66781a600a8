import type { GraphQLError } from 'graphql';
import type { Limits } from '../../map/schema.js';
import { limitExceeded } from '../errors.js';
import type { Lease } from './memory.js';

/** Counts rows and bytes against the limits of one response, and the gateway's memory. Once spent, it stays spent. */
export class Budget {
  exceeded: GraphQLError | undefined;
  #rows = 0;
  #bytes = 0;

  constructor(
    private readonly limits: Pick<Limits, 'rows' | 'bytes'>,
    private readonly lease: Lease,
  ) {}

  /** Returns the error where a limit is now passed. `more` bytes are sure to follow, and not counted yet. */
  add(rows: number, bytes: number, more = 0): GraphQLError | undefined {
    const { limits } = this;
    this.#rows += rows;
    this.#bytes += bytes;
    if (this.#rows > limits.rows)
      this.exceeded ??= limitExceeded('rows', `A response holds at most ${limits.rows} rows`);
    if (this.#bytes + more > limits.bytes)
      this.exceeded ??= limitExceeded('bytes', `A response holds at most ${limits.bytes} bytes`);
    this.exceeded ??= this.lease.take(bytes);
    return this.exceeded;
  }

  spend(rows: number, bytes: number, more = 0): void {
    const error = this.add(rows, bytes, more);
    if (error) throw error;
  }

  /** Says that so many rows are about to be counted a second time. */
  recount(rows: number): void {
    this.#rows -= rows;
  }

  reset(): void {
    this.exceeded = undefined;
    this.#rows = 0;
    this.#bytes = 0;
  }
}
