import type * as Pg from 'libpg-query';
import {
  type Assignment,
  type Cte,
  type Expression,
  functionName,
  type Item,
  type Join,
  type Query,
  type Select,
  type Table,
  type Write,
} from '../tree.js';
import { callOf, expressionsUnder, operatorOf } from './expressions.js';
import {
  itemsOf,
  nearest,
  partsOf,
  type Reader,
  spanOf,
  stringsOf,
  typeTextOf,
  unknownOf,
} from './reader.js';

const SIDES: Partial<Record<Pg.JoinType, Join['side']>> = {
  JOIN_LEFT: 'left',
  JOIN_RIGHT: 'right',
  JOIN_FULL: 'full',
};

function targetsOf(nodes: readonly Pg.Node[] = []): Pg.ResTarget[] {
  return nodes.flatMap((node) => ('ResTarget' in node ? node.ResTarget : []));
}

function selectList(reader: Reader, nodes: readonly Pg.Node[] | undefined): Item[] {
  return targetsOf(nodes).map(({ name, val }) => ({ value: reader.expression(val), alias: name }));
}

function aliasOf(alias: Pg.Alias | undefined, otherwise: string): { alias: string; columns?: string[] } {
  return { alias: alias?.aliasname ?? otherwise, columns: alias?.colnames && stringsOf(alias.colnames) };
}

function functionTable(reader: Reader, { functions = [], alias, coldeflist }: Pg.RangeFunction): Table {
  const calls = functions.map((one) => reader.expression(itemsOf(one)[0]));
  const call = calls.length === 1 ? calls[0]! : operatorOf('other', calls);
  const named = aliasOf(alias, call.kind === 'call' ? call.parts.at(-1)! : '');
  const fields = coldeflist?.flatMap((node) =>
    'ColumnDef' in node
      ? {
          name: node.ColumnDef.colname!,
          key: node.ColumnDef.colname,
          type: typeTextOf(node.ColumnDef.typeName),
        }
      : [],
  );
  const readsJson = call.kind === 'call' && /^jsonb?_to_record(?:set)?$/.test(functionName(call));
  const columns = fields?.map(({ name }) => name) ?? named.columns;
  return { kind: 'function', call: readsJson ? { ...call, fields } : call, ...named, columns, ...spanOf() };
}

function joinsOf(reader: Reader, root: Pg.JoinExpr, depth: number): Table {
  const joins: Join[] = [];
  let left: Pg.Node = { JoinExpr: { ...root, alias: undefined } };
  for (; 'JoinExpr' in left && !left.JoinExpr.alias; left = left.JoinExpr.larg!) {
    const { jointype, rarg, quals, usingClause, isNatural } = left.JoinExpr;
    const using = isNatural ? 'natural' : usingClause && stringsOf(usingClause);
    joins.push({
      side: SIDES[jointype!] ?? 'inner',
      table: tableOf(reader, rarg!, depth + 1),
      on: quals && reader.expression(quals),
      using,
    });
  }
  joins.push({ side: 'inner', table: tableOf(reader, left, depth + 1) });
  const table: Table = { kind: 'joins', joins: joins.toReversed(), ...spanOf() };
  if (!root.alias) return table;
  const all: Select = {
    kind: 'select',
    items: [{ value: { kind: 'star', qualifier: [], ...spanOf() }, alias: undefined }],
    joins: [{ side: 'inner', table }],
    ...spanOf(),
  };
  return {
    kind: 'derived',
    query: { kind: 'query', ctes: [], arms: [all], order: [], ...spanOf() },
    ...aliasOf(root.alias, ''),
    ...spanOf(),
  };
}

