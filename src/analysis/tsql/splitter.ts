import { keywords, MAX_DEPTH, type Span } from '../tree.js';
import { startsQuery } from './reader.js';
import type { Source } from './source.js';

export interface Simple extends Span {
  readonly kind: 'simple';
  /** Its keyword in upper case, after any common table expressions; `LABEL` for a label. */
  readonly verb: string;
  /** The position of that keyword. */
  readonly main: number;
}

interface Branch {
  /** Absent for ELSE. */
  readonly condition: Span | undefined;
  readonly body: readonly Piece[];
}

/** A statement whose ends are known, and which is not parsed yet. */
export type Piece =
  | Simple
  | { readonly kind: 'if'; readonly branches: readonly Branch[] }
  | { readonly kind: 'while'; readonly condition: Span; readonly body: readonly Piece[] }
  | { readonly kind: 'try'; readonly body: readonly Piece[]; readonly handler: readonly Piece[] };

/** The verb of what is nested too deep to be read. */
export const UNREAD = 'UNREAD';

const STARTS =
  keywords(`SELECT INSERT UPDATE DELETE MERGE DECLARE SET IF ELSE WHILE BEGIN END RETURN GOTO BREAK
  CONTINUE EXEC EXECUTE PRINT RAISERROR CREATE ALTER DROP TRUNCATE OPEN CLOSE FETCH DEALLOCATE COMMIT ROLLBACK SAVE
  WAITFOR GRANT DENY REVOKE USE DBCC BACKUP RESTORE KILL SHUTDOWN RECONFIGURE CHECKPOINT BULK READTEXT WRITETEXT
  UPDATETEXT REVERT SETUSER`);
/** Their first word alone may be a name. */
const TWO_WORD_STARTS = /^(?:(?:EN|DIS)ABLE TRIGGER|SEND ON|RECEIVE (?:TOP|\*|@.*))$/;
const DML = keywords('SELECT INSERT UPDATE DELETE MERGE');
const BEFORE_SELECT = keywords('UNION ALL EXCEPT INTERSECT FOR');
const SIMPLE_BEGIN = keywords('TRAN TRANSACTION DISTRIBUTED DIALOG CONVERSATION');
const BEFORE_OPERAND =
  keywords(`SELECT DISTINCT ALL ANY SOME EXISTS IN IS NOT AND OR LIKE BETWEEN ESCAPE FROM JOIN APPLY
  USING WHERE HAVING BY AS FOR UNION EXCEPT INTERSECT TOP PERCENT TIES OFFSET NEXT FIRST VALUES IF WHILE PRINT ZONE
  OUTPUT`);
const PERMISSIONS = keywords('GRANT DENY REVOKE');

/** T-SQL needs no semicolons, so a statement ends where a keyword can only start the next. */
class Splitter {
  constructor(
    private readonly source: Source,
    private at: number,
  ) {}

