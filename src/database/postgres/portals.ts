import { remembered } from '../../values/remembered.js';
import type { Value } from '../../values/sql-type.js';
import { isCursorColumn } from '../catalog.js';
import type { Column } from '../column.js';
import type { ResultSet } from '../database.js';

// A refcursor's value is the name of a portal, from which its rows are fetched.

/** For each set that cursors fill, in order, the names of its portals. */
export type Portals = readonly (readonly Value[])[];

/** Fetching from a portal that is not open would abort the transaction, so the server is asked first. */
export const OPEN_PORTALS = "SELECT COALESCE(pg_catalog.json_agg(name), '[]') FROM pg_catalog.pg_cursors";

/** The server lists a longer name cut short. */
const MAX_NAME_BYTES = 63;

/** `listed` is the answer to `OPEN_PORTALS`. Without one, every name is tried, so that no rows go missing unseen. */
export function openAmong(listed: string | undefined): (name: Value) => name is string {
  const open = listed === undefined ? undefined : new Set(JSON.parse(listed) as string[]);
  return (name): name is string =>
    typeof name === 'string' && (!open || open.has(name) || Buffer.byteLength(name) > MAX_NAME_BYTES);
}

/** True where the rows of both can be one list. Sizes may differ, since each block is read by its own. */
export function haveSameColumns({ columns: a }: ResultSet, { columns: b }: ResultSet): boolean {
  return (
    a === b ||
    (a.length === b.length &&
      a.every(({ name, type }, at) => name === b[at]!.name && type.name === b[at]!.type.name))
  );
}

const otherColumns = new WeakMap<readonly Column[], readonly Column[]>();

export function withoutCursorColumns({ columns: all, blocks }: ResultSet): ResultSet {
  const columns = remembered(otherColumns, all, () => all.filter((column) => !isCursorColumn(column)));
  const kept = columns.map((column) => all.indexOf(column));
  const among = (positions: readonly number[]): number[] => positions.map((at) => kept[at] ?? -1);
  return {
    columns,
    blocks: blocks.map((block) => ({
      count: block.count,
      bytes: block.bytes,
      read: (positions) => block.read(among(positions)),
      survey: block.survey && ((positions) => block.survey!(among(positions))),
    })),
  };
}