function tableOf(reader: Reader, node: Pg.Node, depth = 0): Table {
  if ('RangeVar' in node) {
    const span = spanOf(node.RangeVar);
    return {
      kind: 'table',
      name: { parts: partsOf(node.RangeVar), ...span },
      ...aliasOf(node.RangeVar.alias, node.RangeVar.relname!),
      ...span,
    };
  }
  if ('RangeTableSample' in node) return tableOf(reader, node.RangeTableSample.relation!, depth);
  if ('RangeFunction' in node) return functionTable(reader, node.RangeFunction);
  if ('JoinExpr' in node && depth < 50) return joinsOf(reader, node.JoinExpr, depth);
  if ('RangeSubselect' in node) {
    const query = reader.statement(node.RangeSubselect.subquery);
    return query.kind === 'unknown'
      ? query
      : { kind: 'derived', query, ...aliasOf(node.RangeSubselect.alias, ''), ...spanOf() };
  }
  const made =
    'JsonTable' in node ? node.JsonTable : 'RangeTableFunc' in node ? node.RangeTableFunc : undefined;
  if (!made) return unknownOf(reader, node, 'its FROM clause could not be read');
  return {
    kind: 'function',
    call: callOf('table', expressionsUnder(reader, made)),
    ...aliasOf(made.alias, ''),
    ...spanOf(),
  };
}

function fromOf(reader: Reader, nodes: readonly (Pg.Node | undefined)[] = []): Join[] {
  return nodes.flatMap((node): Join[] => (node ? [{ side: 'inner', table: tableOf(reader, node) }] : []));
}

function ctesOf(reader: Reader, clause: Pg.WithClause | undefined): Cte[] {
  const all = (clause?.ctes ?? []).flatMap((node) => ('CommonTableExpr' in node ? node.CommonTableExpr : []));
  return all.map(({ ctename, aliascolnames, ctequery, cycle_clause: cycle, search_clause: search }, at) => {
    const named = clause!.recursive ? nearest(ctequery, (tag) => tag === 'RangeVar') : [];
    const looksAhead = named.some(
      (node) => 'RangeVar' in node && all.findIndex((one) => one.ctename === node.RangeVar.relname) > at,
    );
    return {
      name: ctename!,
      columns: (cycle ?? search) ? undefined : aliascolnames && stringsOf(aliascolnames),
      query:
        looksAhead || cycle || search
          ? unknownOf(reader, clause, 'its WITH clause could not be read')
          : reader.statement(ctequery),
      isPlain: !clause!.recursive,
    };
  });
}

function selectsOf(reader: Reader, select: Pg.SelectStmt): Select[] {
  const {
    targetList,
    fromClause,
    whereClause,
    groupClause,
    havingClause,
    distinctClause,
    windowClause,
    valuesLists,
  } = select;
  if (valuesLists)
    return valuesLists.map((row) => {
      const items = itemsOf(row).map((value, at) => ({
        value: reader.expression(value),
        alias: `column${at + 1}`,
      }));
      return { kind: 'select', items, joins: [], isValues: true, ...spanOf() };
    });
  const tests = expressionsUnder(reader, [havingClause, distinctClause, windowClause]);
  return [
    {
      kind: 'select',
      items: selectList(reader, targetList),
      joins: fromOf(reader, fromClause),
      where: whereClause && reader.expression(whereClause),
      groupBy: groupClause && expressionsUnder(reader, groupClause),
      hasSubtotals: groupClause && nearest(groupClause, (tag) => tag === 'GroupingSet').length > 0,
      having: tests.length > 0 ? operatorOf('test', tests) : undefined,
      isDistinct: distinctClause !== undefined,
      ...spanOf(),
    },
  ];
}

/** A long UNION is as deep as it is long. */
function armsOf(root: Pg.SelectStmt): Pg.SelectStmt[] {
  const arms: Pg.SelectStmt[] = [];
  let left = root;
  for (
    ;
    left.larg && (left === root || !(left.withClause ?? left.sortClause ?? left.limitCount));
    left = left.larg
  )
    arms.push(left.rarg!);
  return [left, ...arms.toReversed()];
}

function isUnionAll(root: Pg.SelectStmt): boolean {
  let left = root;
  while (left.larg && left.op === 'SETOP_UNION' && left.all) left = left.larg;
  return !left.larg;
}

