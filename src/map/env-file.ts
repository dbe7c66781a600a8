import { parse } from 'dotenv';
import { MapError, type Problem, warnOnce } from './diagnostics.js';
import { readTextFile } from './text-file.js';
import type { Environment } from './variables.js';

// dotenv reads the values, and skips in silence what it cannot read. So it is handed one entry at a time.

const NAME = /^\s*(?:export\s+)?[\w.-]+\s*=\s*/;
const NOTHING = /^\s*(?:#.*)?$/s;

/** The line on which the value that starts at `first` ends, or -1 where its quotes do not end one. */
function lastLineOf(lines: readonly string[], first: number, value: string): number {
  const quote = /^["'`]/.exec(value)?.[0];
  if (!quote) return first;
  for (let at = first; at < lines.length; at++) {
    const text = at === first ? value.slice(1) : lines[at]!;
    const [, ...afterQuotes] = text.split(quote);
    if (afterQuotes.length === 0) continue;
    // Quotes within a one-line value, as around a password, are kept.
    if (afterQuotes.some((after) => NOTHING.test(after)) && (at === first || afterQuotes.length === 1))
      return at;
    if (!text.includes(`\\${quote}`)) break;
  }
  return -1;
}

/** dotenv would take the `\r` of `"Server=db\reports"` for a carriage return. */
function parseEntry(entry: string): [string, string][] {
  const variables = Object.entries(parse(entry.replaceAll('\\r', '\0')));
  return variables.map(([name, value]) => [name, value.replaceAll('\0', '\\r')]);
}

/** The variables of a `.env` file; none where there is no file. No problem quotes a line, which may be secret. */
export function readEnvFile(file: string): Environment {
  const lines = readTextFile(file)?.text.split('\n') ?? [];
  const variables: [string, string][] = [];
  const problems: Problem[] = [];
  for (let at = 0; at < lines.length; at++) {
    const text = lines[at]!;
    if (NOTHING.test(text)) continue;
    const place = { file, line: at + 1 };
    const name = NAME.exec(text)?.[0];
    if (!name) {
      problems.push({
        ...place,
        message: 'expected NAME=value',
        hint: 'put # before a line that is a comment',
      });
      continue;
    }
    const value = text.slice(name.length);
    const last = lastLineOf(lines, at, value);
    if (last < 0) {
      const hint = 'end it with the quote that starts it, and use the other kind of quote inside it';
      problems.push({ ...place, message: 'this value does not end with its quote', hint });
      continue;
    }
    if (/^(?!["'`])[^#]*[^#\s]#/.test(value))
      warnOnce({
        ...place,
        message: 'the # ends this value',
        hint: 'to keep it, put single quotes around the value',
      });
    variables.push(...parseEntry(lines.slice(at, last + 1).join('\n')));
    at = last;
  }
  if (problems.length > 0) throw new MapError(problems);
  return Object.fromEntries(variables);
}
