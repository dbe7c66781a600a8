// What is known of a text that may be run as SQL: constant pieces, holes, and choices between them.

/** A value that cannot change the statement around it. `sample` stands in for it in a probe. */
export interface Hole {
  readonly sample: string;
}
type Piece = string | Hole | { readonly choices: readonly Text[] };
/** Undefined stands for any text. */
export type Text = readonly Piece[];

/** Finds the samples of holes again, in whatever a parser has made of them. */
export const HOLE = /7310019|7310-01-19|procql_(?:hole|text)/i;
export const QUOTED_NAME = 'procql_hole';
export const HOLES = {
  number: { sample: '7310019' },
  date: { sample: '7310-01-19' },
  uuid: { sample: '00000000-0000-0000-0000-000007310019' },
  /** In T-SQL's brackets, and in double quotes. */
  bracketed: { sample: `[${QUOTED_NAME}]` },
  quoted: { sample: `"${QUOTED_NAME}"` },
  string: { sample: "'7310019'" },
  null: { sample: '' },
  /** Any text, which can change the statement. */
  raw: { sample: 'procql_text' },
} as const satisfies Record<string, Hole>;

export const BUILT = 'it runs SQL that is built at run time';

const MAX_PIECES = 2000;
const MAX_LENGTH = 1_000_000;
const MAX_NESTING = 20;
/** Up to this many, every combination of choices is tried. */
const MAX_COMBINATIONS = 16;
const MAX_VARIANTS = 64;
export const RAW: Text = [HOLES.raw];

interface Measure {
  readonly pieces: number;
  readonly length: number;
  readonly nesting: number;
  /** How many texts it stands for, and how few of them show each choice once. */
  readonly combinations: number;
  readonly covering: number;
}

const measures = new WeakMap<object, Measure>();

function measureOf(text: Text): Measure {
  let [pieces, length, nesting, combinations, covering] = [text.length, 0, 0, 1, 1];
  for (const piece of text) {
    if (typeof piece === 'string') length += piece.length;
    else if ('choices' in piece) {
      const own = measures.get(piece)!;
      pieces += own.pieces;
      length += own.length;
      nesting = Math.max(nesting, own.nesting);
      combinations *= own.combinations;
      covering = Math.max(covering, own.covering);
    }
  }
  return { pieces, length, nesting, combinations, covering };
}

function choice(choices: readonly Text[]): Piece {
  const all = choices.map(measureOf);
  const sum = (key: keyof Measure): number => all.reduce((total, measure) => total + measure[key], 0);
  const piece = { choices };
  measures.set(piece, {
    pieces: sum('pieces'),
    length: sum('length'),
    nesting: Math.max(...all.map(({ nesting }) => nesting)) + 1,
    combinations: sum('combinations'),
    covering: sum('covering'),
  });
  return piece;
}

function bounded(text: Text): Text {
  const { pieces, length, nesting } = measureOf(text);
  return pieces > MAX_PIECES || length > MAX_LENGTH || nesting > MAX_NESTING ? RAW : text;
}

export function concatenated(texts: readonly Text[]): Text {
  return bounded(texts.flat());
}

function samePiece(a: Piece | undefined, b: Piece | undefined): boolean {
  if (a === b || typeof a !== 'object' || typeof b !== 'object' || !('choices' in a && 'choices' in b))
    return a === b;
  return (
    a.choices.length === b.choices.length && a.choices.every((text, at) => sameText(text, b.choices[at]!))
  );
}

export function sameText(a: Text, b: Text): boolean {
  return a === b || (a.length === b.length && a.every((piece, at) => samePiece(piece, b[at])));
}

/** One text or the other. What both start and end with stands once, so that branches in a row stay small. */
export function eitherText(a: Text, b: Text): Text {
  if (sameText(a, b)) return a;
  const most = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < most && samePiece(a[start], b[start])) start++;
  while (start + end < most && samePiece(a.at(-end - 1), b.at(-end - 1))) end++;
  const [ours, theirs] = [a, b].map((text) => {
    const middle = text.slice(start, text.length - end);
    const [only] = middle;
    return middle.length === 1 && typeof only === 'object' && 'choices' in only ? only.choices : [middle];
  }) as [readonly Text[], readonly Text[]];
  const added = theirs.filter((text) => !ours.some((own) => sameText(own, text)));
  if (added.length === 0) return a;
  return bounded([...a.slice(0, start), choice([...ours, ...added]), ...a.slice(a.length - end)]);
}

