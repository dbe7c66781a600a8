import type { ExecutionResult, GraphQLError } from 'graphql';
import { LONGEST_TIMER } from '../../map/schema.js';
import { gatewayError } from '../../runtime/errors.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import type { Prepared } from '../executor/execute.js';
import { type JsonText, resultWithText } from '../executor/json-text.js';

/** What one look gave for one selection. All of its subscribers share it. */
export interface LiveAnswer {
  readonly data: JsonText;
  readonly errors: readonly GraphQLError[];
  /** Equal for answers that say the same. */
  readonly digest: string;
}

export function sizeOfAnswer({ data, errors }: LiveAnswer): number {
  return data.length + data.tail.length + 1000 * (errors.length + 1);
}

// An answer is copied into a string and into bytes on its way out.
const COPIES = 3;

/** One client's subscription. It keeps only the latest answer, which the client takes when it can. */
export class Subscriber {
  #latest: LiveAnswer | undefined;
  #letGo: (() => void) | undefined;
  hasAnswer = false;
  /** The digest of what went out last. */
  #sent: string | undefined;
  #ending: { readonly error: GraphQLError | undefined } | undefined;
  #wake: (() => void) | undefined;
  #expiry: NodeJS.Timeout | undefined;

  constructor(
    readonly scope: RequestScope,
    readonly prepared: Prepared,
  ) {}

  #setLatest(answer: LiveAnswer | undefined): void {
    const letGo = answer && this.scope.runtime.memory.keep(answer, sizeOfAnswer(answer));
    this.#letGo?.();
    this.#letGo = letGo;
    this.#latest = answer;
  }

  offer(answer: LiveAnswer): void {
    this.hasAnswer = true;
    this.#setLatest(answer.digest === this.#sent ? undefined : answer);
    if (this.#latest) this.#wake?.();
  }

  end(error?: GraphQLError): void {
    this.#ending ??= { error };
    this.#wake?.();
  }

  #watchExpiry(): void {
    const left = Number(this.scope.caller.claims?.exp ?? Infinity) * 1000 - Date.now();
    if (left <= 0) this.end(gatewayError('UNAUTHENTICATED', 'The token has expired.'));
    else if (left < Infinity)
      this.#expiry = setTimeout(() => this.#watchExpiry(), Math.min(left, LONGEST_TIMER)).unref();
  }

  /** Undefined at the end. */
  async #take(): Promise<ExecutionResult | undefined> {
    this.scope.dropRows();
    while (!this.#ending) {
      if (!this.#latest) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      const room = this.scope.room.takeForAnswer(COPIES * this.#latest.data.length);
      await room?.catch((error: GraphQLError) => this.end(error));
      // A later answer may have come meanwhile.
      const answer = this.#latest as LiveAnswer | undefined;
      if (!answer || this.#ending) continue;
      this.#setLatest(undefined);
      this.#sent = answer.digest;
      return resultWithText(answer.data, answer.errors);
    }
    return undefined;
  }

  async *results(): AsyncGenerator<ExecutionResult> {
    const unlisten = this.scope.dispatcher.interrupt.listen(() => this.end());
    this.#watchExpiry();
    try {
      for (let result = await this.#take(); result; result = await this.#take()) {
        yield result;
        // It has been written, and each generator on its way would keep it until the next one.
        result.data = null;
      }
      if (this.#ending?.error) yield { errors: [this.#ending.error] };
    } finally {
      unlisten();
      this.#setLatest(undefined);
      clearTimeout(this.#expiry);
    }
  }
}
