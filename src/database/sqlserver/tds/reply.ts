import { LRUCache } from 'lru-cache';
import type { Value } from '../../../values/sql-type.js';
import type { Column } from '../../column.js';
import { type CallResult, emptyResult, type RowBlock } from '../../database.js';
import { WireBlock } from '../../wire-block.js';
import type { CollationReader } from './collation.js';
import { Cursor, INCOMPLETE } from './cursor.js';
import { readType, type WireType } from './decode.js';
import { DONE, TOKEN } from './protocol.js';
import { readCell, TdsRows } from './rows.js';

export interface ServerError {
  readonly number: number;
  readonly severity: number;
  readonly message: string;
  readonly line?: number;
}

/** What the server said to one RPC or batch. */
export interface Answer {
  readonly result: CallResult;
  /** By the name that the server gives, without `@`. */
  readonly outputs: Map<string, Value>;
  readonly errors: ServerError[];
  /** The procedure ran to a RETURN or to its end. */
  returned: boolean;
  /** A transaction was open when it ended. */
  inTransaction: boolean;
}

/** The connection's transaction, as the server announces it. */
export interface TransactionState {
  /** Every request must quote this. */
  descriptor: Buffer;
  ended?: 'committed' | 'rolled back';
}

/** Takes each run of rows. `answer` is the position of the RPC that they belong to. */
export type RowReceiver = (block: RowBlock, result: CallResult, answer: number) => void;

interface Layout {
  readonly bytes: Buffer;
  readonly columns: readonly Column[];
  readonly rows: TdsRows;
}

export const NO_TRANSACTION = Buffer.alloc(8);
const [BEGIN, COMMIT, ROLLBACK, ENDED] = [8, 9, 10, 17];
const NO_METADATA = 0xffff;
const layouts = new LRUCache<string, Layout>({ max: 1000 });
/** The next set most often has the columns of the one before, which spares reading them. */
let latestLayout: Layout | undefined;

function newAnswer(): Answer {
  return { result: emptyResult(), outputs: new Map(), errors: [], returned: false, inTransaction: false };
}

/** Reads a reply as its packets come. Rows are only measured here, and decoded when they are written. */
export class ReplyReader {
  readonly answers: Answer[] = [];
  /** The answer that is still coming. */
  current = newAnswer();
  #layout: Layout | undefined;
  #pending: Buffer[] = [];
  #size = 0;
  #retryAt = 0;

  constructor(
    private readonly collations: CollationReader,
    private readonly transaction: TransactionState,
    private readonly receive: RowReceiver = (block, result) => result.sets.at(-1)?.blocks.push(block),
  ) {}

  push(chunk: Buffer, last: boolean): void {
    this.#pending.push(chunk);
    this.#size += chunk.length;
    if (last || this.#size >= this.#retryAt) this.#read();
  }

  #read(): void {
    const bytes = this.#pending.length === 1 ? this.#pending[0]! : Buffer.concat(this.#pending);
    const cursor = new Cursor(bytes);
    let read = 0;
    try {
      while (read < bytes.length) {
        this.#token(cursor);
        read = cursor.at;
      }
    } catch (error) {
      if (error !== INCOMPLETE) throw error;
    }
    this.#size = bytes.length - read;
    this.#pending = this.#size > 0 ? [bytes.subarray(read)] : [];
    // Waiting for twice as much keeps a value of many megabytes from being scanned at every packet.
    this.#retryAt = this.#size * 2;
  }

