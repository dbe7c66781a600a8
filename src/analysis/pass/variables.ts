import { join, type JoinOptions, NULL, type Value } from './value.js';

const BITS = 5;
const MASK = (1 << BITS) - 1;

type Chunk = readonly (Value | undefined)[];

/**
 * The values of all variables at one point, by slot. It never changes, and shares its chunks with those it was made
 * from, so that a branch costs only what it assigns.
 */
export class Variables {
  /** `latest` is the last that was joined into it. Of the next, only what differs from that is new. */
  constructor(
    private readonly chunks: readonly (Chunk | undefined)[] = [],
    private readonly latest?: Variables,
  ) {}

  /** Undefined where it has not been assigned. */
  get(slot: number): Value | undefined {
    return this.chunks[slot >> BITS]?.[slot & MASK];
  }

  with(slot: number, value: Value | undefined): Variables {
    if (this.get(slot) === value) return this;
    const chunks = this.chunks.slice();
    const chunk = chunks[slot >> BITS]?.slice() ?? [];
    chunk[slot & MASK] = value;
    chunks[slot >> BITS] = chunk;
    return new Variables(chunks);
  }

  /** The slots whose values differ from another's. */
  *differences(other: Variables): Generator<number> {
    for (let at = 0; at < Math.max(this.chunks.length, other.chunks.length); at++) {
      const [ours, theirs] = [this.chunks[at], other.chunks[at]];
      if (ours === theirs) continue;
      for (let own = 0; own <= MASK; own++) if (ours?.[own] !== theirs?.[own]) yield (at << BITS) + own;
    }
  }

  join(other: Variables, options?: JoinOptions): Variables {
    const chunks = this.chunks.slice();
    for (const slot of (this.latest ?? this).differences(other)) {
      const at = slot >> BITS;
      if (chunks[at] === this.chunks[at]) chunks[at] = this.chunks[at]?.slice() ?? [];
      (chunks[at] as (Value | undefined)[])[slot & MASK] = join(
        this.get(slot) ?? NULL,
        other.get(slot) ?? NULL,
        options,
      );
    }
    return new Variables(chunks, options?.condition === undefined ? other : undefined);
  }
}
