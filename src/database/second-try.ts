import type { Outcome, RunOptions } from './database.js';
import { Interrupt } from './interrupt.js';

/** Never rejects. */
type Try = (options: RunOptions) => Promise<Outcome[]>;

const OVERTAKEN = new Error('another connection answered first');

/**
 * Nothing tells a slow read from one whose connection a firewall has dropped. So where `first` brings no
 * byte for `patience`, `second` starts beside it. The one that brings a byte first goes on, and the other
 * is cancelled.
 */
export function withSecondTry(
  options: RunOptions,
  patience: number,
  first: Try,
  second: Try,
): Promise<Outcome[]> {
  return new Promise((resolve) => {
    const running: Interrupt[] = [];
    let winner: Interrupt | undefined;
    const timer = setTimeout(() => start(second), patience);

    function wins(own: Interrupt): boolean {
      if (winner) return winner === own;
      winner = own;
      clearTimeout(timer);
      for (const other of running) if (other !== own) other.fire(OVERTAKEN);
      return true;
    }

    function start(run: Try): void {
      const interrupt = new Interrupt();
      running.push(interrupt);
      const unlisten = options.interrupt.listen((reason) => interrupt.fire(reason));
      const meter = (rows: number, bytes: number): boolean =>
        wins(interrupt) && (options.meter?.(rows, bytes) ?? true);
      void run({ ...options, interrupt, meter }).then((outcomes) => {
        unlisten();
        // A second try that fails without a byte says nothing about the first.
        if (run === first ? wins(interrupt) : winner === interrupt) resolve(outcomes);
      });
    }

    start(first);
  });
}