  get #end(): number {
    return this.source.tokens.length;
  }

  all(): Piece[] {
    const statements: Piece[] = [];
    while (this.at < this.#end) {
      this.#list(statements, 0);
      // An END too many.
      this.at++;
    }
    return statements;
  }

  #endsBlock(): boolean {
    return this.source.key(this.at) === 'END' && this.source.key(this.at + 1) !== 'CONVERSATION';
  }

  #list(into: Piece[], depth: number): Piece[] {
    while (this.at < this.#end && !this.#endsBlock()) this.#statement(into, depth);
    return into;
  }

  #accept(...keys: string[]): boolean {
    const matches = keys.every((key, offset) => this.source.key(this.at + offset) === key);
    if (matches) this.at += keys.length;
    return matches;
  }

  #one(depth: number): Piece[] {
    const body: Piece[] = [];
    if (this.at < this.#end && !this.#endsBlock()) this.#statement(body, depth);
    while (this.#accept(';'));
    return body;
  }

  #condition(): Span {
    const from = this.at;
    this.at = this.#endOf('IF', this.source.after(from));
    return { from, to: this.at };
  }

  #statement(into: Piece[], depth: number): void {
    const { source } = this;
    if (this.#accept(';')) return;
    if (depth > MAX_DEPTH) {
      into.push({ kind: 'simple', verb: UNREAD, main: this.at, from: this.at, to: this.#end });
      this.at = this.#end;
    } else if (this.#accept('IF')) into.push({ kind: 'if', branches: this.#branches(depth + 1) });
    else if (this.#accept('WHILE'))
      into.push({ kind: 'while', condition: this.#condition(), body: this.#one(depth + 1) });
    else if (this.#accept('BEGIN', 'TRY')) {
      const body = this.#list([], depth + 1);
      this.#accept('END', 'TRY');
      const handler = this.#accept('BEGIN', 'CATCH') ? this.#list([], depth + 1) : [];
      this.#accept('END', 'CATCH');
      into.push({ kind: 'try', body, handler });
    } else if (!SIMPLE_BEGIN.has(source.key(this.at + 1)) && this.#accept('BEGIN')) {
      if (this.#accept('ATOMIC', 'WITH')) this.at = source.after(this.at);
      this.#list(into, depth + 1);
      this.#accept('END');
    } else into.push(this.#simple());
  }

  /** A chain of ELSE IF is one statement, however long. */
  #branches(depth: number): Branch[] {
    const branches: Branch[] = [];
    do branches.push({ condition: this.#condition(), body: this.#one(depth) });
    while (this.#accept('ELSE', 'IF'));
    if (this.#accept('ELSE')) branches.push({ condition: undefined, body: this.#one(depth) });
    return branches;
  }

  #simple(): Simple {
    const { source, at: from } = this;
    if (this.#isLabel(from)) {
      this.at += 2;
      return { kind: 'simple', verb: 'LABEL', main: from, from, to: this.at };
    }
    const main = source.key(from) === 'WITH' ? this.#afterCtes(from) : from;
    const verb =
      source.key(main) === '(' ? 'SELECT' : source.key(main) === 'EXECUTE' ? 'EXEC' : source.key(main);
    this.at = Math.min(this.#endOf(verb, source.after(main)), this.#end);
    return { kind: 'simple', verb, main, from, to: this.at };
  }

  #afterCtes(from: number): number {
    const { source } = this;
    return source.find(
      { from, to: this.#end },
      (key, at) => DML.has(key) || key === ';' || (key === '(' && source.key(at - 1) === ')'),
    );
  }

  #isLabel(at: number): boolean {
    return this.source.kind(at) === 'word' && this.source.key(at + 1) === ':';
  }

  #startsCte(at: number): boolean {
    const { source } = this;
    const as = source.key(at + 2) === '(' ? source.after(at + 2) : at + 2;
    return source.isIdentifier(at + 1) && source.key(as) === 'AS' && source.key(as + 1) === '(';
  }

  #endOf(verb: string, from: number): number {
    const { source } = this;
    // What the statement still lacks: an INSERT its rows, an UPDATE its SET, a GRANT its receiver.
    let isOpen = verb === 'INSERT' || verb === 'UPDATE' || PERMISSIONS.has(verb);
    return source.find({ from, to: this.#end }, (key, at) => {
      const [before, next] = [source.key(at - 1), source.key(at + 1)];
      if (key === ';') return true;
      if (before === '.' || (verb === 'MERGE' && key !== 'END')) return false;
      if (isOpen && PERMISSIONS.has(verb)) isOpen = key !== 'TO' && key !== 'FROM';
      else if (isOpen && verb === 'UPDATE' && key === 'SET') isOpen = false;
      else if (isOpen && verb === 'INSERT' && this.#startsRows(at)) isOpen = false;
      else if (key === 'WITH' && before === 'FOR') return this.#skipsCursorCte(at);
      else if (key === 'WITH') return this.#startsCte(at);
      else if (key === '(') return this.#startsBracketed(verb, at);
      else if (key === 'THROW') return before !== 'AS' && before !== ',' && next !== ',' && next !== 'FROM';
      else if (TWO_WORD_STARTS.test(`${key} ${next}`)) return verb !== 'ALTER';
      else if (at === this.#cursorQuery) return false;
      else return STARTS.has(key) ? !continues(verb, before, key, next) : this.#isLabel(at);
      return false;
    });
  }

  #cursorQuery = -1;

  #skipsCursorCte(at: number): false {
    this.#cursorQuery = this.#afterCtes(at);
    return false;
  }

  #startsRows(at: number): boolean {
    const key = this.source.key(at);
    return (
      /^(?:SELECT|VALUES|EXEC|EXECUTE)$/.test(key) || (key === '(' && this.source.key(at + 1) === 'SELECT')
    );
  }

  /** A query in parentheses starts a statement where it cannot be an operand. */
  #startsBracketed(verb: string, at: number): boolean {
    const { source } = this;
    if (!startsQuery(source, source.inside(at))) return false;
    const before = source.key(at - 1);
    if (before === 'RETURN' || (source.isIdentifier(at - 1) && source.key(at + 1) === '(')) return false;
    if (source.kind(at - 1) === 'symbol') return before === ')' && !this.#endsTop(at - 1);
    if (source.kind(at - 1) !== 'word') return source.key(at - 2) !== 'TOP';
    return before === 'ON' ? verb === 'SET' : !BEFORE_OPERAND.has(before);
  }

  #endsTop(close: number): boolean {
    return this.source.key(this.source.opener(close) - 1) === 'TOP';
  }
}

/** True where a keyword that can start a statement is part of this one. */
function continues(verb: string, before: string, key: string, next: string): boolean {
  switch (key) {
    case 'SELECT':
      return BEFORE_SELECT.has(before);
    case 'UPDATE':
    case 'DELETE':
      return before === 'FOR' || (verb === 'ALTER' && before === 'ON') || (verb === 'IF' && next === '(');
    case 'SET':
      return verb === 'ALTER' && (before === 'UPDATE' || before === 'DELETE' || next === '(');
    case 'FETCH':
      return before === 'ROW' || before === 'ROWS';
    case 'MERGE':
      return next === 'JOIN';
    case 'IF':
      return (
        verb === 'DROP' &&
        next === 'EXISTS' &&
        /^(?:TABLE|INDEX|VIEW|PROC|PROCEDURE|FUNCTION|TYPE|SYNONYM|TRIGGER|SEQUENCE|SCHEMA|USER|ROLE)$/.test(
          before,
        )
      );
    case 'ALTER':
    case 'DROP':
      return verb === 'ALTER' && (next === 'COLUMN' || next === 'CONSTRAINT');
    case 'INSERT':
      return before === 'BULK';
    default:
      return false;
  }
}

export function split(source: Source, from: number): Piece[] {
  return new Splitter(source, from).all();
}
