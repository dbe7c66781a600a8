import {
  type Expression,
  nodesIn,
  type Query,
  selectsOf,
  type Span,
  type Statement,
  type Target,
  TOO_DEEP,
} from '../tree.js';
import { command, type Located, readCommand } from './commands.js';
import { readColumns, readDefinition } from './definitions.js';
import { DML_VERBS, execIn, readTarget } from './dml.js';
import { readExec } from './exec.js';

import { readParameter } from './header.js';
import { assignedValue, isAssignment } from './items.js';
import { clausesOf, topAt } from './query.js';
import { known, orUnknown, type Reader, Unreadable } from './reader.js';
import { isTemporary } from './source.js';
import { type Piece, type Simple, UNREAD } from './splitter.js';

const CLIENT = { to: 'client' } as const;
const DEFINES = /^(?:CREATE|ALTER|DROP|TRUNCATE)$/;

/** Turns the splitter's pieces into the tree, and notes the type of each variable. */
export class StatementParser {
  /** `isOwn` tells a procedure of the database from one of the server's. */
  constructor(
    private readonly reader: Reader,
    readonly types: Map<string, string>,
    private readonly inputs: ReadonlySet<string>,
    private readonly isOwn: (parts: readonly string[]) => boolean,
  ) {}

  list(pieces: readonly Piece[]): Statement[] {
    return pieces.flatMap((piece) => (piece.kind === 'simple' ? this.#simple(piece) : this.#compound(piece)));
  }

  #locate({ from, to }: Span): Located {
    return { from, to, line: this.reader.source.line(from) };
  }

  #compound(piece: Exclude<Piece, Simple>): Statement {
    const { reader } = this;
    if (piece.kind === 'try') {
      const [body, handler] = [this.list(piece.body), this.list(piece.handler)];
      return { kind: 'try', body, handlers: [handler], ...this.#locate(body[0] ?? { from: 0, to: 0 }) };
    }
    if (piece.kind === 'while') {
      const condition = reader.expression(piece.condition);
      return { kind: 'loop', condition, body: this.list(piece.body), ...this.#locate(piece.condition) };
    }
    const branches = piece.branches.map(({ condition, body }) => ({
      condition: condition && reader.expression(condition),
      body: this.list(body),
    }));
    return { kind: 'if', branches, ...this.#locate(piece.branches[0]!.condition!) };
  }

  /** The arguments that a statement uses in a clause that the tree leaves out, such as WAITFOR's delay. */
  #otherReads(statements: readonly Statement[], at: Located): Statement[] {
    const { source } = this.reader;
    const lost = new Map<string, Expression>();
    for (let from = at.from; from < at.to; from++) {
      const name = source.variable(from);
      if (name !== undefined && this.inputs.has(name) && source.key(from + 1) !== '=')
        lost.set(name, { kind: 'variable', name, from, to: from + 1 });
    }
    if (lost.size > 0)
      for (const node of nodesIn(statements)) if (node.kind === 'variable') lost.delete(node.name);
    return lost.size > 0 ? [command(at, false, undefined, [...lost.values()])] : [];
  }

  #simple(piece: Simple): Statement[] {
    const { source } = this.reader;
    const at = this.#locate(piece);
    const read = orUnknown(source, piece, () => this.#read(piece, at));
    if (Array.isArray(read)) return [...this.#otherReads(read, at), ...read];
    const hasOutput = DML_VERBS.has(piece.verb) && source.find(piece, (key) => key === 'OUTPUT') < piece.to;
    return [{ ...read, sendsRows: piece.verb === 'SELECT' || piece.verb === UNREAD || hasOutput, ...at }];
  }

  #read({ verb, main }: Simple, at: Located): Statement[] {
    const { reader } = this;
    const { source } = reader;
    const rest = { from: main + 1, to: at.to };
    const label = (position: number): string => source.tokens[position]?.text.toLowerCase() ?? '';
    if (verb === UNREAD) throw new Unreadable(TOO_DEEP);
    if (verb === 'SELECT') return this.#select(known(reader.query(at)), at);
    if (verb === 'EXEC') return readExec(reader, at, main, CLIENT, this.isOwn);
    if (DML_VERBS.has(verb) && source.key(main + 1) !== 'STATISTICS') return this.#write(verb, main, at);
    if (verb === 'DECLARE') return this.#declare(at);
    if (verb === 'SET' && source.kind(main + 1) === 'variable') return this.#set(at);
    if (DEFINES.test(verb)) return readDefinition(reader, at);
    if (verb === 'LABEL') return [{ kind: 'label', label: label(main), ...at }];
    if (verb === 'GOTO') return [{ kind: 'jump', way: 'goto', label: label(main + 1), ...at }];
    if (verb === 'BREAK' || verb === 'CONTINUE')
      return [{ kind: 'jump', way: verb === 'BREAK' ? 'break' : 'continue', ...at }];
    if (verb === 'RETURN') return [...this.#returned(rest, at), { kind: 'jump', way: 'return', ...at }];
    const isOfKey = /^(?:SYMMETRIC|MASTER|ALL)$/.test(source.key(main + 1));
    if (/^(?:OPEN|FETCH|CLOSE|DEALLOCATE)$/.test(verb) && !isOfKey) return [this.#cursor(verb, at)];
    return [readCommand(reader, at)];
  }

  #returned(span: Span, at: Located): Statement[] {
    if (span.from >= span.to) return [];
    return [{ kind: 'yield', value: this.reader.expression(span), ...at }];
  }

  #select(query: Query, at: Located): Statement[] {
    const { source } = this.reader;
    const first = selectsOf(query)[0]!;
    const clauses = clausesOf(source, first);
    const [items, into] = [source.split(clauses.get('SELECT')!), clauses.get('INTO')];
    const rows = (target: Target): Statement => ({ kind: 'rows', source: query, into: target, ...at });
    const name = into && source.name(into.from);
    if (name) {
      const last = name.parts.at(-1)!.toLowerCase();
      const shared = last.startsWith('##') ? [command(at, true, { what: last })] : [];
      return [rows({ to: 'new table', name, isTemporary: last.startsWith('#') }), ...shared];
    }
    const variables = items.flatMap(
      ({ from }) => (isAssignment(source, from + 1) && source.variable(from)) || [],
    );
    if (variables.length === 0) return [rows(CLIENT)];
    if (variables.length < items.length) throw new Unreadable();
    const hasTop = first.spans!.top.from < first.spans!.top.to;
    if (
      first.joins.length > 0 ||
      first.where ||
      first.having ||
      hasTop ||
      query.offset ||
      query.ctes.length > 0
    )
      return [rows({ to: 'variables', variables: variables.map((variable) => [variable]) })];
    return variables.map((variable, index) => ({
      kind: 'assign',
      target: [variable],
      value: first.items[index]!.value,
      ...at,
    }));
  }

  #write(verb: string, main: number, at: Located): Statement[] {
    const { reader } = this;
    const exec = verb === 'INSERT' ? execIn(reader.source, { from: main, to: at.to }) : at.to;
    if (exec === at.to) return [{ kind: 'rows', source: known(reader.write(at)), into: CLIENT, ...at }];
    const { name, columns } = readTarget(reader.source, topAt(reader.source, main + 1).to);
    return [
      command(at, !isTemporary(name)),
      ...readExec(reader, at, exec, { to: 'table', name, columns }, this.isOwn),
    ];
  }

  /** `from` is where CURSOR, or the options before it, start. */
  #cursorQuery(cursor: string, from: number, at: Located): Statement {
    const { reader } = this;
    const span = { from: reader.source.find({ from, to: at.to }, (key) => key === 'FOR') + 1, to: at.to };
    const source = known(reader.query(span));
    return { kind: 'rows', source, into: { to: 'cursor', cursor }, ...at };
  }

