const FEW = 10;
const BAR = 24;

/** The first of many findings, and a line that counts the rest. */
export function firstFew(texts: readonly string[], all: boolean, room = FEW): string[] {
  if (all || texts.length <= room) return [...texts];
  return [...texts.slice(0, room), `…and ${texts.length - room} more; "procql check --all" lists them.`];
}

/** Gives the function that counts one step. A terminal gets a bar, and a log a line for each quarter of a long task. */
export function progressOf(task: string, total: number): () => void {
  const steps = process.stderr.isTTY ? 100 : total < 100 ? 1 : 4;
  let done = 0;
  let shown = 0;
  return () => {
    const step = Math.floor((++done * steps) / total);
    if (step === shown) return;
    shown = step;
    if (!process.stderr.isTTY) return console.error(`${task}: ${done} of ${total}`);
    const bar = '█'.repeat(Math.round((done * BAR) / total)).padEnd(BAR, '░');
    process.stderr.write(`\r${task} ${bar} ${done} of ${total}${done === total ? '\n' : ''}`);
  };
}
