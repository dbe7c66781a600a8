import type * as Pg from 'libpg-query';
import type { Argument, Call, Expression, Literal, Span } from '../tree.js';
import { itemsOf, nearest, type Reader, spanOf, stringsOf, typeTextOf } from './reader.js';

/** The tags of the nodes that are expressions. */
const EXPRESSIONS =
  /^(?:A_(?:Const|Expr|Indirection|ArrayExpr)|(?:Column|Param)Ref|TypeCast|FuncCall|SubLink|(?:Bool|Case|Coalesce|MinMax|Row|Xml)Expr|(?:Null|Boolean)Test|CollateClause|SQLValueFunction|Json(?:Object|Array|ArrayQuery)Constructor|Json(?:Object|Array)Agg|SelectStmt)$/;

export const NULL: Literal = { kind: 'literal', type: 'null', text: '', ...spanOf() };

export function callOf(name: string, values: readonly Expression[], span: Span = spanOf()): Call {
  return { kind: 'call', parts: [name], args: values.map((value) => ({ value })), tests: [], ...span };
}

export function operatorOf(
  operator: string,
  operands: readonly Expression[],
  span: Span = spanOf(),
): Expression {
  return { kind: 'operator', operator, operands, ...span };
}

/** The expressions in any part of a statement, such as a window or a list of sort keys. */
export function expressionsUnder(reader: Reader, root: unknown): Expression[] {
  return nearest({ root }, (tag) => EXPRESSIONS.test(tag)).map((node) => reader.expression(node));
}

function literalOf(constant: Pg.A_Const): Literal {
  const { isnull, ival, fval, boolval, sval, bsval } = constant;
  const base = { kind: 'literal', ...spanOf(constant) } as const;
  if (isnull) return NULL;
  if (boolval) return { ...base, type: 'boolean', text: String(boolval.boolval ?? false) };
  if (ival ?? fval) return { ...base, type: 'number', text: fval?.fval ?? String(ival?.ival ?? 0) };
  return { ...base, type: 'string', text: sval?.sval ?? bsval?.bsval ?? '' };
}

function nameOf(reader: Reader, reference: Pg.ColumnRef): Expression {
  const span = spanOf(reference);
  const parts = stringsOf(reference.fields);
  const aliased = parts[0] === undefined ? undefined : reader.variableFor(parts[0]);
  const own = aliased === undefined ? parts : [aliased, ...parts.slice(1)];
  return parts.length < (reference.fields?.length ?? 0)
    ? { kind: 'star', qualifier: own, ...span }
    : { kind: 'column', parts: own, ...span };
}

function binaryOf(reader: Reader, node: Pg.A_Expr): Expression {
  const { kind, lexpr, rexpr } = node;
  const span = spanOf(node);
  const operator = stringsOf(node.name).at(-1)!;
  if (kind === 'AEXPR_OP' && lexpr) {
    // A long chain of one operator is as deep as it is long.
    const operands = [rexpr];
    let left: Pg.Node = lexpr;
    while (
      /^(?:\|\||\+)$/.test(operator) &&
      'A_Expr' in left &&
      left.A_Expr.lexpr &&
      left.A_Expr.kind === kind &&
      stringsOf(left.A_Expr.name).at(-1) === operator
    ) {
      operands.push(left.A_Expr.rexpr);
      left = left.A_Expr.lexpr;
    }
    return operatorOf(
      operator,
      [left, ...operands.toReversed()].map((one) => reader.expression(one)),
      span,
    );
  }
  const operands = [...itemsOf(lexpr), ...itemsOf(rexpr)].map((one) => reader.expression(one));
  if (kind === 'AEXPR_OP') return operatorOf(operator, operands, span);
  if (kind === 'AEXPR_OP_ANY' && operator === '=') return operatorOf('= any', operands, span);
  if (kind === 'AEXPR_NULLIF') return callOf('nullif', operands, span);
  const test =
    kind === 'AEXPR_IN'
      ? 'in'
      : kind === 'AEXPR_BETWEEN' || kind === 'AEXPR_NOT_BETWEEN'
        ? 'between'
        : 'test';
  const isNegated = kind === 'AEXPR_NOT_BETWEEN' || (kind === 'AEXPR_IN' && operator === '<>');
  return isNegated
    ? operatorOf('not', [operatorOf(test, operands, span)], span)
    : operatorOf(test, operands, span);
}

export function argumentsOf(reader: Reader, args: readonly Pg.Node[] = []): Argument[] {
  return args.map((node) =>
    'NamedArgExpr' in node
      ? { name: node.NamedArgExpr.name!.toLowerCase(), value: reader.expression(node.NamedArgExpr.arg) }
      : { value: reader.expression(node) },
  );
}

function functionOf(reader: Reader, call: Pg.FuncCall): Call {
  const { funcname, args, agg_order: order, agg_filter: filter, over } = call;
  return {
    kind: 'call',
    parts: stringsOf(funcname).filter((part, at, all) => part !== 'pg_catalog' || at === all.length - 1),
    // WITHIN GROUP aggregates what it orders by.
    args: [
      ...argumentsOf(reader, args),
      ...(call.agg_within_group ? expressionsUnder(reader, order).map((value) => ({ value })) : []),
    ],
    tests: expressionsUnder(reader, [call.agg_within_group ? [] : order, filter, over]),
    window: over && ((over.partitionClause ?? over.name ?? over.refname) ? 'partitioned' : 'whole'),
    ...spanOf(call),
  };
}

