import { readFrom, type TableSource } from './from.js';
import { topAt } from './query.js';
import { keywords, type Name, type Source, type Span } from './source.js';
import type { Simple } from './statements.js';

/** An INSERT, UPDATE, DELETE or MERGE. */
export interface Dml {
  /** The table that it changes, with an alias resolved. Undefined where that is no plain name. */
  readonly target: Name | undefined;
  /** The other tables that its OUTPUT clause can name. */
  readonly from: Span | undefined;
  /** The items of an OUTPUT clause that sends rows to the client. */
  readonly output: Span | undefined;
  readonly outputInto: Name | undefined;
  /** The position of the EXEC whose rows it inserts. */
  readonly exec: number | undefined;
}

export const DML_VERBS = keywords('INSERT UPDATE DELETE MERGE');
const AFTER_OUTPUT = keywords('INTO OUTPUT FROM WHERE VALUES SELECT DEFAULT EXEC EXECUTE OPTION');

function resolveAlias(written: Name | undefined, tables: readonly TableSource[]): Name | undefined {
  const alias = written?.parts.length === 1 ? written.parts[0]!.toLowerCase() : undefined;
  const aliased = tables.find((table) => table.alias.toLowerCase() === alias);
  return aliased ? aliased.name : written;
}

export function readDml(source: Source, { verb, main, to }: Simple): Dml {
  let at = topAt(source, main + 1).to;
  if (source.key(at) === 'INTO' || source.key(at) === 'FROM') at++;
  const written = source.name(at);
  const find = (from: number, ...keys: string[]): number =>
    source.find(
      { from, to },
      (key, here) => keys.includes(key) && !/^(?:\.|DISTINCT)$/.test(source.key(here - 1)),
    );
  const exec = verb === 'INSERT' ? find(at, 'EXEC', 'EXECUTE') : to;

  const start = find(at, verb === 'MERGE' ? 'USING' : 'FROM');
  const end = verb === 'MERGE' ? find(start, 'ON') : find(start, 'WHERE', 'OPTION');
  const from = verb !== 'INSERT' && start < to ? { from: start + 1, to: end } : undefined;

  let output: Span | undefined;
  let outputInto: Name | undefined;
  for (let clause = find(at, 'OUTPUT'); clause < exec; clause = find(clause + 1, 'OUTPUT')) {
    const items = {
      from: clause + 1,
      to: source.find({ from: clause + 1, to }, (key) => AFTER_OUTPUT.has(key)),
    };
    if (source.key(items.to) === 'INTO') outputInto = source.name(items.to + 1);
    else output = items;
  }
  return {
    target: verb === 'MERGE' ? written : resolveAlias(written, readFrom(source, from).tables),
    from,
    output,
    outputInto,
    exec: exec < to ? exec : undefined,
  };
}
