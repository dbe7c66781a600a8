import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const SMALL_PROCESS = 192 * 2 ** 20;

let collect = globalThis.gc as (() => void) | undefined;

function size(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}

/**
 * V8 lets the heap grow to four times what is alive, which after a few large requests is past any limit. So this
 * collects, unless the process is small anyway.
 */
export function collectGarbage(): void {
  if (size() < SMALL_PROCESS) return;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
    setFlagsFromString('--no-expose-gc');
  }
  collect();
}
