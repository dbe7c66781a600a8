import { type Expression, keywords, type Literal, MAX_DEPTH, type Span, TOO_DEEP } from '../tree.js';
import { callOf, readCall } from './calls.js';
import { expressionsIn, known, type Reader, startsQuery, Unreadable } from './reader.js';

const COMPARISON = 4;
const UNARY = 7;
/** How tightly each operator binds. */
const POWERS = new Map<string, number>([
  ['OR', 1],
  ['AND', 2],
  ...'= <> != < > <= >= ! IS NOT IN LIKE BETWEEN'.split(' ').map((key) => [key, COMPARISON] as const),
  ...'+ - & ^ |'.split(' ').map((key) => [key, 5] as const),
  ...'* / %'.split(' ').map((key) => [key, 6] as const),
]);
const CHAINS = keywords('or and + - *');
const WITHOUT_ARGUMENTS = keywords(
  'CURRENT_TIMESTAMP CURRENT_DATE CURRENT_USER SESSION_USER SYSTEM_USER USER DEFAULT',
);
const RESERVED = keywords('SELECT FROM WHERE AS ON AND OR INTO INSERT UPDATE DELETE MERGE EXEC EXECUTE');

export function nullAt({ from, to }: Span): Literal {
  return { kind: 'literal', type: 'null', text: '', from, to };
}

/** A Pratt parser. It stops at the first token that cannot continue the expression. */
export class ExpressionParser {
  at: number;

  constructor(
    private readonly reader: Reader,
    private readonly span: Span,
  ) {
    this.at = span.from;
  }

