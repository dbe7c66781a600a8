import type { Lineage } from '../analysis/lineage.js';
import { describeType, shapeOf, type SqlType } from '../values/sql-type.js';
import type { Column } from './column.js';

export interface LearntColumn extends Column, Lineage {
  /** Some of the statements that send the set lack it. */
  readonly partial?: boolean;
  /** The shape of the JSON that it holds. */
  readonly json?: JsonShape;
}

export interface JsonShape {
  readonly list: boolean;
  /** The key that wraps the whole document. */
  readonly root?: string;
  readonly columns: readonly LearntColumn[];
}

/** One result of a routine, as it was learnt without running the routine. */
export interface LearntSet {
  /** Absent where the set is unknown. */
  readonly columns?: readonly LearntColumn[];
  /** The line and the reason, where it is unknown, or known from a sample only. */
  readonly unknown?: string;
  /** The signature of each statement that sends it, where they differ. */
  readonly branches?: readonly string[];
  /** Its one column holds a document, in chunks. */
  readonly format?: 'json' | 'xml';
  /** It reports the error that a CATCH block caught, in the columns at these positions. */
  readonly failure?: { readonly number?: number; readonly message?: number };
  /** It comes in every call that sends an earlier set and does not fail. */
  readonly sure?: boolean;
  /** Where several sets of its shape come, it is the last of them. */
  readonly last?: boolean;
  /** A write follows it, whose trigger may send a set of its shape. */
  readonly precedesWrite?: boolean;
  /** Its statement can run again, and each turn adds its rows. */
  readonly repeats?: boolean;
  /** A CATCH block sends it in the place of its TRY, so that it may come twice. */
  readonly replacedInCatch?: boolean;
  /** No call sends both it and the first set with its columns, whose field it fills. */
  readonly isAlternative?: boolean;
  /** Some calls cannot tell it from another set with its columns. */
  readonly isAmbiguous?: boolean;
  /** The values of a parameter, named in lower case, under which it never comes. */
  readonly neverFor?: { readonly parameter: string; readonly values: readonly (string | number)[] };
  /** The steps of the routine's flow that send it. */
  readonly steps?: readonly number[];
  /** Where its columns are not known, what those of each name would be derived from. */
  readonly keys?: Lineage['keys'];
}

/** A column of one statement. The literal NULL has no type of its own. */
export type StatementColumn = LearntColumn & { readonly isNull?: boolean };

const NUMBERS = ['Int', 'BigInt', 'Decimal'];
const signatures = new WeakMap<readonly Column[], string>();

/** Equal for sets with the same columns. Babelfish changes letter case, and a count may be int or bigint. */
export function signatureOf(columns: readonly Column[]): string {
  let signature = signatures.get(columns);
  if (signature === undefined) {
    const parts = columns.map(
      ({ name, type }) => `${name.toLowerCase()}:${shapeOf(type).scalar.replace('Big', '')}`,
    );
    signature = parts.join(', ');
    signatures.set(columns, signature);
  }
  return signature;
}

/** Finer than a signature: it tells `nvarchar(20)` from `nvarchar(4000)`. */
export function wireTypesOf(columns: readonly Column[]): string {
  return columns.map(({ type }) => describeType(type)).join(', ');
}

export function signaturesOf({ columns, branches }: LearntSet): readonly string[] {
  return branches ?? (columns ? [signatureOf(columns)] : []);
}

/** The type that holds the values of both; undefined where there is none. */
function commonType(a: StatementColumn, b: StatementColumn): SqlType | undefined {
  if (a.isNull || b.isNull) return a.isNull ? b.type : a.type;
  const [one, other] = [shapeOf(a.type), shapeOf(b.type)];
  if (one.list !== other.list) return undefined;
  if (one.scalar === other.scalar) return a.type;
  const ranks = [one, other].map(({ scalar }) => NUMBERS.indexOf(scalar));
  return ranks.includes(-1) ? undefined : ranks[0]! > ranks[1]! ? a.type : b.type;
}

function mergeLineage(a: LearntColumn, b: LearntColumn): Lineage {
  const both = (ours: readonly string[] = [], theirs: readonly string[] = []): string[] =>
    [...new Set([...ours, ...theirs])].sort();
  const sourcesOf = ({ from, derivedFrom }: Lineage): readonly string[] => derivedFrom ?? [from ?? '?'];
  const from = a.from === b.from ? a.from : undefined;
  const derivedFrom = both(sourcesOf(a), sourcesOf(b));
  const [ours, theirs] = [a, b].map(({ keys }) => new Map(Object.entries(keys ?? {}))) as [
    Map<string, readonly string[]>,
    Map<string, readonly string[]>,
  ];
  const names = both([...ours.keys()], [...theirs.keys()]);
  return {
    from,
    derivedFrom: derivedFrom.join() === from ? undefined : derivedFrom,
    keys:
      names.length > 0
        ? Object.fromEntries(names.map((name) => [name, both(ours.get(name), theirs.get(name))]))
        : undefined,
  };
}

/** Equal for documents of one shape, from the same columns. */
function shapeKey(json: JsonShape | undefined): string | undefined {
  return JSON.stringify(json, (key, value: unknown) =>
    key === 'derivedFrom' || key === 'keys' ? undefined : value,
  );
}

function mergeShapes(a: JsonShape, b: JsonShape): JsonShape {
  return { ...a, columns: a.columns.map((column, at) => mergeColumn(column, b.columns[at]!)!) };
}

function mergeColumn(a: StatementColumn, b: StatementColumn): StatementColumn | undefined {
  const type = commonType(a, b);
  if (!type) return undefined;
  return {
    name: a.name || b.name,
    type,
    nullable: a.nullable === false && b.nullable === false ? false : undefined,
    ...mergeLineage(a, b),
    partial: a.partial ?? b.partial,
    json: a.json && shapeKey(a.json) === shapeKey(b.json) ? mergeShapes(a.json, b.json!) : undefined,
    isNull: a.isNull && b.isNull,
  };
}

/** The one result that two alternatives make; undefined where they are separate results. Unless it `needsNames`, any two lone columns are one. */
export function mergeAlternatives(
  a: readonly StatementColumn[],
  b: readonly StatementColumn[],
  needsNames = false,
): StatementColumn[] | undefined {
  const [wide, narrow] = b.length > a.length ? [b, a] : [a, b];
  const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name.toLowerCase());
  const [wideNames, narrowNames] = [namesOf(wide), namesOf(narrow)];
  const isAligned = (wide.length === 1 && !needsNames) || wideNames.join('\0') === narrowNames.join('\0');
  // Only a name of its own can find a column in another order or among fewer.
  const areDistinct = [wideNames, narrowNames].every((names) => new Set([...names, '']).size > names.length);
  if (!isAligned && !(areDistinct && narrowNames.every((name) => wideNames.includes(name)))) return undefined;
  const merged = wide.map((column, at) => {
    const twin = narrow[isAligned ? at : narrowNames.indexOf(wideNames[at]!)];
    return twin ? mergeColumn(column, twin) : { ...column, nullable: undefined, partial: true };
  });
  return merged.every((column) => column !== undefined) ? merged : undefined;
}

/** A set from its merged columns, and those of each statement that sends it. */
export function setOf(
  merged: readonly StatementColumn[],
  statements: readonly (readonly Column[])[],
): LearntSet {
  const columns = merged.map(({ isNull: _isNull, ...column }) => column);
  const branches = [...new Set(statements.map(signatureOf))];
  return { columns, branches: branches.join() === signatureOf(columns) ? undefined : branches };
}
