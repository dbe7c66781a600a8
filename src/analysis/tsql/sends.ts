import type { Body } from './body.js';
import { type Dml, DML_VERBS, readDml } from './dml.js';
import { writesItself } from './effects.js';
import { readExec } from './exec.js';
import { type Guard, guardOf, opposite } from './guards.js';
import type { Library } from './library.js';
import { assignsVariables, type Query } from './query.js';
import { MAX_DEPTH, type Span } from './source.js';
import { type Branch, type Simple, type Statement, UNREAD } from './statements.js';

/** A body as one call runs it. A nested call sees the temp tables of its callers. */
export interface Frame {
  readonly body: Body;
  readonly caller: Frame | undefined;
}

/** How a statement makes its rows. */
export type Rows =
  | { readonly kind: 'query'; readonly query: Query }
  | { readonly kind: 'output'; readonly statement: Simple; readonly dml: Dml }
  /** The columns that WITH RESULT SETS promises. */
  | { readonly kind: 'promised'; readonly columns: Span }
  | { readonly kind: 'unknown'; readonly reason: string };

/** A statement that sends rows to the client. */
export interface Send {
  readonly frame: Frame;
  readonly rows: Rows;
  /** In the routine itself; for a nested call, that of the EXEC. */
  readonly line: number;
  /** One bit for each earlier send that one call can also run. */
  along: bigint;
  readonly guards: readonly Guard[];
  readonly inCatch: boolean;
  /** It comes in every call that sends an earlier set and does not fail. */
  readonly isSure: boolean;
  repeats: boolean;
  /** A trigger can send rows before it, and none after. */
  followsWrites: boolean;
}

/** The sends that may have run so far, one bit each. Undefined where no call gets this far. */
type State = bigint | undefined;

interface Place {
  readonly frame: Frame;
  readonly depth: number;
  readonly line: number | undefined;
  readonly guards: readonly Guard[];
  readonly isConditional: boolean;
  readonly inCatch: boolean;
  /** The states in which this body was left, by label; RETURN has the empty one. */
  readonly jumps: Map<string, State>;
}

const MAX_SENDS = 5000;
const MAX_NESTED_STATEMENTS = 200_000;

function either(a: State, b: State): State {
  return a === undefined ? b : a | (b ?? 0n);
}

class Flow {
  readonly sends: Send[] = [];
  isExhausted = false;
  #nestedStatements = 0;
  #hasLeftSinceFirst = false;
  /** How many sends came before the latest write. */
  #lastWrite: number | undefined;

  constructor(private readonly library: Library) {}

  routine(body: Body, outer: Omit<Place, 'jumps' | 'frame'>, caller: Frame | undefined, state: State): State {
    const jumps = new Map<string, State>();
    const end = this.#list(body.statements, { ...outer, frame: { body, caller }, jumps }, state);
    return either(end, jumps.get(''));
  }

  finish(): Send[] {
    for (const send of this.sends.slice(this.#lastWrite ?? Infinity)) send.followsWrites = true;
    return this.sends;
  }

  #list(statements: readonly Statement[], outer: Place, start: State): State {
    const place = { ...outer, depth: outer.depth + 1 };
    let state = start;
    for (const statement of statements) {
      if (place.frame.caller) this.#nestedStatements++;
      this.isExhausted ||= this.sends.length > MAX_SENDS || this.#nestedStatements > MAX_NESTED_STATEMENTS;
      if (this.isExhausted) break;
      state = this.#statement(statement, place, state);
    }
    return state;
  }

  #statement(statement: Statement, place: Place, state: State): State {
    const maybe = { ...place, isConditional: true };
    switch (statement.kind) {
      case 'simple':
        return this.#simple(statement, place, state);
      case 'if':
        return this.#branches(statement.branches, maybe, state);
      case 'try':
        // A CATCH block stands in for what its TRY would have sent.
        return either(
          this.#list(statement.body, place, state),
          this.#list(statement.handler, { ...maybe, inCatch: true }, state),
        );
      case 'while': {
        const first = this.sends.length;
        const end = this.#list(statement.body, maybe, state);
        this.#repeat(first);
        return either(state, end);
      }
    }
  }

