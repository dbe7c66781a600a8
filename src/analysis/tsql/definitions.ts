import { type ColumnDefinition, keywords, type Span, type Statement } from '../tree.js';
import { command, type Located } from './commands.js';
import type { Reader } from './reader.js';
import { isTemporary, type Source } from './source.js';

// CREATE, ALTER, DROP and TRUNCATE.

const NO_COLUMN = keywords('CONSTRAINT PRIMARY UNIQUE FOREIGN CHECK INDEX DEFAULT');
const AFTER_TYPE = keywords(
  'NULL NOT IDENTITY CONSTRAINT PRIMARY UNIQUE DEFAULT CHECK REFERENCES FOREIGN INDEX PERSISTED',
);

export function readColumns(reader: Reader, list: Span): ColumnDefinition[] {
  const { source } = reader;
  return source.split(list).flatMap(({ from, to }): ColumnDefinition[] => {
    if (from >= to || NO_COLUMN.has(source.key(from))) return [];
    const find = (start: number, test: (key: string, at: number) => boolean): number =>
      source.find({ from: start, to }, test);
    const isComputed = source.key(from + 1) === 'AS';
    const end = find(from + 1, (key) => (isComputed ? key === 'PERSISTED' : AFTER_TYPE.has(key)));
    return [
      {
        name: source.tokens[from]!.text,
        span: { from, to: end },
        type: isComputed
          ? ''
          : source.cut({
              from: from + 1,
              to: Math.min(
                end,
                find(from, (key) => key === 'COLLATE'),
              ),
            }),
        notNull: find(from, (key, at) => key === 'NOT' && source.key(at + 1) === 'NULL') < to,
        isIdentity: find(from, (key) => key === 'IDENTITY') < to,
        formula: isComputed ? reader.expression({ from: from + 2, to: end }) : undefined,
      },
    ];
  });
}

/** The tables that a statement defines or indexes. Empty for any other object. */
function tablesOf(source: Source, { from: main, to }: Span): { parts: readonly string[] }[] {
  const kind = source.find({ from: main, to }, (key) => /^(?:TABLE|INDEX|STATISTICS)$/.test(key));
  let from =
    source.key(kind) === 'TABLE' ? kind + 1 : source.find({ from: kind, to }, (key) => key === 'ON') + 1;
  if (source.key(from) === 'IF') from += 2;
  const spans = source.key(main) === 'DROP' ? source.split({ from, to }) : from < to ? [{ from, to }] : [];
  return spans.map((span) => source.name(span.from) ?? { parts: [] });
}

export function readDefinition(reader: Reader, at: Located): Statement[] {
  const { source } = reader;
  const verb = source.key(at.from);
  const tables = tablesOf(source, at);
  const writes = tables.length === 0 || !tables.every(isTemporary);
  const isOfTable = source.key(at.from + 1) === 'TABLE';
  const shared = tables.flatMap(({ parts }) =>
    parts.at(-1)?.startsWith('##') ? [parts.at(-1)!.toLowerCase()] : [],
  );
  const own =
    isOfTable && shared.length > 0 && (verb === 'CREATE' || verb === 'DROP')
      ? shared.map((what) => command(at, true, { what, isRelease: verb === 'DROP' }))
      : [command(at, writes)];
  const name = isOfTable && (verb === 'CREATE' || verb === 'ALTER') ? source.name(at.from + 2) : undefined;
  if (!name?.parts.at(-1)!.startsWith('#')) return own;
  const table = { kind: 'temp table', name, ...at } as const;
  if (verb === 'CREATE')
    return [...own, { ...table, action: 'create', columns: readColumns(reader, source.inside(name.to)) }];
  const rest = { from: name.to + (source.key(name.to) === 'WITH' ? 2 : 0), to: at.to };
  if (source.key(rest.from) === 'ADD')
    return [
      ...own,
      { ...table, action: 'add', columns: readColumns(reader, { ...rest, from: rest.from + 1 }) },
    ];
  if (source.key(rest.from + 1) !== 'COLUMN') return own;
  // A dropped column has a name and no type.
  const from = rest.from + (source.key(rest.from + 2) === 'IF' ? 4 : 2);
  return [...own, { ...table, action: 'change', columns: readColumns(reader, { ...rest, from }) }];
}
