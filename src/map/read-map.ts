import { dirname, resolve } from 'node:path';
import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import { numberFrom } from '../values/json.js';
import { type Diagnostic, MapError, type Path, type Place, type Problem } from './diagnostics.js';
import type { GatewayMap, MapInput } from './schema.js';
import { readTextFile } from './text-file.js';
import { validate } from './validate.js';
import { type Environment, substitute } from './variables.js';

export interface MapFile {
  readonly map: GatewayMap;
  /** Absent for a map given as an object. */
  readonly path: string | undefined;
  /** Where the files that the map names are looked for. */
  readonly directory: string;
  /** What was wrong with parts that were left out. The plan reports them together with its own. */
  readonly diagnostics: readonly Diagnostic[];
  readonly skipped: ReadonlySet<string>;
  readonly locate: (diagnostic: Diagnostic) => Problem;
}

export interface ReadOptions {
  readonly env: Environment;
  /** A command that serves nothing says how little it needs, and the other variables may be unset. */
  readonly needs?: 'database' | 'nothing';
  /** Takes the place of the file's own text. */
  readonly text?: string;
}

// Valid as a secret, a token and a URL, and never used.
const STAND_IN = 'https://only-a-stand-in-for-a-variable.invalid';
const SERVING_ONLY = /^(?:auth\.|redis\.|telemetry\.metrics$|server\.cors$|database\.replicaUrl$)/;

function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
      : undefined;
    const marker: unknown = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset;
}

function syntaxHint({ code }: YAMLError, line: string): string {
  if (/[{[].*\$\{/.test(line)) return 'inside braces or brackets, put quotes around "${NAME}"';
  if (code === 'TAB_AS_INDENT') return 'indent with spaces';
  if (code === 'DUPLICATE_KEY') return 'remove or rename one of the two';
  return 'check the indentation, and put quotes around text that holds ": " or starts with [, { or @';
}

/** Parses a map, which may also be JSON, or throws a `MapError`. */
export function parseMap(
  text: string,
  file: string,
): { document: Document; placeOf: (offset: number) => Place } {
  const lineCounter = new LineCounter();
  // Tabs may indent JSON, but not YAML.
  const source = /^\s*\{/.test(text) ? text.replace(/^\t+/gm, (tabs) => ' '.repeat(tabs.length)) : text;
  const document = parseDocument(source, {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: 'silent',
  });
  const placeOf = (offset: number): Place => ({
    file,
    line: lineCounter.linePos(offset).line,
    column: lineCounter.linePos(offset).col,
  });
  const lines = new Map(document.errors.toReversed().map((error) => [placeOf(error.pos[0]).line!, error]));
  if (lines.size === 0) return { document, placeOf };
  throw new MapError(
    [...lines].map(([line, error]) => ({
      ...placeOf(error.pos[0]),
      // The parser may quote the text, which can hold a password.
      message: `invalid YAML: ${error.message.replace(/: ".*/s, '')}`,
      hint: syntaxHint(error, text.split('\n')[line - 1] ?? ''),
    })),
  );
}

/** A fixed or sample value keeps the digits that were written. */
function keepDigits(document: Document): void {
  visit(document, {
    Scalar(key, node, ancestors) {
      const isData = ancestors.some(
        (parent) => 'key' in parent && /^(?:value|sample)$/.test(String(parent.key)),
      );
      if (key === 'key' || !isData || typeof node.value !== 'number' || node.source === undefined) return;
      const exact = /^0\d/.test(node.source) ? node.source : numberFrom(node.source);
      if (typeof exact !== 'number') node.value = () => exact;
    },
  });
}

function load(path: string, text: string | undefined): { input: unknown; place: (at: Path) => Place } {
  const file = text === undefined ? readTextFile(path) : { text };
  if (!file) {
    throw new MapError([
      {
        file: path,
        message: 'there is no such file',
        hint: 'write one with "procql init --url …", or name another with --config',
      },
    ]);
  }
  const { document, placeOf } = parseMap(file.text, path);
  keepDigits(document);
  try {
    const input: unknown = document.toJS({
      reviver: (_key, value) => (typeof value === 'function' ? (value as () => unknown)() : value),
    });
    return { input, place: (at) => placeOf(offsetOf(document, at)) };
  } catch (error) {
    throw new MapError([
      {
        file: path,
        message: `invalid YAML: ${(error as Error).message}`,
        hint: 'put quotes around text that starts with *',
      },
    ]);
  }
}

/** Reads and validates a map, or throws a `MapError`. */
export function readMap(config: string | MapInput, { env, needs, text }: ReadOptions): MapFile {
  const path = typeof config === 'string' ? config : undefined;
  const { input, place } =
    path === undefined ? { input: config, place: (): Place => ({ file: 'config' }) } : load(path, text);
  const locate = ({ path: at, message, hint }: Diagnostic): Problem => ({
    ...place(at),
    message: at.length > 0 ? `${at.join('.')}: ${message}` : message,
    hint,
  });

  const unset: Diagnostic[] = [];
  const filled = substitute(input, env, (diagnostic) => {
    const [section, key] = diagnostic.path;
    const spared =
      section === 'database' && key === 'url'
        ? needs === 'nothing'
        : needs && SERVING_ONLY.test(`${section}.${key}`);
    if (!spared) unset.push(diagnostic);
    return STAND_IN;
  });
  // A section with nothing under it reads as null.
  for (const section of ['parameters', 'types', 'queries', 'mutations']) {
    if ((filled as Record<string, unknown> | null)?.[section] === null)
      delete (filled as Record<string, unknown>)[section];
  }
  const { map, diagnostics, skipped } = validate(filled);
  if (map && unset.length === 0) {
    return {
      map,
      path,
      directory: resolve(path === undefined ? '.' : dirname(path)),
      diagnostics,
      skipped,
      locate,
    };
  }
  const others = diagnostics.filter(
    (one) => !unset.some((variable) => variable.path.join() === one.path.join()),
  );
  throw new MapError([...unset, ...others].map(locate));
}

/** Reads a file that the map names at `key`. */
export function readNamedFile({ directory, locate }: MapFile, key: Path, name: string): string {
  const file = readTextFile(resolve(directory, name));
  if (file) return file.text;
  throw new MapError([
    locate({ path: key, message: `there is no file ${name}`, hint: "the path starts at the map's folder" }),
  ]);
}