  #declare(at: Located): Statement[] {
    const { reader } = this;
    const { source } = reader;
    if (source.kind(at.from + 1) !== 'variable') {
      const cursor = `cursor ${source.tokens[at.from + 1]?.text.toLowerCase()}`;
      const isLocal = source.find(at, (key) => key === 'LOCAL') < source.find(at, (key) => key === 'FOR');
      return [
        this.#cursorQuery(cursor, at.from, at),
        ...(isLocal ? [] : [command(at, false, { what: cursor })]),
      ];
    }
    return source.split({ from: at.from + 1, to: at.to }).flatMap((span): Statement[] => {
      const variable = source.variable(span.from);
      if (variable === undefined) throw new Unreadable();
      const { type, hasDefault } = readParameter(source, span);
      if (source.key(type.from) === 'TABLE') {
        const columns = readColumns(reader, source.inside(type.from + 1));
        return [{ kind: 'temp table', action: 'create', name: source.name(span.from)!, columns, ...at }];
      }
      if (source.key(type.from) !== 'CURSOR') this.types.set(variable, source.cut(type));
      // Without a value, a DECLARE in a loop leaves the variable as it is.
      if (!hasDefault) return [];
      const from = source.find(span, (key) => key === '=') + 1;
      return [{ kind: 'assign', target: [variable], value: reader.expression({ from, to: span.to }), ...at }];
    });
  }

  #set(at: Located): Statement[] {
    const { reader } = this;
    const { source } = reader;
    const span = { from: at.from + 1, to: at.to };
    const variable = source.variable(span.from)!;
    if (source.key(span.from + 2) === 'CURSOR') return [this.#cursorQuery(variable, span.from, at)];
    // `@document.modify(…)` changes it too.
    const value = isAssignment(source, span.from + 1)
      ? assignedValue(reader, span, span.from + 1)
      : reader.expression(span);
    return [{ kind: 'assign', target: [variable], value, ...at }];
  }

  #cursor(verb: string, at: Located): Statement {
    const { source } = this.reader;
    const into = source.find(at, (key) => key === 'INTO');
    const cursor = source.variable(into - 1) ?? `cursor ${source.tokens[into - 1]!.text.toLowerCase()}`;
    if (verb !== 'FETCH')
      return command(at, false, verb === 'DEALLOCATE' ? { what: cursor, isRelease: true } : undefined);
    const variables = source
      .split({ from: into + 1, to: at.to })
      .map(({ from }) => [source.variable(from) ?? ''] as const);
    return { kind: 'fetch', cursor, into: into < at.to ? { to: 'variables', variables } : CLIENT, ...at };
  }

  /** The body of an inline function: RETURN and a query, with or without parentheses. */
  inline(from: number): Statement[] {
    const { source } = this.reader;
    const span = { from: from + 1, to: source.tokens.findLastIndex(({ key }) => key !== ';') + 1 };
    const at = this.#locate(span);
    const query = this.reader.query(
      source.key(span.from) === '(' && source.after(span.from) === span.to ? source.inside(span.from) : span,
    );
    return [
      query.kind === 'unknown'
        ? { ...query, ...at }
        : { kind: 'rows', source: query, into: { to: 'return' }, ...at },
    ];
  }
}
