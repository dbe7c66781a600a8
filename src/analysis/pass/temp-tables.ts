import { columnOf, gap, rowOf, sameName, spread, unconfirmed, valuesFor } from './columns.js';
import type { Column, Frame, Maker, Pass, Rows, Scope } from './context.js';
import { unaligned } from './conversion.js';
import { convertedIn } from './names.js';
import type { ColumnDefinition, Name, StatementOf } from '../tree.js';
import {
  derived,
  fieldOf,
  join,
  NO_VALUE,
  NULL,
  PLAIN,
  sourced,
  union,
  UNTRACED,
  type Value,
} from './value.js';

// A temp table or a table variable is a value with a field for each column.

/** The slot of a name that is, or would be, that of a temp table. */
export function tempSlot(pass: Pass, frame: Frame, { parts }: Pick<Name, 'parts'>): number {
  const name = parts.at(-1)!.toLowerCase();
  return pass.slotOf(frame, name.startsWith('@') ? name.slice(1) : name.startsWith('#') ? name : `#${name}`);
}

export function isTempTable(pass: Pass, frame: Frame, name: Pick<Name, 'parts'>): boolean {
  if (frame.body.dialect === 'tsql') return /^[@#]/.test(name.parts.at(-1)!);
  return (
    (name.parts.length === 1 || name.parts[0] === 'pg_temp') &&
    pass.tempTables.has(tempSlot(pass, frame, name))
  );
}

/** The statement that made a table, and those that changed its columns. */
export function makersOf(makers: ReadonlyMap<number, Maker>, table: Value | undefined): Maker[] {
  const all = [...(table?.makers ?? [])].sort((a, b) => a - b).flatMap((number) => makers.get(number) ?? []);
  const isCreation = ({ kind }: Maker): boolean => kind === 'create' || kind === 'rows';
  const creation = all.find(isCreation);
  return creation ? [creation, ...all.filter((maker) => !isCreation(maker))] : [];
}

interface Slot extends Pick<Column, 'name' | 'isGap'> {
  readonly definition?: ColumnDefinition;
}

function layoutOf(pass: Pass, table: Value | undefined): Slot[] {
  let layout: Slot[] = [];
  for (const maker of makersOf(pass.makers, table)) {
    if (maker.kind === 'rows') layout = maker.rows.columns.map(({ name, isGap }) => ({ name, isGap }));
    else
      for (const definition of maker.columns) {
        const at = layout.findIndex(({ name }) => sameName(name, definition.name));
        if (maker.kind === 'change' && !definition.type) layout = layout.filter((_, own) => own !== at);
        else if (at >= 0) layout[at] = { ...layout[at]!, definition };
        else if (maker.kind !== 'change') layout.push({ name: definition.name, definition });
      }
  }
  return layout;
}

/** The columns that an INSERT fills in a variable of a table type. */
function layoutOfType({ catalog }: Pass, { body }: Frame, { parts }: Name): Slot[] {
  const type = body.types.get(parts[0]!.slice(1).toLowerCase()) ?? '';
  const found = catalog.find(
    type.replace(/[[\]"\s]/g, '').split('.'),
    body.schemas,
    ({ kind }) => kind === 'type',
  );
  return found?.columns.filter(({ isIdentity }) => !isIdentity).map(({ name }) => ({ name })) ?? [];
}

/** Undefined where the name is no temp table's. */
export function tempColumns(name: Name, scope: Scope): Column[] | undefined {
  const { pass, frame } = scope;
  if (!isTempTable(pass, frame, name)) return undefined;
  const table = pass.get(tempSlot(pass, frame, name));
  const layout = layoutOf(pass, table);
  if (layout.length === 0)
    return spread({
      ...(table ?? PLAIN),
      sources: union(table?.sources ?? PLAIN.sources, new Set([UNTRACED])),
    });
  // An unknown statement may have renamed its columns.
  const isCopied =
    makersOf(pass.makers, table)[0]!.kind === 'rows' ||
    (frame.body.dialect === 'postgres' && table!.sources.size > 0);
  const columns = layout.map(({ name: own = '', isGap, definition }): Column => {
    if (isGap) return gap({ ...table!, makers: PLAIN.makers });
    const value = table!.fields?.get(own.toLowerCase()) ?? NO_VALUE;
    const column = {
      ...columnOf(own, value === NO_VALUE ? PLAIN : value),
      notNull: definition?.notNull ?? false,
    };
    return isCopied ? unconfirmed(column) : column;
  });
  const own = { ...scope, outer: undefined, tables: [{ alias: '', columns }] };
  return columns.map((column, at) => {
    const formula = layout[at]!.definition?.formula;
    return formula ? { ...column, value: derived([pass.valueOf(formula, own)]) } : column;
  });
}

function create(pass: Pass, frame: Frame, name: Name, table: Value): void {
  const slot = tempSlot(pass, frame, name);
  const endsWithFrame = frame.caller && frame.body.dialect === 'tsql' && /^#(?!#)/.test(name.parts.at(-1)!);
  if (endsWithFrame && !frame.hidden.has(slot)) frame.hidden.set(slot, pass.get(slot));
  if (!name.parts.at(-1)!.startsWith('@')) pass.tempTables.add(slot);
  // With IF NOT EXISTS, it keeps its rows.
  const old = frame.body.dialect === 'postgres' ? pass.get(slot) : undefined;
  pass.set(slot, old ? { ...join(table, old), makers: table.makers } : table);
}

export function shapeTable(pass: Pass, frame: Frame, statement: StatementOf<'temp table'>): void {
  const { action, name, columns } = statement;
  const number = pass.numberOf(statement, frame);
  const slot = tempSlot(pass, frame, name);
  const old = pass.get(slot);
  pass.makers.set(number, { kind: action, frame, columns });
  if (action === 'create') {
    // A table variable that is declared in a loop keeps its rows.
    const keeps = name.parts[0]!.startsWith('@') && old?.makers.has(number);
    const fields = new Map(
      columns.map((column) => [column.name.toLowerCase(), column.isIdentity ? PLAIN : NO_VALUE]),
    );
    return create(pass, frame, name, keeps ? old! : { ...PLAIN, fields, makers: new Set([number]) });
  }
  if (old) pass.set(slot, { ...old, makers: union(old.makers, new Set([number])) });
}

/** SELECT INTO, and CREATE TABLE AS. */
export function createFrom(pass: Pass, frame: Frame, name: Name, rows: Rows): void {
  const number = pass.numberOf(name, frame);
  pass.makers.set(number, { kind: 'rows', rows });
  create(pass, frame, name, { ...rowOf(rows.columns), isRow: undefined, makers: new Set([number]) });
}

/** Adds values to some columns, which keep what they had too. */
export function store(
  pass: Pass,
  frame: Frame,
  name: Name,
  values: readonly (readonly [column: string, value: Value])[],
): void {
  const slot = tempSlot(pass, frame, name);
  const table = pass.get(slot) ?? sourced(UNTRACED);
  const layout = layoutOf(pass, table);
  const fields = new Map(table.fields);
  for (const [column, value] of values) {
    const type = layout.find((own) => sameName(own.name, column))?.definition?.type;
    const old = fields.get(column.toLowerCase()) ?? fieldOf({ ...table, fields: undefined }, column);
    fields.set(column.toLowerCase(), join(old, convertedIn(pass, frame.body, value, type)));
  }
  pass.set(slot, { ...table, fields, spliced: derived([table, ...fields.values()]).spliced });
}

/** Any column of a table may now hold any part of a value. */
export function taint(pass: Pass, slot: number, value: Value): void {
  const table = pass.get(slot) ?? PLAIN;
  const fields = [...(table.fields ?? [])].map(
    ([name, own]) => [name, join(own, unaligned(value, name))] as const,
  );
  pass.set(slot, {
    ...join({ ...table, fields: undefined }, derived([value])),
    fields: table.fields && new Map(fields),
  });
}

export function insert(
  pass: Pass,
  frame: Frame,
  name: Name,
  listed: readonly string[] | undefined,
  columns: readonly Column[],
): void {
  const slot = tempSlot(pass, frame, name);
  const made = layoutOf(pass, pass.get(slot));
  const layout = made.length > 0 ? made : layoutOfType(pass, frame, name);
  const filled = layout.filter(({ definition }) => !definition?.formula && !definition?.isIdentity);
  const names = listed ?? filled.map((own) => own.name ?? '');
  // SELECT INTO keeps an identity column, which a list of values then leaves out.
  const isShort =
    !listed &&
    !columns.some(({ isGap }) => isGap) &&
    columns.length !== names.length &&
    frame.body.dialect === 'tsql';
  if (isShort || (!listed && (layout.length === 0 || layout.some(({ isGap }) => isGap))))
    return taint(pass, slot, rowOf(columns));
  const values = valuesFor(columns, names);
  const omitted = filled.flatMap(({ name: own }) =>
    own === undefined || names.some((one) => sameName(one, own)) ? [] : [own],
  );
  store(pass, frame, name, [
    ...names.map((own, at) => [own, values[at]!] as const),
    ...omitted.map((own) => [own, { ...NULL, term: undefined }] as const),
  ]);
}
