import {
  type Assignment,
  type Expression,
  type Join,
  keywords,
  type Name,
  type Output,
  type Span,
  type Table,
  type Write,
} from '../tree.js';
import { readFrom, REMOTE } from './from.js';
import { assignedValue, isAssignment, readItems, readValues } from './items.js';
import { readCtes, topAt } from './query.js';
import { known, namesIn, type Reader, startsQuery, Unreadable } from './reader.js';
import type { Source } from './source.js';

export const DML_VERBS = keywords('INSERT UPDATE DELETE MERGE');
const AFTER_OUTPUT = keywords('INTO OUTPUT FROM WHERE VALUES SELECT DEFAULT EXEC EXECUTE OPTION');

function findIn(source: Source, span: Span, ...keys: string[]): number {
  return source.find(span, (key, at) => keys.includes(key) && !/^(?:\.|DISTINCT)$/.test(source.key(at - 1)));
}

/** Where the EXEC of an INSERT … EXEC stands, or else the span's end. */
export function execIn(source: Source, span: Span): number {
  return findIn(source, span, 'EXEC', 'EXECUTE');
}

/** The list of columns at a position, if there is one. */
function columnsAt(source: Source, at: number): string[] | undefined {
  const isList = source.key(at) === '(' && !startsQuery(source, source.inside(at));
  return isList ? namesIn(source, at) : undefined;
}

/** The table after a verb or INTO, with its list of columns, and where they end. */
export function readTarget(source: Source, from: number): { name: Name; columns?: string[]; to: number } {
  const name = source.name(/^(?:INTO|FROM)$/.test(source.key(from)) ? from + 1 : from);
  if (!name || REMOTE.has(source.key(name.from))) throw new Unreadable();
  const at = source.key(name.to) === 'WITH' ? source.after(name.to + 1) : name.to;
  const columns = columnsAt(source, at);
  return { name, columns, to: columns ? source.after(at) : at };
}

function readAssignments(reader: Reader, span: Span): Assignment[] {
  const { source } = reader;
  return source.split(span).flatMap((part): Assignment[] => {
    const name = source.name(part.from);
    if (!name) throw new Unreadable();
    // `column.WRITE(…)` and `column.modify(…)`.
    if (source.key(name.to) === '(') return [{ to: name.parts.at(-2) ?? '', value: reader.expression(part) }];
    if (!isAssignment(source, name.to)) throw new Unreadable();
    const variable = source.variable(part.from);
    if (variable === undefined)
      return [{ to: name.parts.at(-1)!, value: assignedValue(reader, part, name.to) }];
    const to = { kind: 'variable', name: variable, from: name.from, to: name.to } as const;
    // `@v = column = value` sets both.
    const column = source.isIdentifier(name.to + 1) ? source.name(name.to + 1) : undefined;
    if (!column || !isAssignment(source, column.to))
      return [{ to, value: assignedValue(reader, part, name.to) }];
    const rest = { from: column.from, to: part.to };
    return [to, column.parts.at(-1)!].map((one) => ({
      to: one,
      value: assignedValue(reader, rest, column.to),
    }));
  });
}

/** The OUTPUT clauses that start at a position, and where they end. */
function readOutputs(reader: Reader, { from, to }: Span): { outputs: Output[]; end: number } {
  const { source } = reader;
  const outputs: Output[] = [];
  let end = from;
  while (end < to && source.key(end) === 'OUTPUT') {
    const span = { from: end + 1, to: source.find({ from: end + 1, to }, (key) => AFTER_OUTPUT.has(key)) };
    const target = source.key(span.to) === 'INTO' ? readTarget(source, span.to) : undefined;
    const into = target
      ? ({ to: 'table', name: target.name, columns: target.columns } as const)
      : ({ to: 'client' } as const);
    outputs.push({ items: readItems(reader, span), into, ...span });
    end = target?.to ?? span.to;
  }
  return { outputs, end };
}

function readInsert(reader: Reader, columns: string[] | undefined, span: Span): Write['inserts'] {
  const { source } = reader;
  if (source.key(span.from) === 'DEFAULT' && span.to === span.from + 2) return [];
  const rows = source.key(span.from) === 'VALUES' ? readValues(reader, span) : known(reader.query(span));
  return [{ columns, rows }];
}

type Actions = Pick<Write, 'inserts' | 'assignments' | 'tests' | 'deletes'>;

