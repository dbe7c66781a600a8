import type { LearntColumn, LearntSet } from '../database/learnt.js';
import type { Diagnostic } from '../map/diagnostics.js';
import { shapeOf } from '../values/sql-type.js';
import { type Hidden, withKeys } from './hidden.js';
import { fold } from './matching.js';
import type { Form, Operation, Output, Result } from './plan.js';
import type { Planner } from './planner.js';

// Takes the hidden columns out of what has no row type: untyped rows, scalars and outputs.

const GIVES_HIDDEN = 'this result would give a column that is hidden';

export function isAboutHidden({ message }: Diagnostic): boolean {
  return message === GIVES_HIDDEN || /^every column of \w+ is hidden$/.test(message);
}

/** The form of a column, which loses the hidden keys of its documents. */
export function guardedForm(hidden: Hidden, form: Form, columns: readonly LearntColumn[]): Form {
  const mayHoldKeys = !form.nested && !form.enum && (form.scalar === 'JSON' || form.scalar === 'String');
  const keys = mayHoldKeys
    ? new Set(columns.flatMap((column) => hidden.keysIn(column, form.scalar === 'JSON')))
    : [];
  return [...keys].length > 0 ? { ...form, hidden: [...keys] } : form;
}

/** The sets that can fill a result. */
function setsFor({ sets, procedure }: Operation, { index }: Result): LearntSet[] {
  const { learnt = [], resultSets, valueLineage } = procedure;
  const own = sets
    ?.filter(({ result, mayStandIn }) => result === index || (result === undefined && mayStandIn))
    .map(({ set }) => set);
  if (sets?.some(({ result }) => result === index))
    return [...own!, ...learnt.filter(({ columns }) => !columns).map(({ keys }) => ({ columns: [], keys }))];
  const described = resultSets?.[index]?.map((column) => ({ ...column, ...valueLineage }));
  return [
    { columns: described, unknown: valueLineage ? undefined : 'untraced' },
    ...(own ?? []),
    ...learnt.filter(({ columns }) => !columns),
  ];
}

function guardRows(hidden: Hidden, sets: readonly LearntSet[]): Partial<Result> {
  const columns = sets.flatMap(({ columns: own = [], keys }) => own.map((column) => withKeys(column, keys)));
  const isKnown = sets.every(({ columns: own, unknown }) => own && !unknown);
  // Only a set that was learnt can show that a column of a hidden name is another one.
  const cleared = isKnown ? columns.filter(({ from }) => from).map(({ name }) => fold(name)) : [];
  const byName = sets.flatMap(({ keys }) => hidden.namesAmong(keys));
  const taken = columns.filter((column) => hidden.holds(column)).map(({ name }) => fold(name));
  const inKeys = columns.flatMap((column) => hidden.keysIn(column, shapeOf(column.type).scalar === 'JSON'));
  return {
    hidden: [
      ...new Set([...[...hidden.names].filter((name) => !cleared.includes(name)), ...byName, ...taken]),
    ],
    hiddenKeys: [...new Set([...inKeys, ...byName, ...(isKnown ? [] : hidden.names)])],
  };
}

function guardOutputs(hidden: Hidden, { outputs, procedure }: Operation): Output[] {
  return outputs.map((output) => {
    const parameter = procedure.parameters[output.index]!;
    const isHidden = hidden.holds(parameter) || undefined;
    return { ...output, isHidden, shape: guardedForm(hidden, output.shape, [parameter]) };
  });
}

export function guardOperation(planner: Planner, hidden: Hidden, operation: Operation): void {
  if (hidden.names.size === 0) return;
  Object.assign(operation, { outputs: guardOutputs(hidden, operation) } satisfies Partial<Operation>);
  for (const result of operation.results) {
    const sets = setsFor(operation, result);
    const path = [
      operation.kind === 'query' ? 'queries' : 'mutations',
      operation.name,
      'results',
      result.name,
    ];
    if (result.form === 'untyped' && sets.some(({ keys }) => hidden.namesAmong(keys).includes('*')))
      planner.error(
        path,
        GIVES_HIDDEN,
        'it comes from a statement that could not be read; list its other columns in a type',
      );
    if (result.form === 'untyped') Object.assign(result, guardRows(hidden, sets));
    if (result.form !== 'values') continue;
    const blank: LearntColumn = { name: '', type: { kind: 'text', name: 'text' } };
    const columns = sets.flatMap(({ columns: own = [blank], keys }) =>
      own.slice(0, 1).map((column) => withKeys(column, keys)),
    );
    if (columns.some((column) => hidden.holds(column))) {
      planner.error(path, GIVES_HIDDEN, 'give it a type, or leave it out');
    }
    const isUnknown = sets.some(({ unknown }) => unknown);
    const names = isUnknown
      ? [...hidden.names, ...sets.flatMap(({ keys }) => hidden.namesAmong(keys))]
      : undefined;
    const shape = guardedForm(
      hidden,
      result.shape,
      isUnknown ? [...columns, { ...blank, derivedFrom: ['?'] }] : columns,
    );
    Object.assign(result, { shape, hidden: names?.filter((name) => name !== '') } satisfies Partial<Result>);
  }
}
