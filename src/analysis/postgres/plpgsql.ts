import {
  type Assignee,
  type Expression,
  MAX_DEPTH,
  selectsOf,
  type Statement,
  type Target,
  TOO_DEEP,
} from '../tree.js';
import { callOf, NULL, operatorOf } from './expressions.js';
import {
  type Block,
  type Datum,
  type PlFunction,
  type PlStatement,
  type Sql,
  type Tagged,
  untagged,
} from './plpgsql-nodes.js';
import { type Reader, spanOf, unknownText } from './reader.js';
import { parseSql, readSql } from './statements.js';

const ERROR_LEVEL = 21;
const NOWHERE = { to: 'nothing' } as const;
const TRUE: Expression = { ...NULL, type: 'boolean', text: 'true' };
const ERROR_FACTS: Readonly<Record<string, string>> = { sqlerrm: 'error_message', sqlstate: 'error_number' };
/** The variable or field that an assignment starts with, and its sign. */
const ASSIGNEE = /^(?:--.*|\/\*[^]*?\*\/|"(?:[^"]|"")*"|\[(?:[^[\]]|\[[^\]]*\])*\]|[^:=["])*:?=/;

export interface Signature {
  /** The name of each parameter, in lower case. */
  readonly parameters: readonly string[];
  readonly hasOutputs: boolean;
  /** What RETURN gives. */
  readonly returns: 'nothing' | 'value' | 'set';
  readonly typeOf: (variable: string) => string | undefined;
}

/** Turns libpg-query's tree of one PL/pgSQL body into ours. */
export class PlpgsqlConverter {
  readonly #datums: readonly Datum[];
  #undeclared: readonly (readonly [number, Datum])[];
  #depth = 0;

  constructor(
    private readonly reader: Reader,
    private readonly tree: PlFunction,
    private readonly signature: Signature,
  ) {
    this.#datums = (tree.datums ?? []).map(untagged);
    this.#undeclared = [...this.#datums.entries()].filter(([, { default_val: value }]) => value);
  }

  convert(): Statement[] {
    return this.#list([this.tree.action]);
  }

  #assignee(number = 0): Assignee {
    const { refname = '', fieldname, recparentno } = this.#datums[number]!;
    if (fieldname !== undefined) return [this.#assignee(recparentno)[0], fieldname.toLowerCase()];
    return [this.signature.parameters[number] ?? refname.toLowerCase()];
  }

