import type { Parameter } from '../database/catalog.js';
import type { Origin } from '../analysis/set-facts.js';
import { callersOf } from './callers.js';
import { type DraftSet, isFixed } from './model.js';
import { primaryKeyOf, referencesAmong } from './references.js';

/** A query that needs nothing but values for some columns of one table. */
export interface Lookup {
  readonly set: DraftSet;
  readonly keys: readonly { readonly parameter: Parameter; readonly origin: Origin }[];
  /** It also needs these, which say who calls and which no claim fills yet. */
  readonly callers: readonly Parameter[];
}

export function lookupOf(set: DraftSet): Lookup | undefined {
  const { routine, facts } = set;
  const { procedure, hints, bound } = routine;
  if (
    !routine.isQuery ||
    routine.withheld ||
    set.skipsCheck ||
    routine.sets[0] !== set ||
    set.columns.length === 0
  )
    return undefined;
  const keys: Lookup['keys'][number][] = [];
  const checked = callersOf(routine);
  const callers: Parameter[] = [];
  for (const [index, parameter] of procedure.parameters.entries()) {
    const name = parameter.name.toLowerCase();
    const input = bound?.inputs.find((one) => one.index === index);
    if (
      parameter.role ||
      parameter.direction !== 'in' ||
      (bound ? input?.from !== 'argument' : isFixed(routine, parameter))
    )
      continue;
    const origin = facts.filters.find((filter) => filter.parameter === name)?.origin;
    const isPaging = name === hints.paging?.start || name === hints.paging?.size;
    const isOptional = input?.from === 'argument' ? !input.required : parameter.hasDefault || isPaging;
    if (checked.includes(parameter) && (origin || !isOptional)) callers.push(parameter);
    else if (origin) keys.push({ parameter, origin });
    else if (!isOptional) return undefined;
  }
  return keys.length > 0 && keys.every(({ origin }) => origin.use === keys[0]!.origin.use)
    ? { set, keys, callers }
    : undefined;
}

export function hasKeyColumns({ keys }: Lookup, columns: readonly string[] | undefined): boolean {
  return (
    columns?.length === keys.length &&
    columns.every((name) => keys.some(({ origin }) => origin.column === name))
  );
}

/** It gives rows of the table that it filters, and no join or TOP leaves any out. */
export function givesAll({ set: { routine, facts, table }, keys }: Lookup): boolean {
  return (
    table === keys[0]!.origin.use.table &&
    !facts.isCut &&
    referencesAmong(routine.hints.tables).keepsAll(table, facts.required)
  );
}

/** A query for one row of a table, which holds its primary key. */
export function givesOne(lookup: Lookup): boolean {
  const { set, keys } = lookup;
  return !set.many && set.primaryKey?.[0]!.origin!.use === keys[0]!.origin.use && givesAll(lookup);
}

export function isKeyQuery(set: DraftSet): boolean {
  const lookup = set.many ? undefined : lookupOf(set);
  return lookup !== undefined && givesOne(lookup) && hasKeyColumns(lookup, primaryKeyOf(set.table!));
}
