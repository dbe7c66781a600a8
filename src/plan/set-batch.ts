import type { Procedure } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import type { Binding } from '../map/schema.js';
import { describeType, isWritable, shapeOf, type SqlType } from '../values/sql-type.js';
import { fold, isMiss } from './matching.js';
import { knownSets } from './pairing.js';
import type { ArgumentInput, Input, Result, SetBatch, SetKey } from './plan.js';
import type { Planner } from './planner.js';
import { matchColumn, mayConvert } from './shapes.js';

/** Pairs each key column with one of the candidates: by name, or else by position. */
function pair<T>(
  columns: readonly string[],
  candidates: readonly T[],
  nameOf: (candidate: T) => string,
): T[] | undefined {
  const named = columns.map((column) =>
    candidates.find((candidate) => fold(nameOf(candidate)) === fold(column)),
  );
  if (named.every((one) => one !== undefined)) return named;
  return candidates.length === columns.length ? [...candidates] : undefined;
}

function cellsOf(
  type: SqlType,
  columns: readonly string[],
  keys: readonly ArgumentInput[],
): Pick<SetKey, 'type' | 'cell'>[] | undefined {
  if (type.kind === 'list') return columns.length === 1 ? [{ type: type.element, cell: 0 }] : undefined;
  if (type.kind !== 'table')
    return type.kind === 'json' || type.kind === 'text'
      ? keys.map((key, cell) => ({ type: key.type, cell }))
      : undefined;
  const writable = type.columns.filter(isWritable);
  const paired = pair(columns, writable, ({ name }) => name);
  const complete = writable.every((column) => paired?.includes(column) || column.nullable || column.filled);
  return complete
    ? paired?.map((column) => ({ type: column.type, cell: type.columns.indexOf(column) }))
    : undefined;
}

export function planSet(
  planner: Planner,
  base: Path,
  { batch, paging }: Binding,
  own: Procedure,
  inputs: readonly Input[],
  first: Result | undefined,
): SetBatch | undefined {
  if (!batch) return undefined;
  const path = [...base, 'batch'];
  if (paging || !first)
    return planner.error(
      path,
      `a query with ${paging ? 'paging' : 'no result'} cannot use a set procedure`,
      'take out batch; its calls are still packed',
    );
  const procedure = planner.procedure([...path, 'procedure'], batch.procedure);
  const index = procedure && planner.parameter([...path, 'parameter'], batch.parameter, procedure);
  if (!procedure || index === undefined) return undefined;

  const nameOf = (input: Input): string => own.parameters[input.index]!.name;
  const shared = procedure.parameters.flatMap((parameter, at) => {
    if (at === index || parameter.role) return [];
    const twin = inputs.find((input) => fold(nameOf(input)) === fold(parameter.name));
    if (!twin && parameter.direction === 'in' && parameter.hasDefault === false) {
      planner.error(
        path,
        `${procedure.name} needs ${parameter.name}, which ${own.name} does not have`,
        'give it a default, or the same name in both',
      );
    }
    const [expected, found] = [
      twin && describeType(own.parameters[twin.index]!.type),
      describeType(parameter.type),
    ];
    if (expected && expected !== found)
      planner.error(
        path,
        `${parameter.name} is ${expected} in ${own.name}, found ${found} in ${procedure.name}`,
        'declare it alike in both',
      );
    return twin ? [{ index: at, from: twin.index }] : [];
  });
  // Every other input must reach the set procedure: a dropped claim would show another caller's rows.
  const unshared = inputs.filter((input) => !shared.some(({ from }) => from === input.index));
  const keys = pair(
    batch.key,
    unshared.filter((input) => input.from === 'argument'),
    nameOf,
  );
  const dropped = unshared.filter((input) => !keys?.includes(input as ArgumentInput));
  if (!keys || dropped.length > 0) {
    const message =
      dropped.length > 0
        ? `${procedure.name} does not take ${dropped.map(nameOf).join(', ')}`
        : `${own.name} has no parameter for the key`;
    return planner.error(
      path,
      message,
      `apart from the key, it must take every parameter of ${own.name}, by the same name`,
    );
  }

  const { type } = procedure.parameters[index]!;
  const cells = cellsOf(type, batch.key, keys);
  if (
    !cells?.every(
      (cell, at) =>
        mayConvert(shapeOf(own.parameters[keys[at]!.index]!.type), shapeOf(cell.type)) ||
        cell.type === keys[at]!.type,
    )
  ) {
    return planner.error(
      [...path, 'parameter'],
      `expected a table, an array or JSON text that holds the keys, found ${describeType(type)}`,
      'a table needs one column for each part of the key',
    );
  }
  const known = procedure.resultSets?.[0];
  for (const column of known ? batch.key : []) {
    const found = matchColumn(column, known!);
    if (isMiss(found)) planner.error([...path, 'key'], found.message, found.hint);
  }
  const form = type.kind === 'table' || type.kind === 'list' ? type.kind : 'json';
  return {
    procedure,
    index,
    form,
    shared,
    sets: knownSets(procedure, []),
    keys: keys.map((input, at) => ({ input, column: batch.key[at]!, ...cells[at]! })),
  };
}
