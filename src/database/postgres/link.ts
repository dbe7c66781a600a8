import { connect, type Socket } from 'node:net';
import type pg from 'pg';
import type { RunOptions } from '../database.js';
import { type DatabaseError, interrupted } from '../database-error.js';
import type { Connection } from '../session.js';
import { CANCELLED, classify, type SentCall } from './errors.js';
import { MessageReader } from './messages.js';
import type { Statement } from './statement.js';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_EVERY_MS = 100;
/** How long the server has to confirm a cancel before its connection is dropped. */
const CANCEL_GRACE_MS = 1000;

/** One connection, on which statements are sent together and each ends by itself. */
export class Link implements Connection {
  /** Not fit for another caller. */
  broken = false;
  lostAt: number | undefined;
  /** What was sent and has not ended, in order. */
  readonly #pending = new Set<Statement>();
  #meter: RunOptions['meter'];
  #settingsChanged = false;

  constructor(readonly client: pg.PoolClient) {
    client.on('error', () => this.#lose(performance.now()));
    client.on('notice', ({ message, severity }) => {
      if (message !== undefined && severity !== 'DEBUG' && severity !== 'LOG')
        this.#current()?.notices.push(message);
    });
    client.connection.on('parameterStatus', () => (this.#settingsChanged = true));
    const { stream } = client.connection;
    const [readByDriver] = stream.listeners('data') as [(bytes: Buffer) => void];
    const messages = new MessageReader({
      admit: (bytes) => this.#meter?.(0, bytes) ?? true,
      rows: (bytes, count) => this.#current()?.takeRows(bytes, count),
      others: readByDriver,
    });
    stream.off('data', readByDriver).on('data', (chunk: Buffer) => {
      try {
        messages.push(chunk);
      } catch (error) {
        stream.destroy(error as Error);
      }
    });
    // pg waits for the server to close too, which a half-open connection never does.
    stream.once('finish', () => stream.destroy());
  }

  get bytesRead(): number {
    return (this.client.connection.stream as Socket).bytesRead;
  }

  close(): void {
    this.#lose(performance.now());
    this.client.connection.stream.destroy();
  }

  #current(): Statement | undefined {
    for (const statement of this.#pending) {
      if (!statement.done) return statement;
      this.#pending.delete(statement);
    }
    return undefined;
  }

  #lose(at: number): void {
    this.broken = true;
    this.lostAt ??= at;
  }

  /** Says whether the server has announced a changed setting since it was last asked. */
  takeSettingsChange(): boolean {
    const changed = this.#settingsChanged;
    this.#settingsChanged = false;
    return changed;
  }

  /** For a reset, which drops the statements that pg takes for prepared. */
  forgetPrepared(): void {
    (this.client.connection as unknown as { parsedStatements: object }).parsedStatements = {};
  }

  /** Stops reading until the promise settles. */
  holdFor(wait: Promise<void> | undefined): void {
    if (!wait || this.broken) return;
    const { stream } = this.client.connection;
    stream.pause();
    void wait.then(() => stream.resume());
  }

  #cancel(): void {
    const { host, port, processID, secretKey } = this.client as unknown as pg.Client &
      Record<'processID' | 'secretKey', number | null>;
    // The embedded database has no socket, and is never caught in the middle of a statement.
    if (processID === null) return;
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST, processID, secretKey ?? 0].forEach((field, at) =>
      request.writeInt32BE(field, at * 4),
    );
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket
      .setTimeout(CANCEL_GRACE_MS, () => socket.destroy())
      .on('error', () => undefined)
      .end(request);
  }

  /** Resolves when all have ended or an interrupt has run its course, with a way to read each one's failure. */
  async send(
    statements: readonly Statement[],
    { interrupt, meter }: Pick<RunOptions, 'interrupt' | 'meter'>,
  ): Promise<(statement: Statement, sent?: SentCall) => DatabaseError | undefined> {
    if (interrupt.reason) return () => interrupted(interrupt.reason, 'unsent');
    const { stream } = this.client.connection;
    this.#meter = meter;
    stream.cork();
    for (const statement of statements) {
      this.#pending.add(statement);
      this.client.query(statement);
    }
    stream.uncork();

    let cancels: NodeJS.Timeout | undefined;
    let grace: NodeJS.Timeout | undefined;
    let cancelledAt = 0;
    let unlisten = (): void => undefined;
    await new Promise<void>((resolve) => {
      void (statements.at(-1)?.ended ?? Promise.resolve()).then(resolve);
      unlisten = interrupt.listen(() => {
        // A cancel travels apart from the statements, and a late one would hit the next caller.
        this.broken = true;
        stream.resume();
        cancelledAt = performance.now();
        // Each cancel stops one statement only.
        this.#cancel();
        cancels = setInterval(() => this.#cancel(), CANCEL_EVERY_MS);
        grace = setTimeout(resolve, CANCEL_GRACE_MS);
      });
    });
    unlisten();
    this.#meter = undefined;
    for (const statement of statements) this.#pending.delete(statement);
    // The last rows of a stream may have paused it, and the next caller needs it flowing.
    stream.resume();
    clearInterval(cancels);
    clearTimeout(grace);
    if (grace && !statements.at(-1)?.done) {
      this.#lose(cancelledAt);
      stream.destroy();
      for (const after of [0, CANCEL_EVERY_MS]) setTimeout(() => this.#cancel(), after).unref();
    }
    const unfinished = new Set(grace ? statements.filter(({ done }) => !done) : []);

    return (statement, sent) => {
      if (unfinished.has(statement)) return interrupted(interrupt.reason, 'unknown');
      if (statement.error === undefined) return undefined;
      const error = classify(statement.error, sent);
      if (error.failure === 'unavailable') this.#lose(performance.now());
      return grace && error.number === Number(CANCELLED) ? interrupted(interrupt.reason, 'stopped') : error;
    };
  }
}
