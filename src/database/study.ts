import { createHash } from 'node:crypto';
import type { FixedTexts, PassOptions } from '../analysis/pass/context.js';
import type { Procedure } from './catalog.js';
import type { SetOptions } from './inference/alternatives.js';
import type { DraftHints } from './inference/hints.js';

/** What reading a routine's body, and asking the server about its statements, has found. */
export interface Study {
  /** With its learnt sets. */
  readonly procedure: Procedure;
  /** True only where it clearly writes nothing, with all that it calls. */
  readonly readsOnly: boolean;
  /** False where an earlier answer still held. */
  readonly wasProbed: boolean;
  /** Where it was asked for. */
  readonly hints?: DraftHints;
}

export interface StudyOptions extends SetOptions {
  readonly fixed?: (procedure: Procedure) => FixedTexts;
  /** The routine as a lock file has it. Its sets are kept where nothing that they depend on has changed. */
  readonly earlier?: (procedure: Procedure) => Procedure | undefined;
  /** Called as each routine is done. */
  readonly progress?: () => void;
  /** Only reads the bodies. */
  readonly withoutProbes?: boolean;
  /** Also finds what a map could say. That needs every probe, so it goes without `earlier`. */
  readonly withHints?: boolean;
}

export const PROBE_MS = 10_000;

// Raise this when the same body would be learnt differently, so that lock files are learnt anew.
const READER = 3;

/** Equal for bodies that differ in layout only. */
export function digestOf(body: string): string {
  return createHash('sha256').update(body.replace(/\s+/g, ' ').trim()).digest('hex').slice(0, 16);
}

/** Digests of all that a text names, and of all that those name in turn. A name that is no use only costs a probe. */
export class Dependencies {
  readonly #known = new Map<string, { readonly digest: string; readonly names: readonly string[] }>();

  /** `describe` gives the definitions of all that has a lower-case name; `namesIn`, the names in a text. */
  constructor(
    private readonly describe: (name: string) => readonly string[],
    private readonly namesIn: (text: string) => Iterable<string>,
  ) {}

  #used(text: string): string[] {
    return [...new Set(this.namesIn(text))].filter((name) => this.describe(name).length > 0);
  }

  /** The names that the texts lead to. */
  closure(texts: readonly string[]): Set<string> {
    const names = new Set(texts.flatMap((text) => this.#used(text)));
    for (const name of names) {
      if (!this.#known.has(name)) {
        const own = this.describe(name).toSorted().join('\n');
        this.#known.set(name, { digest: digestOf(own), names: this.#used(own) });
      }
      for (const inner of this.#known.get(name)!.names) names.add(inner);
    }
    return names;
  }

  digest({ parameters, resultSets }: Partial<Procedure>, texts: readonly string[]): string {
    const digests = [...this.closure(texts)].sort().map((name) => this.#known.get(name)!.digest);
    return digestOf([READER, JSON.stringify([parameters, resultSets]), ...texts, ...digests].join('\n'));
  }
}

/** The earlier sets, where they still hold. An unknown one is tried again, since a right may have been granted. */
export function stillValid(
  earlier: Procedure | undefined,
  digest: string,
): Pick<Procedure, 'learnt' | 'flow'> | undefined {
  return earlier?.learntFrom === digest && earlier.learnt?.every(({ unknown }) => !unknown)
    ? { learnt: earlier.learnt, flow: earlier.flow }
    : undefined;
}

export function passOptions(procedure: Procedure, { typesAll, fixed }: StudyOptions): PassOptions {
  const texts = fixed?.(procedure);
  // `values` types built SQL in a map of any version.
  return { typesAll: typesAll === true || Boolean(texts?.size), fixed: texts };
}

/** The options, as far as they change what is learnt. */
export function spellOptions(procedure: Procedure, options: StudyOptions): string {
  const { typesAll = false, fixed = [] } = passOptions(procedure, options);
  return JSON.stringify([typesAll, options.separateAlternatives ?? false, [...fixed]]);
}
