import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Duplex, Writable } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { RunOptions } from '../database.js';
import { asDatabaseError, connectionLost, type DatabaseError, interrupted } from '../database-error.js';
import type { Connection } from '../session.js';
import { type Collation, collationReader, type CollationReader } from './tds/collation.js';
import { PacketReader, packetsOf } from './tds/packets.js';
import { DONE, MESSAGE } from './tds/protocol.js';
import {
  type Answer,
  NO_TRANSACTION,
  ReplyReader,
  type RowReceiver,
  type TransactionState,
} from './tds/reply.js';
import { RequestWriter, type Rpc } from './tds/rpc.js';

// No supported hook of tedious keeps values exact or packs calls,
// so procql leaves login, routing and TLS to it, and writes and reads the messages itself.

export interface DriverConnection extends EventEmitter {
  readonly closed: boolean;
  readonly socket?: Socket;
  readonly databaseCollation?: {
    toBuffer(): Buffer;
    readonly constructor: { fromBuffer(bytes: Buffer): { readonly codepage?: string } };
  };
  readonly messageIo: {
    readonly securePair?: { readonly cleartext: Duplex };
    readonly incomingMessageStream?: Writable;
    packetSize(): number;
  };
  getInitialSql(): string;
  close(): void;
}

export interface Reply {
  /** One for each RPC that ended. */
  readonly answers: readonly Answer[];
  /** What came after them: all of a batch's answer, or the part of an RPC's that was cut off. */
  readonly rest: Answer;
  /** Why the reply is not whole. */
  readonly stop: DatabaseError | undefined;
}

export interface ExchangeOptions extends Pick<RunOptions, 'interrupt' | 'meter'> {
  readonly receive?: RowReceiver;
  /** Asked after each packet. While its promise is pending, the socket is not read. */
  readonly pressure?: () => Promise<void> | undefined;
}

const EMPTY = Buffer.alloc(0);
const MAX_TLS_RECORD = 16_384;

/** Every reply ends in a DONE token. */
function confirmsCancel(tail: Buffer): boolean {
  return tail.length >= DONE.size && (tail.readUInt16LE(tail.length - DONE.size + 1) & DONE.attention) !== 0;
}

/** One logged-in connection, on which messages are exchanged one at a time. */
export class Link implements Connection {
  readonly transaction: TransactionState = { descriptor: NO_TRANSACTION };
  readonly collation: Collation;
  /** Nothing more can be sent, and the server may still be at work. */
  broken = false;
  lostAt: number | undefined;
  /** How long the server has to confirm a cancel before the connection is dropped. */
  cancelGrace = 0;
  readonly #collations: CollationReader;
  readonly #writer: RequestWriter;
  readonly #stream: Duplex;
  #onBody: ((body: Buffer, last: boolean) => void) | undefined;
  #onLost: ((cause: unknown) => void) | undefined;

