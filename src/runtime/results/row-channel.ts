import {
  type CallResult,
  emptyResult,
  type RowBlock,
  type RunOptions,
  sliceBlock,
} from '../../database/database.js';
import type { Operation, Result } from '../../plan/plan.js';
import { arranged } from './arrange.js';
import type { Payload } from './payload.js';
import { isSettled, placeSets } from './placement.js';

/** The server is held back while this many blocks wait for the client. */
const HIGH_WATER = 8;

/** Carries the rows of a running call to a reader that may be slower than the server. */
export class RowChannel {
  /** The call's result sets up to the streamed one. */
  soFar: CallResult = emptyResult();
  payload!: Promise<Payload>;
  #blocks: RowBlock[] = [];
  #ended = false;
  #isDiscarded = false;
  #wake: (() => void) | undefined;
  #resume: (() => void)[] = [];

  constructor(
    private readonly operation: Operation,
    private readonly result: Result,
  ) {}

  /** Starts the call. Where only a later set can tell whether one is this result's, its rows come at the end. */
  fill(call: (stream: RunOptions['stream']) => Promise<Payload>): void {
    const { operation, result } = this;
    const settled = new Map<number, boolean>();
    this.payload = call({
      takes: (soFar, position) => {
        if (!settled.has(position)) {
          settled.set(position, isSettled(operation, result, soFar.sets, position));
          // The later sets have yet to come, so their absence is no cause for doubt.
          const placement = { ...placeSets(operation, soFar.sets), doubtful: undefined };
          if (settled.get(position)) this.soFar = arranged(operation, soFar, placement);
        }
        return settled.get(position)!;
      },
      write: (block) => {
        if (this.#isDiscarded) return undefined;
        this.#blocks.push(block);
        this.#wake?.();
        return this.#blocks.length < HIGH_WATER
          ? undefined
          : new Promise((resolve) => this.#resume.push(resolve));
      },
    });
    const end = (payload?: Payload): void => {
      this.soFar = payload?.call ?? this.soFar;
      this.#blocks = this.#blocks.concat(payload?.call.sets[result.index]?.blocks ?? []);
      this.#ended = true;
      this.#wake?.();
    };
    this.payload.then(end, () => end());
  }

  /** Lets the call run to its end, for a reader that wants no more. */
  discard(): void {
    this.#isDiscarded = true;
    for (const resume of this.#resume.splice(0)) resume();
  }

  /** All that has arrived, after waiting for some. Empty at the end; rejects where the call failed. */
  async take(): Promise<RowBlock[]> {
    while (this.#blocks.length === 0 && !this.#ended)
      await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.#blocks.length === 0) await this.payload;
    for (const resume of this.#resume.splice(0)) resume();
    return this.#blocks.splice(0);
  }

  /** The first `count` rows, or all where there are fewer. Even for none, it waits until rows begin. */
  async takeExactly(count: number): Promise<RowBlock[]> {
    const taken: RowBlock[] = [];
    const surplus: RowBlock[] = [];
    let missing = count;
    for (let blocks = await this.take(); blocks.length > 0; blocks = missing > 0 ? await this.take() : []) {
      for (const block of blocks) {
        const kept = Math.min(missing, block.count);
        if (kept > 0) taken.push(sliceBlock(block, 0, kept));
        if (kept < block.count) surplus.push(sliceBlock(block, kept, block.count));
        missing -= kept;
      }
    }
    this.#blocks.unshift(...surplus);
    return taken;
  }
}