  #token(cursor: Cursor): void {
    const token = cursor.bytes[cursor.at];
    if (token === TOKEN.row || token === TOKEN.sparseRow) return this.#rows(cursor);
    cursor.take(1);
    switch (token) {
      case TOKEN.columns:
        return this.#columns(cursor);
      case TOKEN.done:
      case TOKEN.doneProc:
      case TOKEN.doneInProc:
        return this.#done(token, cursor);
      case TOKEN.returnStatus:
        this.current.result.returnValue = cursor.uint(4) | 0;
        this.current.returned = true;
        return;
      case TOKEN.returnValue:
        return this.#output(cursor);
      case TOKEN.error:
      case TOKEN.info:
        return this.#message(token, new Cursor(cursor.slice(cursor.uint(2))));
      case TOKEN.envChange:
        return this.#change(new Cursor(cursor.slice(cursor.uint(2))));
      case TOKEN.order:
      case TOKEN.tableName:
      case TOKEN.columnInfo:
        return void cursor.take(cursor.uint(2));
      default:
        throw new Error(`the server sent the unknown TDS token 0x${token?.toString(16)}`);
    }
  }

  #columns(cursor: Cursor): void {
    const { bytes, at: start } = cursor;
    const last = this.#layout ?? latestLayout;
    if (last?.bytes.equals(bytes.subarray(start, start + last.bytes.length))) {
      cursor.take(last.bytes.length);
      this.#layout = last;
    } else {
      const count = cursor.uint(2);
      if (count === NO_METADATA) return;
      const types: WireType[] = [];
      const columns: Column[] = [];
      while (types.length < count) {
        cursor.take(6);
        const wire = readType(cursor, this.collations);
        if (wire.framing === 'pointer') for (let parts = cursor.uint(1); parts > 0; parts--) cursor.text(2);
        types.push(wire);
        columns.push({ name: cursor.text(1), type: wire.type });
      }
      const key = bytes.toString('latin1', start, cursor.at);
      this.#layout = layouts.get(key) ?? {
        bytes: Buffer.from(key, 'latin1'),
        columns,
        rows: new TdsRows(types),
      };
      layouts.set(key, this.#layout);
      latestLayout = this.#layout;
    }
    this.current.result.sets.push({ columns: this.#layout!.columns, blocks: [] });
  }

  #rows(cursor: Cursor): void {
    if (!this.#layout) throw new Error('the server sent a row before any columns');
    const { rows } = this.#layout;
    const { bytes, at: start } = cursor;
    let end = start;
    let count = 0;
    try {
      while (bytes[end] === TOKEN.row || bytes[end] === TOKEN.sparseRow) {
        end = rows.locate(bytes, end);
        count++;
      }
    } catch (error) {
      if (error !== INCOMPLETE || count === 0) throw error;
    }
    cursor.at = end;
    this.receive(new WireBlock(bytes, count, rows, start, end), this.current.result, this.answers.length);
  }

  #done(token: number, cursor: Cursor): void {
    const at = cursor.take(DONE.size - 1);
    const status = cursor.bytes.readUInt16LE(at);
    const { current } = this;
    if (token !== TOKEN.doneProc) {
      // A status that more statements follow was a nested procedure's.
      current.returned = false;
      // As in ADO.NET, the rows that a SELECT gives or assigns from are not affected.
      if (status & DONE.count && cursor.bytes.readUInt16LE(at + 2) !== DONE.select)
        current.result.rowsAffected.push(cursor.bytes.readUIntLE(at + 4, 6));
      return;
    }
    if (status & DONE.error && current.errors.length === 0) current.returned = false;
    current.inTransaction = this.transaction.descriptor !== NO_TRANSACTION;
    this.answers.push(current);
    this.current = newAnswer();
  }

  #output(cursor: Cursor): void {
    cursor.take(2);
    const name = cursor.text(1);
    cursor.take(7);
    this.current.outputs.set(name.replace(/^@/, ''), readCell(cursor, readType(cursor, this.collations)));
  }

  #message(token: number, body: Cursor): void {
    const number = body.uint(4);
    body.take(1);
    const severity = body.uint(1);
    const message = body.text(2);
    // The names of the server and the procedure.
    body.text(1);
    body.text(1);
    if (token === TOKEN.error) this.current.errors.push({ number, severity, message, line: body.uint(4) });
    // The server's own notes, such as "Null value is eliminated", are not the author's to show.
    else if (number === 0 || number >= 50_000) this.current.result.messages.push(message);
  }

  #change(body: Cursor): void {
    const change = body.uint(1);
    if (change === BEGIN) this.transaction.descriptor = Buffer.from(body.slice(body.uint(1)));
    if (change !== COMMIT && change !== ROLLBACK && change !== ENDED) return;
    this.transaction.descriptor = NO_TRANSACTION;
    this.transaction.ended ??= change === COMMIT ? 'committed' : 'rolled back';
  }
}
