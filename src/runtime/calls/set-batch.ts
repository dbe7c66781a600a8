import type { Column } from '../../database/column.js';
import type { Argument } from '../../database/call.js';
import { type CallResult, emptyResult, type Outcome } from '../../database/database.js';
import { DatabaseError } from '../../database/database-error.js';
import { isMiss } from '../../plan/matching.js';
import type { Operation, SetBatch } from '../../plan/plan.js';
import { matchColumn } from '../../plan/shapes.js';
import { adaptValue } from '../../values/check.js';
import { comparisonKey } from '../../values/compare.js';
import { groupBy } from '../../values/group-by.js';
import { stringifyJson } from '../../values/json.js';
import type { ScalarType, SqlType, TableType, Value } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';
import { keyOf } from './arguments.js';
import type { Dispatcher } from './dispatcher.js';
import { runPacked } from './packs.js';
import { mismatch } from '../results/rows.js';

type Values = readonly Argument[];
type Key = readonly Value[];

function identity(types: readonly SqlType[], key: Key): string | null {
  if (key.length === 1) return key[0] === null ? null : comparisonKey(types[0]!, key[0]!);
  return JSON.stringify(key.map((part, at) => (part === null ? null : comparisonKey(types[at]!, part))));
}

function keysArgument({ form, keys, procedure, index }: SetBatch, all: readonly Key[]): Argument {
  const { type } = procedure.parameters[index]!;
  if (form === 'list') return all.map(([key]) => key!);
  if (form === 'table') {
    return all.map((key) =>
      (type as TableType).columns.map(
        ({ filled }, cell) => key[keys.findIndex((one) => one.cell === cell)] ?? (filled ? undefined : null),
      ),
    );
  }
  const items = all.map((key) =>
    keys.length === 1 ? key[0] : Object.fromEntries(keys.map(({ column }, at) => [column, key[at]])),
  );
  // JSON text that is too long for its parameter would be cut by the server.
  return type.kind === 'json' ? stringifyJson(items) : adaptValue(type as ScalarType, stringifyJson(items));
}

/** Gives each key its rows. Undefined where the server compared the keys in a way that cannot be followed. */
function deal(
  operation: Operation,
  set: SetBatch,
  keys: readonly Key[],
  sent: readonly Key[],
  result: CallResult,
): CallResult[] | undefined {
  const [first] = result.sets;
  if (!first) return keys.map(emptyResult);
  const { columns } = first;
  const positions = set.keys.map(({ column }) => {
    const position = matchColumn(column, columns);
    if (isMiss(position))
      throw mismatch(`${operation.name}: the key column ${column}`, 'did not come from the set procedure');
    return position;
  });
  // A column's collation decides a comparison with a parameter.
  const types = positions.map((position, at) => {
    const { type } = columns[position] as Column;
    return type.kind === 'text' && set.keys[at]!.type.kind === 'uuid'
      ? { ...type, ignores: ['case' as const] }
      : type;
  });
  const asked = new Set(sent.map((key) => identity(types, key)));
  const wanted = keys.map((key) => identity(types, key));
  const runs = first.blocks.flatMap((block) => block.runsBy!(positions));
  const groups = groupBy(runs, ([key]) => identity(types, key));
  const doubtful =
    asked.size < sent.length ||
    wanted.some((key) => !asked.has(key)) ||
    [...groups.keys()].some((key) => !asked.has(key));
  if (doubtful) return undefined;
  return wanted.map((key) => {
    const result = emptyResult();
    result.sets.push({ columns, blocks: groups.get(key)?.map(([, run]) => run) ?? [] });
    return result;
  });
}

async function runGroup(
  dispatcher: Dispatcher,
  operation: Operation,
  set: SetBatch,
  calls: readonly Values[],
): Promise<Outcome[] | undefined> {
  const types = set.keys.map(({ type }) => type);
  const values: Argument[] = set.procedure.parameters.map(() => undefined);
  for (const { index, from } of set.shared) values[index] = calls[0]![from];
  if (calls.some((call) => set.keys.some(({ input }) => (call[input.index] ?? null) === null)))
    return undefined;
  try {
    const keys = calls.map((call) =>
      set.keys.map(({ input, type }) =>
        type === input.type
          ? (call[input.index] as Value)
          : adaptValue(type as ScalarType, call[input.index]),
      ),
    );
    const sent = [...groupBy(keys, (key) => identity(types, key)).values()].map(([key]) => key!);
    values[set.index] = keysArgument(set, sent);
    const outcome =
      dispatcher.admit(1) ??
      (await dispatcher.send(operation, [{ procedure: set.procedure, values }], { keys: sent.length }))[0]!;
    if (!(outcome instanceof DatabaseError))
      return outcome.misfit ? undefined : deal(operation, set, keys, sent, outcome);
    // The author's error may be about one key, and drift is of the set procedure alone.
    const mayBeSpared = outcome.failure === 'raised' || outcome.failure === 'drift';
    return mayBeSpared && !dispatcher.transaction ? undefined : calls.map(() => outcome);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

/**
 * Answers many calls of a one-key query with one call of its set procedure, for each choice of the other
 * arguments. Where that cannot be sure of the same answer, the one-key procedure is asked instead.
 */
export async function runAsSet(
  dispatcher: Dispatcher,
  operation: Operation,
  set: SetBatch,
  all: readonly Values[],
): Promise<Outcome[]> {
  const isKey = (index: number): boolean => set.keys.some(({ input }) => input.index === index);
  const groups = groupBy(all.keys(), (at) =>
    keyOf(operation, {
      values: all[at]!.map((value, index) => (isKey(index) ? undefined : value)),
      page: undefined,
    }),
  );
  const outcomes: Outcome[] = [];
  await Promise.all(
    [...groups.values()].map(async (members) => {
      const calls = members.map((at) => all[at]!);
      const answers =
        (await runGroup(dispatcher, operation, set, calls)) ??
        (await runPacked(dispatcher, operation, calls));
      members.forEach((at, index) => (outcomes[at] = answers[index]!));
    }),
  );
  return outcomes;
}