function subqueryOf(reader: Reader, node: Pg.Node | undefined): Expression {
  const query = reader.statement(node);
  return query.kind === 'query'
    ? { kind: 'subquery', query, ...spanOf() }
    : query.kind === 'unknown'
      ? query
      : NULL;
}

function sublinkOf(
  reader: Reader,
  { subLinkType: type, subselect, testexpr, operName }: Pg.SubLink,
): Expression {
  const rows = subqueryOf(reader, subselect);
  if (type === 'EXPR_SUBLINK') return rows;
  if (type === 'ANY_SUBLINK' && (stringsOf(operName).at(-1) ?? '=') === '=')
    return operatorOf('= any', [reader.expression(testexpr), rows]);
  return type === 'ARRAY_SUBLINK'
    ? callOf('array', [rows])
    : operatorOf('exists', [rows, ...expressionsUnder(reader, testexpr)]);
}

function caseOf(reader: Reader, node: Pg.CaseExpr): Expression {
  const whens = (node.args ?? []).flatMap((one) => ('CaseWhen' in one ? one.CaseWhen : []));
  const subject = node.arg && reader.expression(node.arg);
  const tests = whens.map(({ expr }, at) => {
    const test = reader.expression(expr);
    // A node stands in the tree once, so later tests name a subject only if that is small.
    return !subject
      ? test
      : at === 0 || subject.kind === 'column'
        ? operatorOf('=', [subject, test])
        : operatorOf('when', [test]);
  });
  const results = [
    ...whens.map(({ result }) => reader.expression(result)),
    node.defresult ? reader.expression(node.defresult) : NULL,
  ];
  return { kind: 'case', tests, results, ...spanOf(node) };
}

function indirectionOf(reader: Reader, { arg, indirection = [] }: Pg.A_Indirection): Expression {
  if (indirection.length > 8) return operatorOf('other', expressionsUnder(reader, [arg, indirection]));
  return indirection.reduce((of: Expression, step): Expression => {
    if ('String' in step || 'A_Star' in step)
      return { kind: 'field', of, name: 'String' in step ? step.String.sval! : '*', ...spanOf() };
    // An index takes an item of a list, or the value of a key.
    return operatorOf('[]', [of, ...expressionsUnder(reader, step)]);
  }, reader.expression(arg));
}

function booleanTestOf(reader: Reader, { arg, booltesttype: type = 'IS_TRUE' }: Pg.BooleanTest): Expression {
  const value = reader.expression(arg);
  const constant = (holds: boolean): Literal => ({ ...NULL, type: 'boolean', text: String(holds) });
  const isNegated = type.includes('NOT');
  const test = type.endsWith('UNKNOWN')
    ? operatorOf('is null', [value])
    : type.endsWith('FALSE')
      ? operatorOf('not', [value])
      : value;
  return { kind: 'case', tests: [test], results: [constant(!isNegated), constant(isNegated)], ...spanOf() };
}

export function expressionOf(reader: Reader, node: Pg.Node): Expression {
  const all = (nodes: readonly Pg.Node[] = []): Expression[] => nodes.map((one) => reader.expression(one));
  if ('A_Const' in node) return literalOf(node.A_Const);
  if ('ColumnRef' in node) return nameOf(reader, node.ColumnRef);
  if ('ParamRef' in node) {
    const name = `$${node.ParamRef.number}`;
    return { kind: 'variable', name: reader.variableFor(name) ?? name, ...spanOf(node.ParamRef) };
  }
  if ('A_Expr' in node) return binaryOf(reader, node.A_Expr);
  if ('BoolExpr' in node)
    return operatorOf(node.BoolExpr.boolop!.replace('_EXPR', '').toLowerCase(), all(node.BoolExpr.args));
  if ('NullTest' in node) {
    const test = operatorOf('is null', [reader.expression(node.NullTest.arg)]);
    return node.NullTest.nulltesttype === 'IS_NULL' ? test : operatorOf('not', [test]);
  }
  if ('BooleanTest' in node) return booleanTestOf(reader, node.BooleanTest);
  if ('TypeCast' in node)
    return {
      kind: 'cast',
      operand: reader.expression(node.TypeCast.arg),
      type: typeTextOf(node.TypeCast.typeName),
      ...spanOf(),
    };
  if ('FuncCall' in node) return functionOf(reader, node.FuncCall);
  if ('SubLink' in node) return sublinkOf(reader, node.SubLink);
  if ('SelectStmt' in node) return subqueryOf(reader, node);
  if ('CaseExpr' in node) return caseOf(reader, node.CaseExpr);
  if ('A_Indirection' in node) return indirectionOf(reader, node.A_Indirection);
  if ('CoalesceExpr' in node) return callOf('coalesce', all(node.CoalesceExpr.args));
  if ('MinMaxExpr' in node)
    return callOf(node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest', all(node.MinMaxExpr.args));
  if ('RowExpr' in node) return callOf('row', all(node.RowExpr.args));
  if ('A_ArrayExpr' in node) return callOf('array', all(node.A_ArrayExpr.elements));
  if ('CollateClause' in node) return operatorOf('collate', [reader.expression(node.CollateClause.arg)]);
  if ('SQLValueFunction' in node)
    return callOf(node.SQLValueFunction.op!.replace(/^SVFOP_|_N$/g, '').toLowerCase(), []);
  const inner = expressionsUnder(reader, Object.values(node)[0]);
  if ('JsonObjectConstructor' in node) return callOf('json_object', inner);
  if ('JsonArrayConstructor' in node || 'JsonArrayQueryConstructor' in node)
    return callOf('json_array', inner);
  // XML, the other forms of SQL/JSON, GROUPING and DEFAULT derive from all that they hold.
  return operatorOf('other', inner);
}