export function queryOf(reader: Reader, select: Pg.SelectStmt): Query {
  const { withClause, sortClause = [], limitCount, limitOffset, limitOption, lockingClause } = select;
  const arms = select.larg
    ? armsOf(select).map((arm): Select | Query => {
        const query = reader.statement({ SelectStmt: arm });
        if (query.kind === 'query') return query;
        return {
          kind: 'select',
          items: [],
          joins: [{ side: 'inner', table: unknownOf(reader, arm, 'it is nested too deep') }],
          ...spanOf(),
        };
      })
    : selectsOf(reader, select);
  const limit = limitCount && reader.expression(limitCount);
  return {
    kind: 'query',
    ctes: ctesOf(reader, withClause),
    arms,
    order: sortClause.flatMap((node) =>
      'SortBy' in node
        ? {
            value: reader.expression(node.SortBy.node),
            isDescending: node.SortBy.sortby_dir === 'SORTBY_DESC',
          }
        : [],
    ),
    offset: limitOffset && reader.expression(limitOffset),
    limit: limit && limitOption === 'LIMIT_OPTION_WITH_TIES' ? operatorOf('other', [limit]) : limit,
    isUnordered: !isUnionAll(select),
    locksRows: lockingClause !== undefined,
    ...spanOf(),
  };
}

function assignmentsOf(reader: Reader, nodes: readonly Pg.Node[] | undefined): Assignment[] {
  return targetsOf(nodes).map(({ name, val }) => {
    // `SET (a, b) = (x, y)` has the whole row for each column.
    const { source, colno = 1, ncolumns } = val && 'MultiAssignRef' in val ? val.MultiAssignRef : {};
    const row = source && 'RowExpr' in source ? source.RowExpr.args : undefined;
    return { to: name!, value: reader.expression(row && row.length === ncolumns ? row[colno - 1] : val) };
  });
}

function insertOf(
  reader: Reader,
  columns: readonly Pg.Node[] | undefined,
  node: Pg.Node | undefined,
): Write['inserts'] {
  const rows = node && reader.statement(node);
  return rows?.kind === 'query'
    ? [{ columns: columns && targetsOf(columns).map(({ name }) => name!), rows }]
    : [];
}

type Changing = Pg.InsertStmt & Pg.UpdateStmt & Pg.DeleteStmt & Pg.MergeStmt;

export function writeOf(reader: Reader, verb: Write['verb'], statement: Changing): Write {
  const {
    relation,
    withClause,
    returningClause,
    onConflictClause: conflict,
    mergeWhenClauses = [],
  } = statement;
  const whens = mergeWhenClauses.flatMap((node) => ('MergeWhenClause' in node ? node.MergeWhenClause : []));
  const [inserted, updated] = ['CMD_INSERT', 'CMD_UPDATE'].map((type) =>
    whens.filter(({ commandType }) => commandType === type),
  );
  const tests: Expression[] = expressionsUnder(reader, [
    statement.whereClause,
    statement.joinCondition,
    conflict?.whereClause,
    whens.map(({ condition }) => condition),
  ]);
  return {
    kind: 'write',
    verb,
    ctes: ctesOf(reader, withClause),
    table: { parts: partsOf(relation!), ...spanOf(relation) },
    alias: relation!.alias?.aliasname ?? relation!.relname!,
    joins: fromOf(reader, statement.fromClause ?? statement.usingClause ?? [statement.sourceRelation]),
    inserts: [
      ...insertOf(reader, statement.cols, statement.selectStmt),
      ...inserted!.flatMap(({ targetList, values }) =>
        insertOf(
          reader,
          targetList,
          values && { SelectStmt: { valuesLists: [{ List: { items: values } }] } },
        ),
      ),
    ],
    assignments: [
      statement.targetList,
      conflict?.targetList,
      ...updated!.map(({ targetList }) => targetList),
    ].flatMap((list) => assignmentsOf(reader, list)),
    tests,
    deletes: whens.some(({ commandType }) => commandType === 'CMD_DELETE'),
    outputs: returningClause
      ? [{ items: selectList(reader, returningClause.exprs), into: { to: 'client' }, ...spanOf() }]
      : [],
    ...spanOf(),
  };
}
