import type { Column } from '../../database/column.js';
import { chunkedDocument } from '../../database/catalog.js';
import { blockOf, readRows, type ResultSet, type RowBlock } from '../../database/database.js';
import type { LearntSet } from '../../database/learnt.js';
import type { Result, RowType } from '../../plan/plan.js';
import { hasColumns } from '../../plan/shapes.js';
import { documentColumns, documentRows, parseDocument } from './documents.js';
import { ValueError } from '../../values/value-error.js';

// Makes the set that arrived into the rows that its result expects.

type RowsResult = Extract<Result, { form: 'rows' }>;

/** Columns arrive as one array for each shape, so what follows from a shape is worked out once. */
function byShape<Key extends object, T>(make: (key: Key, columns: readonly Column[]) => T): typeof make {
  const known = new WeakMap<readonly Column[], WeakMap<Key, T>>();
  return (key, columns) => {
    if (!known.has(columns)) known.set(columns, new WeakMap());
    const own = known.get(columns)!;
    if (!own.has(key)) own.set(key, make(key, columns));
    return own.get(key)!;
  };
}

export const hasDeclaredColumns = byShape(({ type }: RowsResult, columns) =>
  hasColumns(
    columns,
    type.columns.map(({ source }) => source),
  ),
);

/** One column of JSON: by its type, by the name that FOR JSON gives it, or by how its text starts. */
export function isDocument({ columns, blocks }: ResultSet): boolean {
  const { kind } = columns[0]?.type ?? {};
  if (columns.length !== 1 || kind !== 'text') return columns.length === 1 && kind === 'json';
  if (chunkedDocument(columns)) return chunkedDocument(columns) === 'JSON';
  return /^\s*[[{]/.test((blocks[0]?.read([0])[0]?.[0] ?? '') as string);
}

function rowsOfDocument(type: RowType, set: ResultSet, root: string | undefined): ResultSet {
  const cells = readRows(set, [0]).map(([cell]) => cell!);
  const texts = chunkedDocument(set.columns)
    ? [(cells as (string | null)[]).join('')]
    : (cells as (string | null)[]);
  const documents =
    set.columns[0]!.type.kind === 'json' ? cells : texts.map((text) => parseDocument(text ?? ''));
  const rows = documents.flatMap((document) => documentRows(type, document, root));
  if (rows.includes(null)) throw new ValueError(`holds null in the place of a ${type.name}`);
  return {
    columns: documentColumns(type),
    blocks: rows.length > 0 ? [blockOf(rows as NonNullable<(typeof rows)[number]>[])] : [],
  };
}

/** The columns that another branch has and this one lacks. A lone column stands for the other's lone one. */
const widen = byShape(({ columns: learnt = [] }: LearntSet, columns) => {
  const names = new Set(columns.map(({ name }) => name.toLowerCase()));
  const missing = learnt.filter(({ name }) => !names.has(name.toLowerCase()));
  return {
    columns: [
      ...columns,
      ...missing.map(({ name, type }) => ({ name, type: learnt.length === 1 ? columns[0]!.type : type })),
    ],
    filler: learnt.length === 1 ? 0 : -1,
  };
});

function withMissingColumns(learnt: LearntSet, set: ResultSet): ResultSet {
  const { columns, filler } = widen(learnt, set.columns);
  const width = set.columns.length;
  const blocks = set.blocks.map((block) => ({
    count: block.count,
    bytes: block.bytes,
    read: (positions: readonly number[]) => block.read(positions.map((at) => (at < width ? at : filler))),
  }));
  return { columns, blocks };
}

/** `learnt` is what the lock file knows of the set. Throws a `ValueError` for a document that is no rows. */
export function fitted(result: Result, set: ResultSet, learnt: LearntSet | undefined): ResultSet {
  if (result.form !== 'rows') return set;
  const isKnownDocument = learnt?.format === 'json';
  if (!isKnownDocument && hasDeclaredColumns(result, set.columns)) return set;
  const wider =
    learnt?.columns && learnt.branches && !isKnownDocument ? withMissingColumns(learnt, set) : undefined;
  if (wider && hasDeclaredColumns(result, wider.columns)) return wider;
  return isKnownDocument || isDocument(set)
    ? rowsOfDocument(result.type, set, learnt?.columns?.[0]?.json?.root)
    : set;
}

/** The rows of all turns of one statement, or why they are not one list. */
export function joinedTurns(
  result: Result | undefined,
  turns: readonly ResultSet[],
): ResultSet | string | undefined {
  const [first = turns[0], ...others] = turns.filter(({ blocks }) => blocks.length > 0);
  if (!first || others.length === 0) return first;
  if (result?.form === 'values' && !result.many)
    return 'its statement ran again, and it holds one value; make it a list';
  const kindsOf = ({ columns }: ResultSet): string =>
    columns.map(({ name, type }) => `${name.toLowerCase()} ${type.kind}`).join();
  if (others.some((turn) => kindsOf(turn) !== kindsOf(first)))
    return 'its statement ran again, and sent other columns';
  // A block's own bytes are only written as JSON with the very columns that they came with.
  const blocksOf = ({ columns, blocks }: ResultSet): RowBlock[] =>
    columns === first.columns
      ? blocks
      : blocks.map((block) => ({
          count: block.count,
          bytes: block.bytes,
          read: (positions) => block.read(positions),
        }));
  return { columns: first.columns, blocks: [first, ...others].flatMap(blocksOf) };
}