  #variable(number = 0): Expression {
    const [name, field] = this.#assignee(number);
    const whole = { kind: 'variable', name, ...spanOf() } as const;
    return field === undefined ? whole : { kind: 'field', of: whole, name: field, ...spanOf() };
  }

  #into(target: Tagged<Datum> | undefined): Target {
    if (!target) return NOWHERE;
    const { fields, refname = '' } = untagged(target);
    return {
      to: 'variables',
      variables: fields?.map(({ varno }) => this.#assignee(varno)) ?? [[refname.toLowerCase()]],
    };
  }

  /** An expression of PL/pgSQL is a query without its first word. */
  #values(text: string): Expression[] {
    const [only, ...others] = parseSql(this.reader, `SELECT ${text}`) ?? [];
    const query = only && others.length === 0 ? this.reader.statement(only.node) : undefined;
    if (query?.kind !== 'query')
      return [query?.kind === 'unknown' ? query : unknownText(text, 'it could not be read')];
    const [select] = selectsOf(query);
    const isPlain = query.arms.length === 1 && select!.joins.length === 0 && !select!.where;
    return isPlain ? select!.items.map(({ value }) => value) : [{ kind: 'subquery', query, ...spanOf() }];
  }

  #expression(sql: Sql | undefined): Expression {
    return (sql && this.#values(sql.PLpgSQL_expr.query)[0]) ?? NULL;
  }

  #assign(target: Assignee, value: Expression, line: number, isWeak = false): Statement {
    return { kind: 'assign', target, value, isWeak, line, ...spanOf() };
  }

  #list(block: Block = []): Statement[] {
    return block.flatMap((node) => {
      const own = untagged(node);
      const line = own.lineno ?? 1;
      if (this.#depth >= MAX_DEPTH)
        return {
          ...unknownText(
            Object.keys(this.#datums)
              .map((at) => this.#assignee(Number(at))[0])
              .join(' '),
            TOO_DEEP,
          ),
          sendsRows: true,
          line,
        };
      this.#depth++;
      const statements = this.#statement(Object.keys(node)[0]!.replace('PLpgSQL_stmt_', ''), own, line);
      this.#depth--;
      return statements;
    });
  }

  /** The tree does not say which block declares a variable. It is the first that begins on its line or after. */
  #declarations(line: number): Statement[] {
    const due = this.#undeclared.filter(([, { lineno = 0 }]) => lineno <= line);
    // On one line, it may be a later block too.
    this.#undeclared = this.#undeclared.filter(([, { lineno = 0 }]) => lineno >= line);
    const isFirst = this.#depth <= 2;
    return due.map(([number, { default_val: value, lineno }]) =>
      this.#assign(this.#assignee(number), this.#expression(value), line, !isFirst && lineno === line),
    );
  }

  #block({ label, body, exceptions, lineno }: PlStatement, line: number): Statement[] {
    const at = { line, ...spanOf() };
    const declarations = lineno === undefined ? [] : this.#declarations(line);
    const own = this.#list(body);
    const facts = (): Statement[] =>
      Object.entries(ERROR_FACTS).map(([name, fact]) => this.#assign([name], callOf(fact, []), line));
    const handlers =
      exceptions &&
      untagged(exceptions).exc_list.map((handler) => [...facts(), ...this.#list(untagged(handler).action)]);
    const all: Statement[] = [
      ...declarations,
      ...(handlers ? [{ kind: 'try', body: own, handlers, ...at } as const] : own),
    ];
    return label ? [{ kind: 'block', label, body: all, ...at }] : all;
  }

  #dynamic(text: Sql | undefined, params: readonly Sql[] = [], into: Target, line: number): Statement[] {
    const args = params.map((param) => ({ value: this.#expression(param) }));
    const typeOf = (value: Expression): string | undefined => {
      if (value.kind === 'cast') return value.type;
      if (value.kind === 'literal')
        return {
          string: 'text',
          number: /^-?\d+$/.test(value.text) ? 'int' : 'numeric',
          boolean: 'boolean',
          null: undefined,
        }[value.type];
      return this.signature.typeOf(
        value.kind === 'variable'
          ? value.name
          : value.kind === 'column'
            ? value.parts.join('.').toLowerCase()
            : '',
      );
    };
    const declarations = {
      ...NULL,
      type: 'string',
      text: JSON.stringify(args.map(({ value }) => typeOf(value) ?? '')),
    } as const;
    return [{ kind: 'execute', text: this.#expression(text), declarations, args, into, line, ...spanOf() }];
  }

  #sql(sql: Sql | undefined, into: Target, line: number): Statement[] {
    return readSql(this.reader, sql!.PLpgSQL_expr.query, into, line);
  }

  /** Opens a cursor that was declared with its query. */
  #openBound({ curvar = 0, argquery }: PlStatement, into: Target, line: number): Statement[] {
    const { cursor_explicit_expr: query, cursor_explicit_argrow: row = -1 } = this.#datums[curvar]!;
    const values = argquery ? this.#values(argquery.PLpgSQL_expr.query) : [];
    const names = this.#datums[row]?.fields ?? [];
    if (!query) return [{ ...unknownText('', 'its cursor has no query'), line }];
    return [
      ...names.map(({ varno }, at) => this.#assign(this.#assignee(varno), values[at] ?? NULL, line)),
      ...this.#sql(query, into, line),
    ];
  }

  #loop(
    { label, body }: PlStatement,
    condition: Expression | undefined,
    turn: readonly Statement[],
    line: number,
  ): Statement[] {
    return [{ kind: 'loop', label, condition, body: [...turn, ...this.#list(body)], line, ...spanOf() }];
  }

  #returned({ expr, retvarno }: PlStatement, line: number): Statement {
    const value = this.signature.hasOutputs
      ? undefined
      : expr
        ? this.#expression(expr)
        : this.#variable(retvarno);
    return { kind: 'yield', value, line, ...spanOf() };
  }

  #flow(tag: string, own: PlStatement, line: number): Statement[] | undefined {
    const at = { line, ...spanOf() };
    const branch = (
      condition: Sql | undefined,
      body: Block | undefined,
    ): { condition: Expression | undefined; body: Statement[] } => ({
      condition: condition && this.#expression(condition),
      body: this.#list(body),
    });
    switch (tag) {
      case 'block':
        return this.#block(own, line);
      case 'if': {
        const first = branch(own.cond, own.then_body);
        const others = (own.elsif_list ?? []).map(untagged).map(({ cond, stmts }) => branch(cond, stmts));
        return [
          {
            kind: 'if',
            branches: [first, ...others, ...(own.else_body ? [branch(undefined, own.else_body)] : [])],
            ...at,
          },
        ];
      }
      case 'case': {
        const subject = own.t_expr
          ? [this.#assign(this.#assignee(own.t_varno), this.#expression(own.t_expr), line)]
          : [];
        const branches = own.case_when_list!.map(untagged).map(({ expr, stmts }) => branch(expr, stmts));
        const otherwise = own.have_else
          ? this.#list(own.else_stmts)
          : [{ kind: 'raise', values: [], ends: true, ...at } as const];
        return [
          ...subject,
          { kind: 'if', branches: [...branches, { condition: undefined, body: otherwise }], ...at },
        ];
      }
      case 'loop':
      case 'while':
        return this.#loop(own, own.cond ? this.#expression(own.cond) : TRUE, [], line);
      case 'fori': {
        const bounds = [own.lower, own.upper, own.step].map((sql) => this.#expression(sql));
        return this.#loop(
          own,
          undefined,
          [this.#assign([untagged(own.var!).refname!.toLowerCase()], operatorOf('other', bounds), line)],
          line,
        );
      }
      case 'fors': {
        const into = this.#into(own.var);
        const [only] =
          own.body?.length === 1 && 'PLpgSQL_stmt_return_next' in own.body[0]! ? this.#list(own.body) : [];
        const given = only?.kind === 'yield' && only.value?.kind === 'variable' ? only.value.name : undefined;
        // A loop that only passes each row on is RETURN QUERY.
        if (into.to === 'variables' && into.variables.join() === given)
          return this.#sql(own.query, { to: 'return' }, line);
        return this.#loop(own, undefined, this.#sql(own.query, into, line), line);
      }
      case 'dynfors':
        return this.#loop(
          own,
          undefined,
          this.#dynamic(own.query, own.params, this.#into(own.var), line),
          line,
        );
      case 'forc':
        return this.#loop(own, undefined, this.#openBound(own, this.#into(own.var), line), line);
      case 'foreach_a': {
        const item = (): Expression => callOf('unnest', [this.#expression(own.expr)]);
        const turn = this.#datums[own.varno ?? 0]!.fields?.map(({ varno }) =>
          this.#assign(this.#assignee(varno), operatorOf('other', [item()]), line),
        );
        return this.#loop(
          own,
          undefined,
          turn ?? [this.#assign(this.#assignee(own.varno), item(), line)],
          line,
        );
      }
      case 'exit': {
        const jump = {
          kind: 'jump',
          way: own.is_exit ? 'break' : 'continue',
          label: own.label,
          ...at,
        } as const;
        return [
          own.cond
            ? { kind: 'if', branches: [{ condition: this.#expression(own.cond), body: [jump] }], ...at }
            : jump,
        ];
      }
      case 'return':
        return [
          ...(this.signature.returns === 'value' ? [this.#returned(own, line)] : []),
          { kind: 'jump', way: 'return', ...at },
        ];
      default:
        return undefined;
    }
  }

  #statement(tag: string, own: PlStatement, line: number): Statement[] {
    const at = { line, ...spanOf() };
    const cursor = (): Extract<Target, { to: 'cursor' }> => ({
      to: 'cursor',
      cursor: this.#assignee(own.curvar)[0],
    });
    const evaluating = (values: readonly Expression[], writes = false): Statement => ({
      kind: 'command',
      writes,
      values,
      ...at,
    });
    switch (tag) {
      case 'assign': {
        const text = own.expr!.PLpgSQL_expr.query;
        const left = ASSIGNEE.exec(text)?.[0] ?? '';
        // An item of an array, or a field of a field, leaves the rest as it is.
        const isPart = left.includes('[') || left.split('.').length > 2;
        return [
          ...(left.includes('[') ? [evaluating(this.#values(left.replace(/:?=$/, '')))] : []),
          this.#assign(
            this.#assignee(own.varno),
            this.#values(text.slice(left.length))[0] ?? NULL,
            line,
            isPart,
          ),
        ];
      }
      case 'execsql':
        return this.#sql(own.sqlstmt, this.#into(own.target), line);
      case 'perform':
      case 'call':
        return this.#sql(own.expr, NOWHERE, line);
      case 'dynexecute':
        return this.#dynamic(own.query, own.params, this.#into(own.target), line);
      case 'return_next':
        return [this.#returned(own, line)];
      case 'return_query':
        return own.query
          ? this.#sql(own.query, { to: 'return' }, line)
          : this.#dynamic(own.dynquery, own.params, { to: 'return' }, line);
      case 'open':
        if (own.dynquery) return this.#dynamic(own.dynquery, own.params, cursor(), line);
        return own.query
          ? this.#sql(own.query, cursor(), line)
          : this.#openBound(own, { ...cursor(), isBound: true }, line);
      case 'fetch':
        return [
          evaluating([this.#expression(own.expr)]),
          { kind: 'fetch', cursor: cursor().cursor, into: this.#into(own.target), ...at },
        ];
      case 'getdiag':
        return own.diag_items!.map(untagged).map(({ kind, target }) => {
          const fact =
            kind === 'ROW_COUNT' ? 'count' : kind === 'RETURNED_SQLSTATE' ? 'error_number' : 'error_message';
          return this.#assign(this.#assignee(target), callOf(fact, []), line);
        });
      case 'raise': {
        const values = [
          ...(own.params ?? []),
          ...(own.options ?? []).map((option) => untagged(option).expr),
        ].map((sql) => this.#expression(sql));
        return [
          own.elog_level === ERROR_LEVEL
            ? {
                kind: 'raise',
                values,
                message:
                  typeof own.message === 'string'
                    ? { ...NULL, type: 'string', text: own.message }
                    : undefined,
                ends: true,
                ...at,
              }
            : evaluating(values),
        ];
      }
      case 'assert':
        return [evaluating([own.cond, own.message as Sql | undefined].map((sql) => this.#expression(sql)))];
      case 'close':
      case 'commit':
      case 'rollback':
        return [evaluating([], tag !== 'close')];
      default:
        return (
          this.#flow(tag, own, line) ?? [
            { ...unknownText(JSON.stringify(own), 'it has a statement that could not be read'), line },
          ]
        );
    }
  }
}
