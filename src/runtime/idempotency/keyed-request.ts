import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GraphQLError, GraphQLFormattedError } from 'graphql';
import { badRequest, gatewayError, limitExceeded, withOutcome } from '../errors.js';
import type { KeyStore } from './key-store.js';

/** The answer of one mutation, as it is stored. */
export interface StoredAnswer {
  /** Its place in a batch. */
  readonly position: number;
  /** JSON text. */
  readonly data?: string;
  readonly errors?: readonly GraphQLFormattedError[];
}

interface KeyRecord {
  readonly fingerprint: string;
  /** Sets each claim's record apart. */
  readonly owner?: string;
  readonly answers?: readonly StoredAnswer[];
  /** How far the request got, where its answers were too long to keep. */
  readonly progress?: 'finished' | 'unknown';
}

const POLL_MS = { first: 10, longest: 500 };

/** A request with an idempotency key. */
export class KeyedRequest {
  readonly #claim: string;

  /** `fingerprint` is equal for requests that ask for the same. */
  constructor(
    private readonly store: KeyStore,
    private readonly key: string,
    private readonly fingerprint: string,
  ) {
    this.#claim = JSON.stringify({ fingerprint, owner: randomUUID() } satisfies KeyRecord);
  }

  /** Takes the key, or else gives the answers of the request that has. Rejects with the client's error. */
  async begin(isClientGone: () => boolean): Promise<readonly StoredAnswer[] | undefined> {
    for (let tries = 0; ; tries++) {
      const taken = await this.store.claim(this.key, this.#claim).catch((error: GraphQLError) => {
        // This request wrote nothing, but one that it waited for may have.
        throw withOutcome(error, tries === 0 ? 'unsent' : 'unknown');
      });
      if (!taken) return undefined;
      const { fingerprint, answers, progress } = JSON.parse(taken.record) as KeyRecord;
      if (fingerprint !== this.fingerprint)
        throw badRequest('This Idempotency-Key was used with another request.');
      if (answers) return answers;
      if (progress)
        throw withOutcome(
          limitExceeded('idempotency', 'The first answer to this Idempotency-Key was too long to keep'),
          progress,
        );
      if (!taken.isAlive || isClientGone())
        throw withOutcome(
          gatewayError('UNAVAILABLE', 'The first request with this Idempotency-Key has left no answer.'),
          'unknown',
        );
      await sleep(Math.min(POLL_MS.first * 2 ** tries, POLL_MS.longest));
    }
  }

  mayKeep(length: number): boolean {
    return length <= this.store.room();
  }

  /** For a request that sent no write. */
  free(): Promise<void> {
    return this.store.settle(this.key, this.#claim, undefined);
  }

  /** Without `answers`, or where they do not fit, only `progress` is kept. */
  finish(answers: readonly StoredAnswer[] | undefined, progress: 'finished' | 'unknown'): Promise<void> {
    const { fingerprint, store } = this;
    const whole = answers && JSON.stringify({ fingerprint, answers } satisfies KeyRecord);
    const brief = JSON.stringify({ fingerprint, progress } satisfies KeyRecord);
    return store.settle(this.key, this.#claim, whole && this.mayKeep(whole.length) ? whole : brief);
  }
}
