import type { ExecutionResult } from 'graphql';
import { unreadText, JsonText, resultWithText } from '../../graphql/executor/json-text.js';
import { badRequest, formatError, reviveError, withOutcome } from '../../runtime/errors.js';
import type { KeyedRequest, StoredAnswer } from '../../runtime/idempotency/keyed-request.js';
import type { RequestScope } from '../../runtime/request-scope.js';

function revive(stored: StoredAnswer | undefined): ExecutionResult {
  if (!stored)
    return {
      errors: [
        withOutcome(badRequest('The first request with this key did not run this operation.'), 'unsent'),
      ],
    };
  const { data, errors = [] } = stored;
  const revived = errors.map(reviveError);
  return data === undefined ? { errors: revived } : resultWithText(new JsonText(data), revived);
}

/** The mutations of one keyed request, in their order. Each is run, or answered as it was the first time. */
export class KeyedMutations {
  isReplay = false;
  #earlier: Promise<readonly StoredAnswer[] | undefined> | undefined;
  #started = 0;
  /** It lacks those that were too long to keep. */
  readonly #answers: StoredAnswer[] = [];
  #succeeded = 0;
  #ending: Promise<void> | undefined;
  #markEnded!: () => void;
  readonly ended = new Promise<void>((resolve) => (this.#markEnded = resolve));

  constructor(
    private readonly keyed: KeyedRequest,
    private readonly scope: RequestScope,
    private readonly isClientGone: () => boolean,
  ) {}

  async run(position: number, execute: () => Promise<ExecutionResult>): Promise<ExecutionResult> {
    this.#started++;
    const earlier = await (this.#earlier ??= this.keyed.begin(this.isClientGone));
    this.isReplay = earlier !== undefined;
    if (earlier) return revive(earlier.find((one) => one.position === position));
    const result = await execute();
    const text = unreadText(result);
    const errors = result.errors?.map((error) => formatError(this.scope.failures.present(error)));
    if (!errors) this.#succeeded++;
    if (this.keyed.mayKeep(text?.length ?? 0))
      this.#answers.push({ position, data: text?.toString(), errors });
    return result;
  }

  /** Stores the answers, or frees the key. */
  end(): Promise<void> {
    return (this.#ending ??= this.#settle().finally(this.#markEnded));
  }

  async #settle(): Promise<void> {
    const isOwner = await this.#earlier?.then(
      (earlier) => !earlier,
      () => false,
    );
    if (!isOwner) return;
    if (!this.scope.hasSentWrite) return this.keyed.free();
    const answers = this.#answers.length === this.#started ? this.#answers : undefined;
    return this.keyed.finish(answers, this.#succeeded === this.#started ? 'finished' : 'unknown');
  }
}