  constructor(private readonly connection: DriverConnection) {
    const { databaseCollation, messageIo, socket } = connection;
    if (!databaseCollation || !socket || !messageIo.incomingMessageStream) {
      throw new Error('the installed tedious is not one that procql can use; install tedious 19.2.2');
    }
    this.#collations = collationReader((bytes) => databaseCollation.constructor.fromBuffer(bytes).codepage);
    this.collation = this.#collations(databaseCollation.toBuffer());
    this.#writer = new RequestWriter(this.collation);
    socket.setNoDelay(true);
    // Under strict encryption, the server drops a TLS record that is larger than a packet.
    if (socket instanceof TLSSocket)
      socket.setMaxSendFragment(Math.min(messageIo.packetSize(), MAX_TLS_RECORD));
    // What comes unasked, such as the news of a KILL, must not pass for the next caller's answer.
    const packets = new PacketReader((body, last) =>
      this.#onBody ? this.#onBody(body, last) : this.close(),
    );
    this.#stream = (messageIo.securePair?.cleartext ?? socket).unpipe(messageIo.incomingMessageStream);
    this.#stream.resume().on('data', (chunk: Buffer) => {
      try {
        packets.push(chunk);
      } catch (error) {
        this.#onLost?.(error);
        this.close();
      }
    });
    connection.on('end', () => {
      this.broken = true;
      this.#onLost?.('the server closed it');
    });
  }

  get isEncrypted(): boolean {
    return this.#stream instanceof TLSSocket;
  }

  get bytesRead(): number {
    return this.connection.socket?.bytesRead ?? 0;
  }

  get inTransaction(): boolean {
    return this.transaction.descriptor !== NO_TRANSACTION;
  }

  close(): void {
    this.broken = true;
    this.connection.close();
  }

  batch(sql: string, options: ExchangeOptions): Promise<Reply> {
    return this.#exchange(MESSAGE.batch, this.#writer.batch(sql, this.transaction.descriptor), options);
  }

  rpcs(rpcs: readonly Rpc[], options: ExchangeOptions): Promise<Reply> {
    return this.#exchange(MESSAGE.rpc, this.#writer.rpcs(rpcs, this.transaction.descriptor), options);
  }

  /** A reset drops the driver's SET options, so they ride along. */
  reset(options: ExchangeOptions): Promise<Reply> {
    const request = this.#writer.batch(this.connection.getInitialSql(), this.transaction.descriptor);
    return this.#exchange(MESSAGE.batch, request, options, true);
  }

  #send(type: number, message: Buffer, reset?: boolean): void {
    for (const packet of packetsOf(type, message, this.connection.messageIo.packetSize(), reset))
      this.#stream.write(packet);
  }

  #exchange(type: number, request: Buffer, options: ExchangeOptions, reset = false): Promise<Reply> {
    const { interrupt, meter, pressure } = options;
    const reader = new ReplyReader(this.#collations, this.transaction, options.receive);
    return new Promise((resolve) => {
      const answer = (stop?: DatabaseError): void =>
        resolve({ answers: reader.answers, rest: reader.current, stop });
      if (interrupt.reason) return answer(interrupted(interrupt.reason, 'unsent'));
      if (this.broken || this.connection.closed) return answer(connectionLost('it was closed', 'unsent'));

      let grace: NodeJS.Timeout | undefined;
      let tail: Buffer = EMPTY;
      let keep = true;
      const finish = (stop?: DatabaseError): void => {
        clearTimeout(grace);
        unlisten();
        this.#onBody = this.broken ? () => undefined : undefined;
        this.#onLost = undefined;
        this.#stream.resume();
        answer(stop);
      };
      const fail = (stop: DatabaseError, lostAt?: number): void => {
        this.broken = true;
        this.lostAt ??= lostAt;
        finish(stop);
      };

      this.#onLost = (cause) => fail(connectionLost(cause), performance.now());
      this.#onBody = (body, last) => {
        // Past a limit, the rest is let go unread: one value alone may be gigabytes long.
        keep &&= meter?.(0, body.length) !== false;
        try {
          if (keep) reader.push(body, last);
        } catch (error) {
          return fail(asDatabaseError(error));
        }
        tail = body.length >= DONE.size ? body : Buffer.concat([tail.subarray(-DONE.size), body]);
        // A cancel is confirmed at the end of this reply, or in one of its own where it came too late.
        if (last && !grace) return finish();
        if (last && confirmsCancel(tail)) return finish(interrupted(interrupt.reason, 'stopped'));
        const wait = grace ? undefined : pressure?.();
        if (!wait) return;
        this.#stream.pause();
        void wait.then(() => this.#stream.resume());
      };
      this.#send(type, request, reset);
      const unlisten = interrupt.listen((reason) => {
        const sentAt = performance.now();
        grace = setTimeout(() => fail(interrupted(reason, 'unknown'), sentAt), this.cancelGrace);
        this.#send(MESSAGE.attention, EMPTY);
        this.#stream.resume();
      });
    });
  }
}
