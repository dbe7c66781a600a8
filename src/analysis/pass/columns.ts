import type { Column, Frame, Pass, QueryFacts, Scope } from './context.js';
import { renamedRow, unaligned } from './conversion.js';
import { RowCount } from './row-count.js';
import {
  derived,
  fieldOf,
  join,
  joinAll,
  PLAIN,
  sourced,
  UNNAMED,
  UNTRACED,
  type Value,
  withFields,
} from './value.js';

// Lists of columns, and their passage into rows and documents.

export function columnOf(name: string | undefined, value: Value): Column {
  return { name, value, notNull: false, slot: {} };
}

export function gap(value = sourced(UNTRACED)): Column {
  return { ...columnOf(undefined, value), isGap: true };
}

export function unconfirmed(column: Column): Column {
  return { ...column, notNull: false, isUnconfirmed: true };
}

export function nullable(column: Column): Column {
  const { value } = column;
  return {
    ...column,
    notNull: false,
    value: value.term === undefined ? value : { ...value, term: undefined },
  };
}

export function isConfirmed({ isGap, isUnconfirmed }: Column): boolean {
  return !isGap && !isUnconfirmed;
}

export function sameName(a: string | undefined, b: string): boolean {
  return a?.toLowerCase() === b.toLowerCase();
}

export function newFacts(): QueryFacts {
  return { rows: new RowCount(), equated: [], required: [], conditions: 0, isCut: false };
}

/** The scope of a statement. */
export function scopeOf(pass: Pass, frame: Frame): Scope {
  return { pass, frame, tables: [], outer: undefined, ctes: [], facts: newFacts(), level: 0 };
}

function restOf(columns: readonly Column[]): Value {
  return derived(columns.flatMap(({ isGap, value }) => (isGap ? value : [])));
}

export function rowOf(columns: readonly Column[]): Value {
  const fields = columns.flatMap(({ name, value, isGap }, at) =>
    isGap ? [] : [[name ?? `${UNNAMED} ${at}`, value] as const],
  );
  return withFields(fields, true, restOf(columns));
}

/** FOR JSON PATH reads the name `a.b` as the key `b` of an object `a`. */
export function documentOf(columns: readonly Column[]): Value {
  const fields = columns.flatMap(({ name = '', value, isGap }) => {
    const [first = '', ...inner] = name.split('.');
    return isGap
      ? []
      : [[first, inner.reduceRight((own, key) => withFields([[key, own]], false), value)] as const];
  });
  return withFields(fields, false, restOf(columns));
}

/** The columns of a row. */
export function spread(row: Value): Column[] {
  const columns = [...(row.fields ?? [])].map(([name, value]) =>
    unconfirmed(columnOf(name.startsWith(UNNAMED) ? undefined : name, value)),
  );
  return row.fields && row.sources.size === 0 ? columns : [...columns, gap({ ...row, fields: undefined })];
}

/** The values that fill some names by position. Between gaps, a name may get any of the values there. */
export function valuesFor(columns: readonly Column[], names: readonly string[]): Value[] {
  const [first, last] = [
    columns.findIndex(({ isGap }) => isGap),
    columns.findLastIndex(({ isGap }) => isGap),
  ];
  const shift = names.length - columns.length;
  if (first < 0 && shift >= 0) return names.map((_, at) => columns[at]?.value ?? PLAIN);
  const middle = first < 0 ? columns : columns.slice(first, last + 1);
  return names.map((name, at) => {
    const column =
      first < 0 ? undefined : at < first ? columns[at] : at - shift > last ? columns[at - shift] : undefined;
    return (
      column?.value ??
      (middle.length === 1 ? fieldOf(middle[0]!.value, name) : unaligned(rowOf(middle), name))
    );
  });
}

/** Columns under new names. PostgreSQL may name only the first few. */
export function renamed(columns: readonly Column[], names: readonly string[] | undefined): readonly Column[] {
  if (!names) return columns;
  if (columns.length >= names.length && !columns.some(({ isGap }) => isGap)) {
    const isWhole = columns.every(isConfirmed);
    return columns.map((column, at) => ({
      ...(isWhole ? column : nullable(column)),
      isUnconfirmed: false,
      name: names[at] ?? column.name,
    }));
  }
  return valuesFor(columns, names).map((value, at) => columnOf(names[at], value));
}

/** The columns of a UNION. Its names are those of the first arm, and no column is a plain copy. */
export function united([first = [], ...others]: readonly (readonly Column[])[]): readonly Column[] {
  const all = [first, ...others];
  const isWhole = all.every((columns) => columns.length === first.length && columns.every(isConfirmed));
  if (first.some(({ isGap }) => isGap)) {
    // Arms of one shape, such as two of `id, *`, meet column by column.
    const isAlike = others.every(
      (columns) =>
        columns.length === first.length && columns.every((one, at) => one.isGap === first[at]!.isGap),
    );
    const rest = derived(others.flat().map(({ value }) => value));
    return first.map((column, at) =>
      unconfirmed({
        ...column,
        value: join(column.value, isAlike ? joinAll(others.map((columns) => columns[at]!.value)) : rest),
      }),
    );
  }
  const names = first.map(({ name = '' }) => name);
  const values = all.map((columns) => valuesFor(columns, names));
  return first.map(({ name }, at) => {
    const [own, ...theirs] = values.map((row) => row[at]!) as [Value, ...Value[]];
    // Rows meet by position, whatever their fields are called.
    const aligned = theirs.map((value) =>
      own.isRow && value.isRow ? renamedRow(value, [...own.fields!.keys()]) : value,
    );
    return {
      ...columnOf(name, { ...joinAll([own, ...aligned]), copy: undefined }),
      notNull: isWhole && all.every((columns) => columns[at]!.notNull),
      isUnconfirmed: !isWhole,
    };
  });
}

/** Pairs what was traced with the names that the server gives, from both ends up to a gap. */
export function alignColumns(columns: readonly Column[], names: readonly string[]): Column[] {
  const isDoubt = (column: Column): boolean => !isConfirmed(column);
  const hasGap = columns.some(({ isGap }) => isGap);
  const isShifted = hasGap || columns.length !== names.length;
  const [first, last] = [columns.findIndex(isDoubt), columns.findLastIndex(isDoubt)];
  const shift = names.length - columns.length;
  return names.map((name, at) => {
    const isOutside = first < 0 ? !isShifted : at < first || at - shift > last;
    const column = isOutside
      ? columns[at < first ? at : at - shift]
      : isShifted
        ? undefined
        : unconfirmed(columns[at]!);
    if (column && (column.name === undefined || sameName(column.name, name))) return column;
    // Where places have shifted, a new name may be any column whose own name did not come.
    const namesakes = columns.filter((one) => sameName(one.name, name));
    const strays = columns.filter((one) => !names.some((own) => sameName(one.name, own)));
    const candidates = isShifted ? (namesakes.length > 0 ? namesakes : strays) : [columns[at]!, ...namesakes];
    const values = candidates.map(({ isGap, value }) => (isGap ? fieldOf(value, name) : value));
    return unconfirmed(
      columnOf(name, {
        ...join(
          joinAll(values),
          namesakes.length > 0 || !isShifted ? PLAIN : sourced(`?.${name.toLowerCase()}`),
        ),
        copy: undefined,
      }),
    );
  });
}
