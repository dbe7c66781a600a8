import { setImmediate as nextTurn } from 'node:timers/promises';
import type { GraphQLError } from 'graphql';
import type { Interrupt } from '../../database/interrupt.js';
import { limitExceeded } from '../errors.js';
import { collectGarbage } from './garbage.js';

/** This much of each request comes from a reserve, which large requests cannot use up. */
const SMALL = 256 * 1024;
/** What large requests give back is garbage, and this much is worth a collection. */
const GARBAGE = 64 * 2 ** 20;

/** What is no larger is part of the size that each request or subscription is allowed anyway. */
const TOO_SMALL_TO_KEEP = 8192;

/** About how much larger rows or arguments are as JavaScript values, with their copies, than as bytes. */
export const AS_VALUES = 4;

/** About what a value of a body takes once it is parsed and coerced. */
export const BODY_VALUE_BYTES = 100;

/** For a request that is refused whole. */
export const TRY_LATER = { http: { status: 503, headers: { 'retry-after': '5' } } };

export function noRoom(extensions?: Record<string, unknown>): GraphQLError {
  return limitExceeded('memory', 'The gateway has no room for this request just now', extensions);
}

interface Waiter {
  readonly lease: Lease;
  readonly wanted: number;
  readonly admit: () => void;
}

/** The bytes that all requests of a gateway hold: bodies, documents, arguments, rows and unsent answers. */
export class Memory {
  /** What is taken of the reserve, and of the rest. */
  small = 0;
  large = 0;
  /** What requests share or keep for long. It comes out of the rest. */
  kept = 0;
  readonly #keepers = new Map<object, number>();
  readonly #reserve: number;
  readonly #rest: number;
  /** A request counts as alone while the others hold no more than this. */
  readonly #negligible: number;
  readonly #waiters = new Set<Waiter>();
  #garbage = 0;

  constructor(
    private readonly limit: number,
    /** A waiter holds its socket and the start of its body, which are not counted. */
    private readonly maxWaiters = Infinity,
  ) {
    this.#reserve = limit / 8;
    this.#rest = (limit * 7) / 8;
    this.#negligible = limit / 8;
  }

  get waiting(): number {
    return this.#waiters.size;
  }

  /** Lets a lease hold `bytes` in all, if there is room. One that is alone always has room. */
  resize(lease: Lease, bytes: number, force: boolean): boolean {
    const small = Math.min(bytes, SMALL, lease.small + Math.max(0, this.#reserve - this.small));
    const large = bytes - small;
    const others = this.large - lease.large;
    const grows = large > lease.large;
    if (grows && !force && others + this.kept + large > this.#rest && others > this.#negligible) return false;
    const shrinks = large < lease.large;
    if (shrinks) this.#noteGarbage(lease.large - large);
    this.small += small - lease.small;
    this.large = others + large;
    lease.small = small;
    lease.large = large;
    if (shrinks) this.#admitWaiters();
    return true;
  }

  /** False where so much is kept that subscriptions, which may never end, would leave no room for queries. */
  mayKeepForLong(bytes: number, own = 0): boolean {
    return this.kept - own <= this.#negligible || this.kept + bytes <= (this.limit * 3) / 8;
  }

  /**
   * Counts something once, however many keep it. Gives the function that lets go of it, or nothing where
   * there is no room. `own` is what the asker keeps already, since one that is alone always has room.
   */
  keep(thing: object, bytes: number, own = 0): (() => void) | undefined {
    if (bytes <= TOO_SMALL_TO_KEEP) return () => undefined;
    const keepers = this.#keepers.get(thing) ?? 0;
    if (keepers === 0) {
      const fits = this.kept + bytes <= Math.min(this.limit / 2, this.#rest - this.large);
      if (!fits && this.kept - own > this.#negligible) {
        this.#noteGarbage(bytes);
        return undefined;
      }
      this.kept += bytes;
    }
    this.#keepers.set(thing, keepers + 1);
    return () => {
      const left = this.#keepers.get(thing)! - 1;
      if (left > 0) return void this.#keepers.set(thing, left);
      this.#keepers.delete(thing);
      this.kept -= bytes;
      this.#noteGarbage(bytes);
      this.#admitWaiters();
    };
  }

  #admitWaiters(): void {
    for (const waiter of this.#waiters) this.#tryToAdmit(waiter);
  }

  #noteGarbage(bytes: number): void {
    this.#garbage += bytes;
    if (this.#garbage < GARBAGE) return;
    this.#garbage = 0;
    setImmediate(collectGarbage);
  }

  #tryToAdmit(waiter: Waiter): void {
    if (!this.resize(waiter.lease, waiter.wanted, false)) return;
    this.#waiters.delete(waiter);
    waiter.admit();
  }

  /** True once the lease holds `wanted`; false where it is interrupted first, or may not wait. */
  waitFor(lease: Lease, wanted: number, interrupt: Interrupt): Promise<boolean> {
    if (this.resize(lease, wanted, false)) return Promise.resolve(true);
    // Waiters keep what they have, and must not keep each other waiting by it.
    const held = [...this.#waiters].reduce((sum, waiter) => sum + waiter.lease.large, lease.large);
    if (held > this.#negligible || this.#waiters.size >= this.maxWaiters) return Promise.resolve(false);
    return new Promise((resolve) => {
      const admit = (): void => {
        unlisten();
        resolve(true);
      };
      const waiter = { lease, wanted, admit };
      this.#waiters.add(waiter);
      const unlisten = interrupt.listen(() => {
        this.#waiters.delete(waiter);
        resolve(false);
      });
    });
  }
}

/** One request's part of the memory. */
export class Lease {
  small = 0;
  large = 0;
  /** What the request has asked for. It holds more where room was set aside for it. */
  used = 0;
  /** Set by a refusal. From then on nothing more is granted, until the request has waited for room. */
  refusal: GraphQLError | undefined;
  /** The size of the take that was refused. */
  refused = 0;
  #unsent = 0;
  #ended = false;

  constructor(private readonly memory: Memory) {}

  /** Returns the error where there is no room for `bytes` more. */
  take(bytes: number): GraphQLError | undefined {
    if (this.refusal || this.#ended) return this.refusal;
    const total = this.used + this.#unsent + bytes;
    if (total <= this.small + this.large || this.memory.resize(this, total, false)) {
      this.used += bytes;
      return undefined;
    }
    this.refused = bytes;
    this.refusal = noRoom();
    return this.refusal;
  }

  /** For what the request can do without: where there is no room, it is not refused. */
  takeIfFree(bytes: number): boolean {
    if (this.refusal || this.#ended) return false;
    const isTaken = !this.take(bytes);
    this.refusal = undefined;
    return isTaken;
  }

  /** Says what the request still needs for its work. What it already has cannot be refused. */
  setUsed(bytes: number): void {
    this.used = bytes;
    this.memory.resize(this, this.#ended ? 0 : this.used + this.#unsent, true);
  }

  /** Says how much of the answer waits for the client. */
  setUnsent(bytes: number): void {
    this.#unsent = bytes;
    this.setUsed(this.used);
  }

  /** Waits until `bytes` more are set aside for later takes. False where they are not. */
  async waitFor(bytes: number, interrupt: Interrupt): Promise<boolean> {
    const granted = await this.memory.waitFor(this, this.used + bytes, interrupt);
    // The garbage of the request that made room goes first.
    await nextTurn();
    if (this.#ended) this.end();
    if (granted) this.refusal = undefined;
    return granted;
  }

  end(): void {
    this.#ended = true;
    this.setUsed(0);
  }
}
