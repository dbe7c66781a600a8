/** A signal to stop. It stands in for AbortSignal, which on Node 20 costs more than a small call's own work. */
export class Interrupt {
  reason: Error | undefined;
  #listeners: ((reason: Error) => void)[] = [];

  fire(reason: Error): void {
    if (this.reason) return;
    this.reason = reason;
    for (const listener of this.#listeners.splice(0)) listener(reason);
  }

  /** Calls the listener when fired, or at once if that is past. Returns a function that takes it off. */
  listen(listener: (reason: Error) => void): () => void {
    if (this.reason) listener(this.reason);
    else this.#listeners.push(listener);
    return () => {
      const index = this.#listeners.lastIndexOf(listener);
      if (index >= 0) this.#listeners.splice(index, 1);
    };
  }
}

/** Runs work under an interrupt that fires with `parent`, or with `late()` after `ms`. */
export async function withDeadline<T>(
  ms: number,
  late: () => Error,
  work: (interrupt: Interrupt) => Promise<T>,
  parent?: Interrupt,
): Promise<T> {
  const interrupt = new Interrupt();
  const timer = setTimeout(() => interrupt.fire(late()), ms);
  const unlisten = parent?.listen((reason) => interrupt.fire(reason));
  try {
    return await work(interrupt);
  } finally {
    clearTimeout(timer);
    unlisten?.();
  }
}

/** A deadline for the gateway's own statements, such as clean-up and catalog reads. */
export function promptly<T>(
  ms: number,
  work: (interrupt: Interrupt) => Promise<T>,
  parent?: Interrupt,
): Promise<T> {
  return withDeadline(ms, () => new Error(`no answer from the database within ${ms / 1000} s`), work, parent);
}
