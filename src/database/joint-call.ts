import { remembered } from '../values/remembered.js';
import type { Column } from './column.js';
import type { Procedure } from './catalog.js';
import type { Call } from './call.js';
import { type CallResult, emptyResult, type RowBlock } from './database.js';

// Many calls of one function can be one statement, which applies it to a list of arguments. Each row then
// has one more column at its end: the position of its call.

/** SQL Server takes 2,100 parameters, and the shared ones need some. */
const MAX_VALUES = 2000;
const NO_KEYS = new Set(['table', 'list', 'json', 'variant', 'bytes']);

export function mayBeJoined({ returns, leavesState, varies, allCursors }: Procedure): boolean {
  return (returns === 'rows' || returns === 'value') && !leavesState && !varies && !allCursors;
}

/** Undefined where the calls differ in more than plain values. */
export function jointCall(calls: readonly Call[]): Call | undefined {
  const { procedure, values } = calls[0]!;
  const varying = values.flatMap((value, at) =>
    calls.some((call) => call.values[at] !== value) ? [at] : [],
  );
  const isPlain = (at: number): boolean => {
    const { kind, name } = procedure.parameters[at]!.type;
    return !NO_KEYS.has(kind) && name !== 'xml' && calls.every((call) => call.values[at] !== undefined);
  };
  if (varying.length === 0 || varying.length * calls.length > MAX_VALUES || !varying.every(isPlain))
    return undefined;
  return { procedure, values, joint: { varying, rows: calls.map((call) => call.values) } };
}

const ownColumns = new WeakMap<readonly Column[], readonly Column[]>();

/** Gives each of `count` calls its rows, still as the server's bytes. */
export function dealRows({ sets: [set] }: CallResult, count: number): CallResult[] {
  const all = set!.columns;
  const columns = remembered(ownColumns, all, () => all.slice(0, -1));
  const dealt = Array.from({ length: count }, (): RowBlock[] => []);
  for (const block of set!.blocks)
    for (const [[call], run] of block.runsBy!([columns.length])) dealt[call as number]!.push(run);
  return dealt.map((blocks) => Object.assign(emptyResult(), { sets: [{ columns, blocks }] }));
}
