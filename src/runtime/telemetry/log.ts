import { type DestinationStream, type Logger, pino } from 'pino';

export type { Logger };

/** One plain line for a person at a terminal. Text from outside is quoted, so that it cannot forge a line. */
export function readable(json: string): string {
  const { time, level, msg, ...fields } = JSON.parse(json) as { time: string; level: string; msg: string };
  const pairs = Object.entries(fields).map(([key, value]) => ` ${key}=${JSON.stringify(value)}`);
  return `${time.slice(11, 19)} ${level.toUpperCase().padEnd(5)} ${msg}${pairs.join('')}\n`;
}

let standardOutput: DestinationStream | undefined;

/** Gathers a busy moment's lines into one write, which would otherwise be a system call for each request. */
function gathered(): DestinationStream {
  let pending = '';
  const flush = (): void => {
    if (pending) process.stdout.write(pending);
    pending = '';
  };
  process.once('exit', flush);
  // A log reader that goes away must not take the requests in flight with it.
  process.stdout.on('error', () => undefined);
  return {
    write(line) {
      if (!pending) setTimeout(flush, 5).unref();
      pending += process.stdout.isTTY ? readable(line) : line;
    },
  };
}

let stamped = { at: 0, text: '' };

/** A busy gateway logs several lines in a millisecond, and a date is slow to print. */
function timestamp(): string {
  const at = Date.now();
  if (at !== stamped.at) stamped = { at, text: `,"time":"${new Date(at).toISOString()}"` };
  return stamped.text;
}

export function createLogger(level: string, destination?: DestinationStream): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination ?? (standardOutput ??= gathered()),
  );
}

/** An error's stack without its message. None where the two cannot be told apart. */
export function framesOf(error: unknown): string | undefined {
  if (!(error instanceof Error) || !error.stack) return undefined;
  const end = error.stack.indexOf(`${error.message}\n    at `);
  return end < 0 ? undefined : error.stack.slice(end + error.message.length + 1);
}
