import { nearest } from '../values/suggest.js';

/** A place in the map, as its keys. */
export type Path = readonly (string | number)[];

export interface Diagnostic {
  readonly path: Path;
  /** What was expected, and what was found. */
  readonly message: string;
  readonly hint: string;
}

export interface Place {
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
}

/** One thing that is wrong with a map or a lock file. */
export interface Problem extends Place {
  readonly message: string;
  readonly hint: string;
}

export function formatProblem({ file, line, column, message, hint }: Problem): string {
  return `${[file, line, column].filter((part) => part !== undefined).join(':')}: ${message}\n  ${hint}`;
}

const warned = new Set<string>();

/** For a file that can be read, but perhaps not as it was meant. "procql dev" reads each again and again. */
export function warnOnce(problem: Problem): void {
  const text = formatProblem(problem);
  if (!warned.has(text)) console.warn(`warning: ${text}`);
  warned.add(text);
}

/** A map cannot be served. `problems` holds every reason. */
export class MapError extends Error {
  override readonly name = 'MapError';
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const sorted = problems.toSorted(
      (a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0),
    );
    super(sorted.map(formatProblem).join('\n'));
    this.problems = sorted;
  }
}

/** A hint for a name that matches none of the candidates. */
export function suggest(
  name: string,
  candidates: readonly string[],
  otherwise = 'there is none to choose from',
): string {
  const meant = nearest(name, candidates);
  if (meant !== undefined) return `did you mean ${meant}?`;
  return candidates.length > 0 && candidates.length <= 20
    ? `choose from ${candidates.join(', ')}`
    : otherwise;
}