/** A MERGE from its ON to the end of its last WHEN. */
function readActions(reader: Reader, span: Span): Actions {
  const { source } = reader;
  const [on, ...clauses] = source.split(span, 'WHEN');
  const actions = clauses.map(({ from, to }): Actions => {
    const then = findIn(source, { from, to }, 'THEN');
    const and = findIn(source, { from, to: then }, 'AND');
    const verb = source.key(then + 1);
    const columns = columnsAt(source, then + 2);
    if (!/^(?:INSERT|UPDATE)$/.test(verb) && !(verb === 'DELETE' && then + 2 === to)) throw new Unreadable();
    const rows = { from: columns ? source.after(then + 2) : then + 2, to };
    return {
      tests: and < then ? [reader.expression({ from: and + 1, to: then })] : [],
      deletes: verb === 'DELETE',
      inserts: verb === 'INSERT' ? readInsert(reader, columns, rows) : [],
      assignments: verb === 'UPDATE' ? readAssignments(reader, { from: then + 3, to }) : [],
    };
  });
  if (!on) throw new Unreadable();
  return {
    tests: [reader.expression(on), ...actions.flatMap(({ tests }) => tests)],
    deletes: actions.some(({ deletes }) => deletes),
    inserts: actions.flatMap(({ inserts }) => inserts),
    assignments: actions.flatMap(({ assignments }) => assignments),
  };
}

function tablesIn(joins: readonly Join[]): Table[] {
  return joins.flatMap(({ table }) => (table.kind === 'joins' ? tablesIn(table.joins) : table));
}

/** `UPDATE x … FROM t x` changes `t`. */
function resolveAlias(written: Name, joins: readonly Join[]): Name | undefined {
  const alias = written.parts.length === 1 ? written.parts[0]!.toLowerCase() : undefined;
  const aliased = tablesIn(joins).find((table) => 'alias' in table && table.alias.toLowerCase() === alias);
  return !aliased ? written : aliased.kind === 'table' ? aliased.name : undefined;
}

export function readWrite(reader: Reader, span: Span): Write {
  const { source } = reader;
  const { ctes, main } = readCtes(reader, span);
  if (!DML_VERBS.has(source.key(main))) throw new Unreadable();
  const verb = source.key(main).toLowerCase() as Write['verb'];
  const { name, columns, to: start } = readTarget(source, topAt(source, main + 1).to);
  const to = findIn(source, { from: start, to: span.to }, 'OPTION');
  const find = (from: number, ...keys: string[]): number => findIn(source, { from, to }, ...keys);
  const base = { kind: 'write', verb, ctes, table: name, alias: name.parts.at(-1)!, ...span } as const;

  if (verb === 'insert') {
    const { outputs, end } = readOutputs(reader, { from: start, to });
    const inserts = readInsert(reader, columns, { from: end, to });
    return {
      ...base,
      joins: [],
      inserts,
      assignments: [],
      tests: [],
      outputs,
      spans: { main, tables: undefined },
    };
  }
  if (verb === 'merge') {
    const [using, output] = [find(start, 'USING'), find(start, 'OUTPUT')];
    // The source may be a join, with an ON of its own.
    let on = find(using, 'ON');
    for (const when = find(using, 'WHEN'); find(on + 1, 'ON') < when;) on = find(on + 1, 'ON');
    const tables = { from: using + 1, to: on };
    const { outputs, end } = readOutputs(reader, { from: output, to });
    if (end !== to || on >= output) throw new Unreadable();
    return {
      ...base,
      alias: using > start ? source.tokens[using - 1]!.text : base.alias,
      joins: readFrom(reader, tables),
      ...readActions(reader, { from: on + 1, to: output }),
      outputs,
      spans: { main, tables },
    };
  }
  let setEnd = find(start, 'OUTPUT', 'FROM', 'WHERE');
  // A column may be called Output.
  while (source.key(setEnd) === 'OUTPUT' && /^(?:SET|[,=+])$/.test(source.key(setEnd - 1)))
    setEnd = find(setEnd + 1, 'OUTPUT', 'FROM', 'WHERE');
  if (verb === 'update' ? source.key(start) !== 'SET' : setEnd !== start) throw new Unreadable();
  const { outputs, end } = readOutputs(reader, { from: setEnd, to });
  const where = find(end, 'WHERE');
  if (end < where && source.key(end) !== 'FROM') throw new Unreadable();
  const tables = end < where ? { from: end + 1, to: where } : undefined;
  const joins = readFrom(reader, tables);
  const hasTest = where < to && source.key(where + 1) !== 'CURRENT';
  const tests: Expression[] = hasTest ? [reader.expression({ from: where + 1, to })] : [];
  return {
    ...base,
    table: resolveAlias(name, joins),
    joins,
    inserts: [],
    assignments: verb === 'update' ? readAssignments(reader, { from: start + 1, to: setEnd }) : [],
    tests,
    outputs,
    spans: { main, tables },
  };
}
