import { Document, isMap, isNode, isScalar, parse, parseDocument } from 'yaml';
import { parseMap } from './read-map.js';

// New lines for a map. They are put into its text, so that every other line stays as it was written.

export interface Entry {
  readonly key: string;
  /** A value for its line, or else the entries under it. */
  readonly value?: unknown;
  readonly entries?: readonly Entry[];
  /** The comment at the end of its line. */
  readonly note?: string;
  /** It is only suggested, and written as a comment. */
  readonly isOff?: boolean;
  /** A blank line and this comment go before it. */
  readonly heading?: string;
}

const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');

/** A text in a map can name a variable, which one from the database must not. */
function inline(value: unknown): string {
  const escaped: unknown = JSON.parse(
    JSON.stringify(value).replace(/\$\{(?=[A-Za-z_]\w*(?::-[^}"]*)?\})/g, '$$$&'),
  );
  const options = { lineWidth: 0, blockQuote: false, singleQuote: true } as const;
  const text = new Document(escaped, { flow: typeof value === 'object' }).toString(options).trimEnd();
  // A list of one type reads better without the spaces.
  return text.includes('\n')
    ? JSON.stringify(escaped)
    : text.replace(/: \[ ([\w!, ]+) \](?=,| \})/g, ': [$1]');
}

function isOff({ isOff: own, entries }: Entry): boolean {
  return own ?? (entries !== undefined && entries.length > 0 && entries.every(isOff));
}

function linesOf(entries: readonly Entry[], inComment = false): string[] {
  return entries.flatMap((entry) => {
    const { key, value, note, heading } = entry;
    const commented = !inComment && isOff(entry);
    const own = `${inline(key)}:${value === undefined ? '' : ` ${inline(value)}`}${note ? ` # ${oneLine(note)}` : ''}`;
    const lines = [
      own,
      ...linesOf(entry.entries ?? [], inComment || commented).map((line) => line && `  ${line}`),
    ];
    return [
      ...(heading ? ['', `# ${oneLine(heading)}`] : []),
      ...(commented ? lines.map((line) => `# ${line}`) : lines),
    ];
  });
}

function textOf(entries: readonly Entry[], indent: number, isFirst: boolean): string {
  const lines = linesOf(entries);
  return lines
    .slice(isFirst && lines[0] === '' ? 1 : 0)
    .map((line) => `${line && ' '.repeat(indent) + line}\n`)
    .join('');
}

function nested(path: readonly string[], entries: readonly Entry[]): readonly Entry[] {
  return path.reduceRight((inner, key) => [{ key, entries: inner }], entries);
}

/** Only a section in braces has to be written anew, and it can hold no comment. */
function rewritten(
  text: string,
  document: Document,
  path: readonly string[],
  entries: readonly Entry[],
): string {
  for (const [key, value] of Object.entries((parse(textOf(entries, 0, true)) ?? {}) as object)) {
    for (const [depth] of path.entries()) {
      const section = document.getIn(path.slice(0, depth + 1));
      if (!isMap(section)) document.setIn(path.slice(0, depth + 1), document.createNode({}));
      else if (section.items.length === 0) section.flow = false;
    }
    document.setIn([...path, key], document.createNode(value));
  }
  return /^\s*\{\s*"/.test(text)
    ? `${JSON.stringify(document.toJS(), null, 2)}\n`
    : document.toString({ lineWidth: 0 });
}

/** Adds entries at the end of the section at a path, and makes the sections that are missing. */
export function addEntries(
  saved: string,
  file: string,
  path: readonly string[],
  entries: readonly Entry[],
): string {
  if (entries.length === 0) return saved;
  const text = saved.endsWith('\n') ? saved : `${saved}\n`;
  const appended = (): string => {
    const head = path.length > 0 ? `${path[0]}:\n` : '';
    return `${text}\n${head}${textOf(nested(path.slice(1), entries), head ? 2 : 0, true)}`;
  };
  // A first draft adds section after section, and need not parse all that it has written so far.
  if (
    /^version:/m.test(text) &&
    !/^\s*\{/m.test(text) &&
    !new RegExp(`^["']?${path[0] ?? ''}`, 'm').test(text)
  )
    return appended();
  const { document } = parseMap(text, file);
  const columnOf = (offset: number): number => offset - text.lastIndexOf('\n', offset - 1) - 1;
  const insertAfter = (offset: number, added: string): string => {
    const at = text.indexOf('\n', offset) + 1;
    return text.slice(0, at) + added + text.slice(at);
  };
  let section: unknown = document.contents;
  for (let depth = 0; isMap(section) && !section.flow; depth++) {
    const pair = section.items.find(({ key }) => isScalar(key) && key.value === path[depth]);
    const [start, end] = section.range!;
    if (!pair && depth === 0) return appended();
    if (!pair)
      return insertAfter(end - 1, textOf(nested(path.slice(depth), entries), columnOf(start), false));
    const [keyStart] = isNode(pair.key) ? pair.key.range! : [0];
    if (isScalar(pair.value) && !pair.value.source)
      return insertAfter(
        keyStart,
        textOf(nested(path.slice(depth + 1), entries), columnOf(keyStart) + 2, true),
      );
    section = pair.value;
  }
  return rewritten(text, document, path, entries);
}

/** The procedures of the bindings that have been commented out. */
export function commentedProcedures(text: string): string[] {
  return [...text.matchAll(/^\s*#+\s*(\w+: .*)$/gm)].flatMap(([, line]) => {
    const { contents } = parseDocument(line!);
    const value = isMap(contents) ? contents.items[0]?.value : undefined;
    const name: unknown = isMap(value) ? value.get('procedure') : isScalar(value) && value.value;
    return typeof name === 'string' && !line!.startsWith('batch:') ? [name] : [];
  });
}