/** What two texts start with, and then any text. It gives `a` itself where that is as wide. */
export function widened(a: Text, b: Text): Text {
  let length = 0;
  while (length < a.length && a[length] !== HOLES.raw && samePiece(a[length], b[length])) length++;
  return length === a.length - 1 && a[length] === HOLES.raw ? a : [...a.slice(0, length), HOLES.raw];
}

/** The text, where it has no hole and no choice. */
export function constantOf(text: Text): string | undefined {
  return text.every((piece) => typeof piece === 'string') ? text.join('') : undefined;
}

/** Changes each run of constant pieces. */
export function mapConstants(text: Text, change: (constant: string) => Text): Text {
  const changed: Piece[] = [];
  let run = '';
  for (const piece of [...text, undefined]) {
    if (typeof piece === 'string') {
      run += piece;
      continue;
    }
    if (run) for (const own of change(run)) changed.push(own);
    run = '';
    if (piece && 'choices' in piece)
      changed.push(choice(piece.choices.map((own) => mapConstants(own, change))));
    else if (piece) changed.push(piece);
  }
  return bounded(changed);
}

/** The text, where it is not NULL. One NULL piece makes all of it NULL. Undefined where it always is. */
export function withoutNull(text: Text): Text | undefined {
  const pieces: Piece[] = [];
  for (const piece of text) {
    if (piece === HOLES.null) return undefined;
    if (typeof piece === 'string' || 'sample' in piece) {
      pieces.push(piece);
      continue;
    }
    const choices = piece.choices.map(withoutNull).filter((own) => own !== undefined);
    if (choices.length === 0) return undefined;
    pieces.push(...(choices.length === 1 ? choices[0]! : [choice(choices)]));
  }
  return sameText(pieces, text) ? text : pieces;
}

/** The text as CONCAT takes it. */
export function nullAsEmpty(text: Text): Text {
  const own = withoutNull(text);
  return own === text ? text : eitherText(own ?? [], []);
}

export interface Variant {
  readonly sql: string;
  /** It has a hole, and so may be NULL as a whole. */
  readonly hasHoles: boolean;
  readonly isRaw: boolean;
}

function variantOf(text: Text, number: number, count: 'combinations' | 'covering'): Variant {
  let [sql, hasHoles, isRaw, rest] = ['', false, false, number];
  for (const piece of text) {
    if (typeof piece === 'string') sql += piece;
    else if ('sample' in piece) {
      sql += piece.sample;
      hasHoles = true;
      isRaw ||= piece === HOLES.raw;
    } else {
      const total = measures.get(piece)![count];
      let own = rest % total;
      if (count === 'combinations') rest = Math.floor(rest / total);
      const chosen = piece.choices.find((one) => (own -= measureOf(one)[count]) < 0)!;
      const inner = variantOf(chosen, own + measureOf(chosen)[count], count);
      sql += inner.sql;
      hasHoles ||= inner.hasHoles;
      isRaw ||= inner.isRaw;
    }
  }
  return { sql, hasHoles, isRaw };
}

/** False where its variants are only some of the statements that it stands for. */
export function showsAll(text: Text): boolean {
  return measureOf(text).combinations <= MAX_COMBINATIONS;
}

/** The statements that a text stands for: all of a few, and of many, enough to show each choice. */
export function variantsOf(text: Text): Variant[] {
  const measure = measureOf(text);
  const count = showsAll(text) ? 'combinations' : 'covering';
  if (measure[count] > MAX_VARIANTS) return [variantOf(RAW, 0, count)];
  const all = Array.from({ length: measure[count] }, (_, number) => variantOf(text, number, count));
  return [...new Map(all.map((variant) => [variant.sql, variant])).values()];
}