  #key(offset = 0): string {
    return this.at + offset < this.span.to ? this.reader.source.key(this.at + offset) : '';
  }

  #accept(...keys: string[]): boolean {
    const matches = keys.every((key, offset) => this.#key(offset) === key);
    if (matches) this.at += keys.length;
    return matches;
  }

  #expect(key: string): void {
    if (!this.#accept(key)) throw new Unreadable();
  }

  #operator(operator: string, from: number, ...operands: Expression[]): Expression {
    return { kind: 'operator', operator, operands, from, to: this.at };
  }

  read(minimum = 0): Expression {
    return this.reader.nested(() => {
      const from = this.at;
      let left = this.#prefixed();
      for (let height = 0; (POWERS.get(this.#key()) ?? 0) > minimum; height++) {
        if (height > MAX_DEPTH) throw new Unreadable(TOO_DEEP);
        left =
          POWERS.get(this.#key()) === COMPARISON ? this.#comparison(left, from) : this.#chain(left, from);
      }
      return left;
    });
  }

  #chain(first: Expression, from: number): Expression {
    const key = this.#key();
    const operator = key.toLowerCase();
    const operands = [first];
    while ((operands.length === 1 || CHAINS.has(operator)) && this.#accept(key)) {
      // `||` comes as two tokens.
      if (key === '|' && this.#accept('|')) return this.#operator('||', from, first, this.read(5));
      operands.push(this.read(POWERS.get(key)));
    }
    return { kind: 'operator', operator, operands, from, to: this.at };
  }

  #comparison(left: Expression, from: number): Expression {
    const isTest = this.#accept('IS');
    const isNegated = this.#accept('NOT') || this.#accept('!');
    let key = this.#key();
    this.at++;
    // A space may stand within `>=`.
    if (/^(?:[<>] =|< >)$/.test(`${key} ${this.#key()}`)) key += this.reader.source.key(this.at++);
    let test: Expression;
    if (isTest && key === 'NULL') test = this.#operator('is null', from, left);
    else if (isTest && key === 'DISTINCT' && this.#accept('FROM'))
      test = this.#operator('is distinct from', from, left, this.read(COMPARISON));
    else if (key === 'IN')
      test = { kind: 'operator', operator: 'in', operands: [left, ...this.#list()], from, to: this.at };
    else if (key === 'BETWEEN') {
      const low = this.read(COMPARISON);
      this.#expect('AND');
      test = this.#operator('between', from, left, low, this.read(COMPARISON));
    } else if (isTest || POWERS.get(key) !== COMPARISON) throw new Unreadable();
    else {
      const right = [this.read(COMPARISON), ...(this.#accept('ESCAPE') ? [this.read(COMPARISON)] : [])];
      test = this.#operator(key === '!=' ? '<>' : key.toLowerCase(), from, left, ...right);
    }
    return isNegated ? this.#operator('not', from, test) : test;
  }

  /** What stands in the next parentheses: a subquery, or expressions. */
  #list(): Expression[] {
    const { reader, at: from } = this;
    if (this.#key() !== '(') throw new Unreadable();
    const inside = reader.source.inside(from);
    this.at = reader.source.after(from);
    if (!startsQuery(reader.source, inside)) return expressionsIn(reader, inside);
    return [{ kind: 'subquery', query: known(reader.query(inside)), from, to: this.at }];
  }

  #prefixed(): Expression {
    const from = this.at;
    const key = this.#key();
    if (this.#accept('NOT')) return this.#operator('not', from, this.read(3));
    if (key === '-' || key === '+' || key === '~') {
      this.at++;
      return this.#operator(key, from, this.read(UNARY));
    }
    let value = this.#primary();
    for (let height = 0; height < MAX_DEPTH; height++) {
      if (this.#accept('COLLATE')) value = this.#operator('collate', from, (this.at++, value));
      else if (this.#accept('AT', 'TIME', 'ZONE'))
        value = this.#operator('at time zone', from, value, this.#primary());
      else if (this.#accept('.') || this.#accept('::')) value = this.#method(value, from);
      else break;
    }
    return value;
  }

  /** A method or property of xml or of a .NET type. */
  #method(receiver: Expression, from: number): Expression {
    if (!this.reader.source.isIdentifier(this.at++)) throw new Unreadable();
    const values = this.#key() === '(' ? this.#list() : [];
    return { kind: 'operator', operator: 'method', operands: [receiver, ...values], from, to: this.at };
  }

  #case(): Expression {
    const from = this.at++;
    const subject = this.#key() === 'WHEN' ? undefined : this.read();
    const [tests, results]: [Expression[], Expression[]] = [[], []];
    while (this.#accept('WHEN')) {
      const test = this.read();
      // A node stands in the tree once, so later tests name a subject only if that is small.
      const isShared = tests.length === 0 || subject?.kind === 'variable' || subject?.kind === 'column';
      if (!subject) tests.push(test);
      else
        tests.push(
          isShared ? this.#operator('=', test.from, subject, test) : this.#operator('when', test.from, test),
        );
      this.#expect('THEN');
      results.push(this.read());
    }
    results.push(this.#accept('ELSE') ? this.read() : nullAt({ from: this.at, to: this.at }));
    this.#expect('END');
    return { kind: 'case', tests, results, from, to: this.at };
  }

  #primary(): Expression {
    const { reader, at: from } = this;
    const { source } = reader;
    const token = from < this.span.to ? source.tokens[from] : undefined;
    if (!token) throw new Unreadable();
    const { kind, key, text } = token;
    if (key === 'CASE') return this.#case();
    if (key === '(') {
      const [only, ...others] = this.#list();
      if (!only || others.length > 0) throw new Unreadable();
      return only;
    }
    if (/^(?:EXISTS|ANY|SOME|ALL)$/.test(key) && this.#key(1) === '(') {
      this.at++;
      return this.#operator(key === 'EXISTS' ? 'exists' : 'any', from, ...this.#list().slice(0, 1));
    }
    if (this.#accept('NEXT', 'VALUE', 'FOR')) {
      this.at = source.name(this.at)?.to ?? this.at;
      if (this.#accept('OVER')) this.at = source.after(this.at);
      return callOf({ parts: ['next value for'], from, to: this.at });
    }
    const span = { from, to: ++this.at };
    if (kind === 'string' || kind === 'number') return { kind: 'literal', type: kind, text, ...span };
    if (key === 'NULL') return nullAt(span);
    if (key === '*') return { kind: 'star', qualifier: [], ...span };
    if (key === '$' && source.isIdentifier(this.at))
      return callOf({ parts: ['$action'], from, to: ++this.at });
    if (kind === 'variable')
      return text.startsWith('@')
        ? callOf({ parts: [`@${text}`], ...span })
        : { kind: 'variable', name: text.toLowerCase(), ...span };
    if (WITHOUT_ARGUMENTS.has(key)) return callOf({ parts: [text], ...span });

    const name = source.name(from);
    // UPDATE() tests a column in a trigger.
    if (!name || (RESERVED.has(key) && !(key === 'UPDATE' && this.#key() === '('))) throw new Unreadable();
    this.at = name.to;
    if (this.#accept('.', '*')) return { kind: 'star', qualifier: name.parts, from, to: this.at };
    if (this.#key() !== '(') return { kind: 'column', ...name };
    const call = readCall(reader, name);
    this.at = call.to;
    return call;
  }
}

export function readExpression(reader: Reader, span: Span): Expression {
  const parser = new ExpressionParser(reader, span);
  const expression = parser.read();
  if (parser.at !== span.to) throw new Unreadable();
  return expression;
}
