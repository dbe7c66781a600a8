import { withSingleQuotes } from '../../../analysis/tsql/lexer.js';
import type { Query } from '../dialect.js';

const MODULES =
  'SELECT object_id AS [id], definition AS [text], uses_quoted_identifier AS [quotesNames] FROM sys.sql_modules';

/** The texts of these routines, or of all routines and views, by id. One that this login cannot read is absent. */
export async function readDefinitions(query: Query, ids?: string): Promise<Map<number, string>> {
  const rows = await query<{ id: number; text: string | null; quotesNames: boolean | null }>(
    ids === undefined ? MODULES : `${MODULES} WHERE object_id IN (${ids})`,
  );
  return new Map(
    rows.flatMap(({ id, text, quotesNames }) =>
      text === null ? [] : [[id, quotesNames === false ? withSingleQuotes(text) : text]],
    ),
  );
}
