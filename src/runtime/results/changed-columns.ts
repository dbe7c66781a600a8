import type { Column } from '../../database/column.js';
import { signatureOf } from '../../database/learnt.js';
import type { Operation, Result } from '../../plan/plan.js';

// Most columns are found by name. This is for those that a result takes by position, where the set that
// arrives is no longer the one that was planned for.

interface Planned {
  readonly names: readonly string[];
  /** A sample shows one branch, so other columns are no sign of a change. */
  readonly isSampled: boolean;
}

export function namesOf(columns: readonly Column[]): string[] {
  return columns.map(({ name }) => name.toLowerCase());
}

const timesIn = (names: readonly string[], name: string): number =>
  names.filter((one) => one === name).length;

/** Undefined where nothing was known, or the set is one that was. */
function plannedFor(
  { sets, procedure }: Operation,
  { index }: Result,
  columns: readonly Column[],
): Planned | undefined {
  if (sets?.some(({ signatures }) => signatures.includes(signatureOf(columns)))) return undefined;
  const learnt = sets?.find(({ result }) => result === index)?.set;
  const known = sets ? learnt?.columns : procedure.resultSets?.[index];
  const isSampled = sets
    ? learnt?.unknown !== undefined
    : !procedure.returns && procedure.sampledFrom !== undefined;
  return known?.length && !learnt?.format ? { names: namesOf(known), isSampled } : undefined;
}

/** False where a column without a name of its own may have moved. */
function keepsPlaces(before: readonly string[], now: readonly string[]): boolean {
  const end = before.findLastIndex((name) => name === '' || timesIn(before, name) > 1) + 1;
  // SQL Server describes a column without a name where branches name it differently.
  const isRenamed = (name: string): boolean => !before.includes(name) && before.length === now.length;
  return before.slice(0, end).every((name, at) => name === now[at] || (name === '' && isRenamed(now[at]!)));
}

export function hasMovedColumns(operation: Operation, result: Result, columns: readonly Column[]): boolean {
  const planned = plannedFor(operation, result, columns);
  return planned !== undefined && !planned.isSampled && !keepsPlaces(planned.names, namesOf(columns));
}

/** Where the column that came first now is. Undefined where it cannot be told. */
export function firstColumnIn(
  operation: Operation,
  result: Result,
  columns: readonly Column[],
): number | undefined {
  const planned = plannedFor(operation, result, columns);
  if (!planned) return 0;
  const [before, now] = [planned.names, namesOf(columns)];
  if (
    planned.isSampled ? !before.every((name) => now.includes(name)) : before.length === 1 && now.length === 1
  )
    return 0;
  const first = before[0]!;
  if (timesIn(before, first) === 1 && timesIn(now, first) === 1) return now.indexOf(first);
  const hasOwnName = first !== '' && timesIn(before, first) === 1;
  return !hasOwnName && keepsPlaces(before, now) && before.length === now.length ? 0 : undefined;
}
