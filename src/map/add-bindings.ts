import { isMap, isScalar, parseDocument, stringify } from 'yaml';
import { parseMap } from './read-map.js';

export type Additions = Readonly<
  Record<'queries' | 'mutations', readonly (readonly [name: string, procedure: string])[]>
>;

function addSection(text: string, file: string, section: string, entries: Additions['queries']): string {
  const { document } = parseMap(text, file);
  const root = document.contents;
  const pair = isMap(root) ? root.items.find(({ key }) => isScalar(key) && key.value === section) : undefined;
  const lines = (indent: string): string =>
    stringify(new Map(entries), { lineWidth: 0 }).replace(/^(?=.)/gm, indent);
  const endOfLine = (offset: number): number => text.indexOf('\n', offset) + 1;
  const insert = (offset: number, added: string): string =>
    text.slice(0, offset) + added + text.slice(offset);
  const existing = pair?.value;

  if (isMap(root) && !root.flow) {
    if (!pair) return `${text}\n${section}:\n${lines('  ')}`;
    if (isScalar(existing) && !existing.source)
      return insert(endOfLine((pair.key as typeof existing).range![1]), lines('  '));
    if (isMap(existing) && !existing.flow) {
      const [start, end] = existing.range!;
      return insert(endOfLine(end - 1), lines(' '.repeat(start - text.lastIndexOf('\n', start) - 1)));
    }
  }
  // Only a section in braces has to be written anew.
  if (!isMap(existing)) document.set(section, document.createNode({}));
  else if (existing.items.length === 0) existing.flow = false;
  for (const [name, procedure] of entries) document.setIn([section, name], procedure);
  return /^\s*\{\s*"/.test(text)
    ? `${JSON.stringify(document.toJS(), null, 2)}\n`
    : document.toString({ lineWidth: 0 });
}

/** Adds bindings to a map's text as new lines, so that every other line stays as it was written. */
export function addBindings(text: string, file: string, additions: Additions): string {
  return Object.entries(additions).reduce(
    (current, [section, entries]) =>
      entries.length > 0 ? addSection(current, file, section, entries) : current,
    text.endsWith('\n') ? text : `${text}\n`,
  );
}

/** The procedures of the bindings that have been commented out. */
export function commentedProcedures(text: string): string[] {
  return [...text.matchAll(/^\s*#+\s*(\w+: .*)$/gm)].flatMap(([, line]) => {
    const { contents } = parseDocument(line!);
    const value = isMap(contents) ? contents.items[0]?.value : undefined;
    const name: unknown = isMap(value) ? value.get('procedure') : isScalar(value) && value.value;
    return typeof name === 'string' ? [name] : [];
  });
}