  #branches(branches: readonly Branch[], place: Place, state: State): State {
    let end: State = branches.at(-1)!.condition ? state : undefined;
    let before: Guard | undefined;
    for (const { condition, body } of branches) {
      const guard = condition ? guardOf(place.frame, condition) : before && opposite(before);
      end = either(
        end,
        this.#list(body, guard ? { ...place, guards: [...place.guards, guard] } : place, state),
      );
      before = guard;
    }
    return end;
  }

  /** In a loop, any send can follow any other. */
  #repeat(first: number): void {
    for (let at = first; at < this.sends.length; at++) {
      this.sends[at]!.along |= (1n << BigInt(at)) - (1n << BigInt(first));
      this.sends[at]!.repeats = true;
    }
  }

  #jump(label: string, { jumps }: Place, state: State): undefined {
    jumps.set(label, either(jumps.get(label), state));
    this.#hasLeftSinceFirst ||= this.sends.length > 0 || label !== '';
    return undefined;
  }

  #simple(statement: Simple, place: Place, state: State): State {
    const { body } = place.frame;
    const { verb, main } = statement;
    const word = (at: number): string => body.source.tokens[at]?.text.toLowerCase() ?? '';
    if (verb === 'LABEL') {
      // A GOTO that finds its label here has jumped back.
      place.jumps.set(`:${word(main)}`, BigInt(this.sends.length));
      return either(state, place.jumps.get(word(main)));
    }
    if (state === undefined || verb === 'THROW') return undefined;
    if (verb === 'RETURN') return this.#jump('', place, state);
    if (verb === 'GOTO') {
      const loopStart = place.jumps.get(`:${word(main + 1)}`);
      if (loopStart === undefined) return this.#jump(word(main + 1), place, state);
      this.#repeat(Number(loopStart));
      return state;
    }
    if (verb === 'EXEC') return this.#exec(statement, place, state);
    if (DML_VERBS.has(verb) && writesItself(body, statement)) this.#lastWrite = this.sends.length;
    const rows = rowsOf(body, statement);
    return rows ? this.#send(rows, statement, place, state) : state;
  }

  #exec(statement: Simple, place: Place, start: bigint): State {
    const { frame, depth } = place;
    const { callee, resultSets } = readExec(frame.body, this.library, {
      from: statement.main,
      to: statement.to,
    });
    if (resultSets) {
      const unknown = {
        kind: 'unknown',
        reason: 'WITH RESULT SETS names a type in the place of columns',
      } as const;
      return resultSets.reduce(
        (state, columns) =>
          this.#send(columns ? { kind: 'promised', columns } : unknown, statement, place, state),
        start,
      );
    }
    if (callee.kind === 'system') return start;
    if (callee.kind === 'unknown') return this.#send(callee, statement, place, start);
    if (depth > 2 * MAX_DEPTH) return this.#send(TOO_DEEP, statement, place, start);
    // A routine that calls itself sends the same sets again.
    for (let outer: Frame | undefined = frame; outer; outer = outer.caller)
      if (outer.body === callee.body) return start;
    const line = place.line ?? frame.body.source.line(statement.from);
    const hadLeft = this.#hasLeftSinceFirst;
    const end = this.routine(callee.body, { ...place, line }, frame, start);
    // A nested RETURN does not end its caller.
    this.#hasLeftSinceFirst = hadLeft;
    return end;
  }

  #send(
    rows: Rows,
    statement: Simple,
    { frame, line, guards, isConditional, inCatch }: Place,
    state: bigint,
  ): bigint {
    const position = BigInt(this.sends.length);
    this.sends.push({
      frame,
      rows,
      line: line ?? frame.body.source.line(statement.from),
      along: state,
      guards,
      inCatch,
      isSure: !isConditional && !this.#hasLeftSinceFirst,
      repeats: false,
      followsWrites: false,
    });
    return state | (1n << position);
  }
}

const TOO_DEEP: Rows = { kind: 'unknown', reason: 'it is nested too deep to be read' };

function rowsOf(body: Body, statement: Simple): Rows | undefined {
  const { source } = body;
  const { verb } = statement;
  if (DML_VERBS.has(verb)) {
    const dml = readDml(source, statement);
    return dml.output && { kind: 'output', statement, dml };
  }
  if (verb === 'SELECT') {
    const query = body.queryOf(statement);
    if (!query) return { kind: 'unknown', reason: 'its SELECT could not be read' };
    return query.arms[0]!.into || assignsVariables(source, query) ? undefined : { kind: 'query', query };
  }
  if (verb === UNREAD) return TOO_DEEP;
  if (verb === 'EXTERNAL') return { kind: 'unknown', reason: 'it is written in .NET' };
  const isFetch = verb === 'FETCH' && source.find(statement, (key) => key === 'INTO') === statement.to;
  return isFetch || verb === 'READTEXT' ? { kind: 'unknown', reason: `${verb} sends these rows` } : undefined;
}

/** The statements of a procedure, and of all that it calls, that send rows, in the order of the text. */
export function sendsOf(body: Body, library: Library): Send[] {
  const flow = new Flow(library);
  const start = { depth: 0, line: undefined, guards: [], isConditional: false, inCatch: false };
  flow.routine(body, start, undefined, 0n);
  if (!flow.isExhausted) return flow.finish();
  const rows = { kind: 'unknown', reason: 'it runs too many statements to follow' } as const;
  const frame = { body, caller: undefined };
  return [{ ...start, frame, rows, line: 1, along: 0n, isSure: false, repeats: false, followsWrites: false }];
}
