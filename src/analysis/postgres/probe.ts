import type { Analysis } from '../analyze.js';
import type { Rows } from '../pass/context.js';
import { makersOf } from '../pass/temp-tables.js';
import { nodesIn, type Query } from '../tree.js';
import type { PostgresBody } from './body.js';
import { quoted } from './reader.js';

// A probe gives the columns of one query, and no row. The variables are NULL columns of an outer row, which is named
// like the routine, as its parameters are.

const MAX_NESTING = 4;

function nullOf(type: string): string {
  const [, table, column] = /^(.*)\.([^.]*?)\s*%\s*type$/is.exec(type) ?? [];
  return table ? `(NULL::${table}).${column}` : `NULL::${type.replace(/\s*%\s*rowtype$/i, '')}`;
}

/** `$1` outside of strings, names and comments. */
const NUMBERED = /'(?:[^']|'')*'|"[^"]*"|--.*|\/\*[^]*?\*\/|\$(\w*)\$[^]*?\$\1\$|(?<![\w$])\$(\d+)/g;

function namesIn(query: Query): string[][] {
  return [...nodesIn(query)].flatMap((node) =>
    node.kind === 'column' ? [[...node.parts]] : node.kind === 'star' ? [[...node.qualifier]] : [],
  );
}

/** The query that gives a record its fields. */
function queryInto({ statements }: PostgresBody, record: string): Query | undefined {
  for (const node of nodesIn(statements))
    if (
      node.kind === 'rows' &&
      node.source.kind === 'query' &&
      node.into.to === 'variables' &&
      node.into.variables.join() === record
    )
      return node.source;
  return undefined;
}

/** Empty stand-ins for the temp tables that a query names. */
function standIns(analysis: Analysis, rows: Rows, query: Query, depth: number): string[] {
  const names = new Set(
    [...nodesIn(query)].flatMap((node) =>
      node.kind === 'table' && node.name.parts.length === 1 ? node.name.parts : [],
    ),
  );
  return [...names].flatMap((name) => {
    const [creation, ...changes] = makersOf(analysis.makers, analysis.tableAt(rows, name));
    if (!creation) return [];
    const made =
      creation.kind === 'rows' && creation.rows.source.kind === 'query'
        ? selectOf(analysis, creation.rows, creation.rows.source, depth + 1)
        : undefined;
    const columns = [creation, ...changes].flatMap((maker) => (maker.kind === 'rows' ? [] : maker.columns));
    const nulls = columns.map(
      (column) => `NULL::${column.type.replace(/^(small|big)?serial$/, '$1int')} AS ${quoted(column.name)}`,
    );
    if (!made && (creation.kind === 'rows' || nulls.length === 0)) return [];
    return `${quoted(name)} AS (SELECT ${made ? `${['*', ...nulls].join(', ')} FROM (${made}) AS made` : nulls.join(', ')})`;
  });
}

function selectOf(analysis: Analysis, rows: Rows, query: Query, depth: number): string | undefined {
  if (query.text === undefined || depth > MAX_NESTING) return undefined;
  const body = rows.frame.body as PostgresBody;
  const { types, spellings, numbered, aliases } = body;
  const { typesAll } = analysis.options;
  const names = namesIn(query);
  const named = new Set(names.flat().map((part) => part.toLowerCase()));
  const isRow = (name: string): boolean =>
    names.some(([first, field]) => first === name && field !== undefined) || types.get(name) === 'record';
  const spelt = [
    ...spellings,
    ...(typesAll ? [...aliases].map(([alias, name]) => [name, alias] as const) : []),
  ];
  const used = spelt.filter(([name]) => named.has(name) && types.get(name) && (typesAll || name !== 'found'));
  const variables = used.flatMap(([name, spelling]) =>
    types.get(name) === 'record' ? [] : `${nullOf(types.get(name)!)} AS ${quoted(spelling)}`,
  );
  const aliased = new Set([...nodesIn(query)].flatMap((node) => ('alias' in node ? node.alias : [])));
  const records = used.flatMap(([name, spelling]) => {
    if (!typesAll || !isRow(name) || aliased.has(name) || name === body.name) return [];
    const source = types.get(name) === 'record' ? queryInto(body, name) : undefined;
    const fields = source
      ? selectOf(analysis, rows, source, depth + 1)
      : `SELECT (${nullOf(types.get(name)!)}).*`;
    return fields ? `(${fields}) AS ${quoted(spelling)}` : [];
  });
  const text = query.text.replace(NUMBERED, (whole, _tag, number: string | undefined) => {
    const type = number && types.get(numbered[Number(number) - 1] ?? '');
    return number === undefined ? whole : type ? `(${nullOf(type)})` : 'NULL';
  });
  const temporary = typesAll ? standIns(analysis, rows, query, depth) : [];
  const tables = [
    `(SELECT ${variables.join(', ')}) AS ${quoted(body.name || 'procql:variables')}`,
    ...records,
  ].join(', ');
  return `${temporary.length > 0 ? `WITH ${temporary.join(', ')} ` : ''}SELECT "procql:rows".* FROM ${tables}, LATERAL (${text}\n) AS "procql:rows"`;
}

export function probeOf(
  analysis: Analysis,
  rows: Rows,
): { probe: string; searchPath: string | undefined } | { reason: string } {
  const { source, frame } = rows;
  const select = source.kind === 'query' ? selectOf(analysis, rows, source, 0) : undefined;
  if (!select)
    return { reason: source.kind === 'unknown' ? source.reason : 'its cursor is not over a plain query' };
  return { probe: `${select} LIMIT 0`, searchPath: (frame.body as PostgresBody).searchPath };
}

/** The server names a column's table even on the outer side of a join, and in a subtotal's row. */
export function mayAddNulls(query: Query): boolean {
  return [...nodesIn(query)].some((node) => {
    if (node.kind === 'call') return /^(?:left|right)$/.test(node.parts.join());
    return (
      ('joins' in node && node.joins.some(({ side }) => side !== 'inner')) ||
      (node.kind === 'select' && node.hasSubtotals)
    );
  });
}
