import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { GraphQLError, GraphQLFormattedError } from 'graphql';
import type { Allow } from '../../map/schema.js';
import { sha256Of } from '../cache/document-store.js';
import { refusal } from '../calls/access.js';
import { type Caller, callerKey } from '../calls/caller.js';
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

/** What the answers needed of their caller. A replay needs the same. */
interface Audience {
  readonly claims: readonly string[];
  /** The digest of the caller's key for those claims. */
  readonly caller: string;
  readonly rules: readonly Allow[];
}

interface KeyRecord {
  readonly fingerprint: string;
  /** Absent while the request runs. */
  readonly audience?: Audience;
  /** Sets each claim's record apart. */
  readonly owner?: string;
  readonly answers?: readonly StoredAnswer[];
  /** How far the request got, where its answers were too long to keep. */
  readonly progress?: 'finished' | 'unknown';
}

const POLL_MS = { first: 10, longest: 500 };

function audienceOf(caller: Caller): Audience {
  const claims = [...caller.use!.claims];
  const rules = new Map([...caller.use!.rules].map((rule) => [JSON.stringify(rule), rule]));
  return { claims, caller: sha256Of(callerKey(caller, claims)), rules: [...rules.values()] };
}

function checkAudience({ claims, caller: first, rules }: Audience, caller: Caller): void {
  for (const rule of rules) {
    const refused = refusal(rule, caller, 'The answer to this Idempotency-Key');
    if (refused) throw refused;
  }
  if (sha256Of(callerKey(caller, claims)) !== first)
    throw badRequest('This Idempotency-Key was used with a token that has other claims.');
}

/** A request with an idempotency key. */
export class KeyedRequest {
  readonly #claim: string;

  /** `fingerprint` is equal for requests that ask for the same. `caller` must record its use. */
  constructor(
    private readonly store: KeyStore,
    private readonly key: string,
    private readonly fingerprint: string,
    private readonly caller: Caller,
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
      const { fingerprint, audience, answers, progress } = JSON.parse(taken.record) as KeyRecord;
      if (fingerprint !== this.fingerprint)
        throw badRequest('This Idempotency-Key was used with another request.');
      if (audience) checkAudience(audience, this.caller);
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
    const audience = audienceOf(this.caller);
    const whole = answers && JSON.stringify({ fingerprint, audience, answers } satisfies KeyRecord);
    const brief = JSON.stringify({ fingerprint, audience, progress } satisfies KeyRecord);
    return store.settle(this.key, this.#claim, whole && this.mayKeep(whole.length) ? whole : brief);
  }
}
