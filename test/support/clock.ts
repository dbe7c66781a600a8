import { expect, onTestFinished, vi } from 'vitest';

export const [SECOND, HOUR] = [1000, 3_600_000];
/** How long an engine has to confirm a cancel. */
export const graceOf = ({ dialect, babelfish }) => (dialect === 'tsql' && !babelfish ? 5 * SECOND : SECOND);
const NEVER = 2 ** 31 - 1;

const realNow = performance.now.bind(performance);
let skipped = 0;

/** Moves this process's monotonic clock ahead. It never moves back, since pools keep times. */
export function skipTime(ms) {
  skipped += ms;
  performance.now = () => realNow() + skipped;
}

/** Until the test ends, the monotonic clock moves only enough to keep its readings in order. */
export function stopTime() {
  let now = performance.now();
  performance.now = () => (now += 1e-6);
  onTestFinished(() => skipTime(0));
}

/**
 * Until the test ends, this process's timers of the given lengths go off only when told to. So a deadline
 * passes at a known state, however slow the machine is.
 */
export function holdTimers(...lengths) {
  const real = globalThis.setTimeout;
  const held = new Set<{ ms: number; timer: any; run: () => void }>();
  const spy = vi.spyOn(globalThis, 'setTimeout').mockImplementation(((run, ms, ...args) => {
    if (!lengths.includes(ms)) return real(run, ms, ...args);
    const timer = real(() => {}, NEVER).unref();
    held.add({ ms, timer, run: () => run(...args) });
    return timer;
  }) as any);
  const pending = (ms?) => [...held].filter((one) => !one.timer._destroyed && (ms ?? one.ms) === one.ms);
  const run = (one) => {
    if (one.timer._destroyed) return;
    clearTimeout(one.timer);
    one.run();
  };
  onTestFinished(() => {
    spy.mockRestore();
    for (const one of pending()) real(() => run(one), one.ms).unref();
  });
  const waitFor = (ms, count = 1) => expect.poll(() => pending(ms).length).toBeGreaterThanOrEqual(count);
  return {
    waitFor,
    count: (ms) => pending(ms).length,
    /** Waits for `count` timers of a length, and sets off all that there are. */
    async fire(ms, count = 1) {
      await waitFor(ms, count);
      pending(ms).forEach(run);
    },
  };
}
