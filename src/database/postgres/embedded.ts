import { Duplex } from 'node:stream';
import { PGlite } from '@electric-sql/pglite';
import { messageOf } from '../database-error.js';

export interface Embedded {
  /** Stands in for a socket, so that the embedded database runs the same driver and code as a server. */
  readonly connect: () => Duplex;
  close(): Promise<void>;
}

const [QUERY, SYNC, TERMINATE, READY] = Buffer.from('QSXZ');
const LOGGED_IN = Buffer.from('R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I', 'latin1');

function* messagesIn(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length;) yield bytes.subarray(at, (at += 1 + bytes.readInt32BE(at + 1)));
}

class Socket extends Duplex {
  #loggedIn = false;
  #pending: Buffer[] = [];

  constructor(private readonly database: PGlite) {
    super();
  }

  connect(): void {
    // There is one session, which a dropped connection may have left in any state.
    this.database.exec('ROLLBACK; RESET ALL; DEALLOCATE ALL').then(
      () => this.emit('connect'),
      (error: Error) => this.destroy(error),
    );
  }

  setNoDelay(): void {}
  ref(): void {}
  unref(): void {}
  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
    this.#take(chunk).then(() => done(), done);
  }

  async #take(chunk: Buffer): Promise<void> {
    if (!this.#loggedIn) {
      this.#loggedIn = true;
      return void this.push(LOGGED_IN);
    }
    for (const message of messagesIn(chunk)) {
      if (message[0] === TERMINATE) return void this.destroy();
      this.#pending.push(message);
      if (message[0] !== QUERY && message[0] !== SYNC) continue;
      const request = Buffer.concat(this.#pending.splice(0));
      const reply = [...messagesIn(Buffer.from(await this.database.execProtocolRaw(request)))];
      // After an error, PGlite can say "ready" twice, which a pipeline would take for two answers.
      this.push(Buffer.concat(reply.filter((part, at) => part[0] !== READY || at === reply.length - 1)));
    }
  }
}

export async function startEmbedded(setup: string | undefined): Promise<Embedded> {
  const database = await PGlite.create();
  try {
    if (setup) await database.exec(setup);
  } catch (error) {
    await database.close();
    const position = Number((error as { position?: string }).position);
    const line = position ? ` at line ${setup?.slice(0, position).split('\n').length}` : '';
    throw new Error(`The script in database.setup failed${line}: ${messageOf(error)}`, { cause: error });
  }
  return { connect: () => new Socket(database), close: () => database.close() };
}
