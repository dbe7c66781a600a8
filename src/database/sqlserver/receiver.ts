import type { RunOptions } from '../database.js';
import type { ExchangeOptions } from './link.js';
import { isTrailer } from './script.js';

/** `ours` is the position of the first RPC after the calls, from where on the rows are the gateway's own. */
export function receiverFor(
  { interrupt, meter, mayDecode, stream, grown }: RunOptions,
  ours: number,
): ExchangeOptions {
  let wait: Promise<void> | undefined;
  const takeWait = (): Promise<void> | undefined => {
    const pending = wait;
    wait = undefined;
    return pending;
  };
  return {
    interrupt,
    meter,
    receive(block, result, answer) {
      const set = result.sets.at(-1)!;
      if (answer >= ours || isTrailer(set)) set.blocks.push(block);
      else if (meter?.(block.count, 0) === false || mayDecode?.(block, set.columns) === false) return;
      else if (stream?.takes(result, result.sets.length - 1)) wait = stream.write(block) ?? wait;
      else {
        set.blocks.push(block);
        grown?.(set);
      }
    },
    pressure: stream && takeWait,
  };
}
