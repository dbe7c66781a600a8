import type { Value } from '../../values/sql-type.js';
import type { Column } from '../column.js';
import type { Call } from '../call.js';
import { type Outcome, readRows, type RunOptions } from '../database.js';
import { DatabaseError } from '../database-error.js';
import { type Interrupt, promptly } from '../interrupt.js';
import { bracket } from '../quoted-name.js';
import { CLEAN_UP_MS, type Session, type SessionId } from '../session.js';
import { type Context, contextError, isRefusal, setContext } from './context.js';
import type { Dialect } from './dialect.js';
import { TRANSACTION_COUNT_CHANGED } from './errors.js';
import { canBeGuarded, rpcOf } from './invocation.js';
import type { Link, Reply } from './link.js';
import { outcomeOf, problemOf } from './outcome.js';
import { receiverFor } from './receiver.js';
import { type Answer, NO_TRANSACTION, type ServerError } from './tds/reply.js';
import { EXECUTE_SQL } from './tds/rpc.js';
import { askFate, BEGIN, BEGIN_WITH_ID, COMMIT, endedByProcedure, fateIn } from './transaction.js';
import { NVARCHAR_MAX } from './types.js';

export interface Server {
  readonly dialect: Dialect;
  readonly resetAlways: boolean;
  /** The keys of the session context that this login has been seen to set. */
  readonly provenKeys: Set<string>;
  /** Ends the connection, and whatever it was running. */
  readonly drop: () => void;
  readonly giveBack: () => void;
}

/** What came back for some calls. */
interface Sent {
  readonly reply: Reply;
  /** One for each call that was answered, even in part. */
  readonly answers: readonly Answer[];
  /** How many more RPCs ended than were sent. Unless it is 0, no answer can be told from its neighbour's. */
  readonly surplus: number;
  /** Why the session context could not be set. */
  readonly refused: ServerError | undefined;
}

export const SERVER_NAME = "CAST(SERVERPROPERTY('ServerName') AS nvarchar(128))";
const ROLL_BACK = 'SELECT @@TRANCOUNT; IF @@TRANCOUNT > 0 ROLLBACK;';
// 195 is a server that has no SESSION_CONTEXT, and so cannot compile the guard.
const NO_SUCH_FUNCTION = 195;
/** A memory-optimised table refuses READ COMMITTED inside a transaction. */
const NEEDS_AUTOCOMMIT = 41_368;

export function rowsOf(reply: Reply): Record<string, Value>[] {
  const problem = problemOf(reply);
  if (problem) throw problem;
  const set = (reply.answers[0] ?? reply.rest).result.sets[0];
  return set
    ? readRows(set).map((row) => Object.fromEntries(set.columns.map(({ name }, at) => [name, row[at]!])))
    : [];
}

export class SqlServerSession implements Session {
  #inTransaction = false;
  /** Keys that may still be set on the server. */
  #context: readonly string[] = [];
  /** Babelfish does not announce the end of a transaction, so it is asked by this id. */
  #transactionId: Value = null;
  /** A procedure may have left something of its own in the session. */
  #isSoiled = false;

  constructor(
    readonly link: Link,
    readonly id: SessionId,
    readonly server: Server,
  ) {}

  #execute(sql: string, interrupt: Interrupt, database?: string | null): Promise<Reply> {
    const procedure = database ? bracket(database, 'sys', EXECUTE_SQL) : EXECUTE_SQL;
    return this.link.rpcs([{ procedure, parameters: [{ name: '', type: NVARCHAR_MAX, value: sql }] }], {
      interrupt,
    });
  }

  async query<Row>(sql: string, interrupt: Interrupt, database?: string | null): Promise<Row[]> {
    return rowsOf(await this.#execute(sql, interrupt, database)) as Row[];
  }

  /** Runs a probe in a transaction that is rolled back. Gives its columns, or the server's reason for none. */
  async probe(
    sql: string,
    interrupt: Interrupt,
    database: string | null,
    inTransaction = true,
  ): Promise<readonly Column[] | string> {
    const text = inTransaction ? `BEGIN TRANSACTION;\n${sql}\nROLLBACK;` : sql;
    const reply = await this.#execute(text, interrupt, database);
    const problem = problemOf(reply);
    if (problem) await this.#clean(true);
    if (problem?.number === NEEDS_AUTOCOMMIT && inTransaction)
      return this.probe(sql, interrupt, database, false);
    if (problem?.failure === 'unavailable') throw problem;
    const columns = reply.answers[0]?.result.sets.at(-1)?.columns;
    if (problem || !columns) return problem?.message ?? 'the server gave no columns for it';
    return columns.map(({ name, type }) => ({ name, type: { ...type, ignores: undefined } }));
  }

  async ping(interrupt: Interrupt): Promise<void> {
    rowsOf(await this.link.batch('SELECT 1', { interrupt }));
  }

  /** Without VIEW SERVER STATE, SQL Server shows a login no session but the one that asks. */
  async findsIdle({ server, session }: SessionId, interrupt: Interrupt): Promise<boolean> {
    const [row] = await this.query<{ others: number; busy: number }>(
      `SELECT COUNT(*) AS [others], COUNT(CASE WHEN [id] = ${session} AND [isIdle] = 0 THEN 1 END) AS [busy]
      FROM (${this.server.dialect.sessions}) s WHERE [id] <> @@SPID`,
      interrupt,
    );
    return server === this.id.server && Number(row!.others) > 0 && Number(row!.busy) === 0;
  }

  async run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    if (this.#inTransaction && this.link.transaction.ended)
      return calls.map(() => endedByProcedure(this.link.transaction.ended));

    const sent = await this.#send(calls, options);
    if (sent instanceof DatabaseError) return calls.map(() => sent);
    const isTroubled = this.#noteTrouble(calls, sent);
    const leaked = !this.#inTransaction && (await this.#clean(isTroubled));
    if (sent.refused) this.link.broken ||= !this.#inTransaction;
    const outcomes = this.#judge(calls, sent);
    const trusted = this.#trusted(calls, sent, leaked);
    if (trusted === calls.length) return outcomes;
    return [...outcomes.slice(0, trusted), ...(await this.#runEachAlone(calls.slice(trusted), options))];
  }

  /** Sets the context in a round trip of its own. Gives the error where that fails. */
  async #setAhead(context: Context, interrupt: Interrupt): Promise<DatabaseError | undefined> {
    const reply = await this.link.rpcs(
      context.map(([key, value]) => setContext(key, value)),
      { interrupt },
    );
    if (problemOf(reply)) {
      this.link.broken = true;
      return (
        reply.stop?.withProgress('unsent') ?? contextError(reply.answers.flatMap(({ errors }) => errors)[0])
      );
    }
    for (const [key, value] of context) if (value !== null) this.server.provenKeys.add(key);
    return undefined;
  }

  /** Gives an error where no call was sent. */
  async #send(calls: readonly Call[], options: RunOptions): Promise<Sent | DatabaseError> {
    const { dialect, provenKeys } = this.server;
    const context: Context = [...(options.sessionContext ?? [])];
    const isGuarded = context.length > 0 && dialect.guardsContext && calls.every(canBeGuarded);
    const isProven =
      !dialect.guardsContext &&
      this.#context.length === 0 &&
      context.every(([key, value]) => value === null || provenKeys.has(key));
    const isAhead = context.length > 0 && !isGuarded && !isProven;
    const own = calls.map((call) => rpcOf(call, dialect, isGuarded ? context : []));
    this.#context = context.map(([key]) => key);
    const failure = isAhead ? await this.#setAhead(context, options.interrupt) : undefined;
    if (failure) return failure;
    const before = isAhead
      ? []
      : context.flatMap(([key, value]) => (value === null ? [] : [setContext(key, value)]));
    const after = context.map(([key]) => setContext(key, null));
    if (this.#transactionId !== null) after.push(askFate(this.#transactionId));
    const rpcs = [...before, ...own, ...after];
    const reply = await this.link.rpcs(rpcs, receiverFor(options, before.length + calls.length));
    if (reply.stop?.progress === 'unsent') {
      this.link.broken ||= isAhead;
      return reply.stop;
    }

    const all = [...reply.answers, reply.rest];
    const surplus = reply.answers.length - rpcs.length;
    const isCleared =
      surplus === 0 &&
      !reply.stop &&
      all.slice(rpcs.length - after.length).every(({ errors }) => errors.length === 0);
    if (isCleared) this.#context = [];
    if (surplus === 0 && this.#transactionId !== null)
      this.link.transaction.ended = fateIn(reply.answers.at(-1)!);
    const [refused] = all.slice(0, before.length).flatMap(({ errors }) => errors);
    return { reply, answers: all.slice(before.length, before.length + calls.length), surplus, refused };
  }

  /** True where a call failed or was cut off. */
  #noteTrouble(calls: readonly Call[], { reply, answers, surplus }: Sent): boolean {
    const isTroubled =
      surplus !== 0 || reply.stop !== undefined || answers.some(({ errors }) => errors.length > 0);
    // Where a reset is whole it is cheap, and covers what no body shows, such as a trigger's cursor.
    this.#isSoiled ||= isTroubled && this.server.dialect.resetsWholly;
    this.#isSoiled ||= calls.some(
      ({ procedure }) => procedure.leavesState || (isTroubled && procedure.holdsState),
    );
    return isTroubled;
  }

  #judge(calls: readonly Call[], { reply, answers, surplus, refused }: Sent): Outcome[] {
    return calls.map((call, index) => {
      if (surplus > 0) return new DatabaseError('system', 'the server answered more calls than were sent');
      const error = answers[index]?.errors[0];
      if (isRefusal(error) || (refused && error?.number === NO_SUCH_FUNCTION)) return contextError(refused);
      if (refused && !this.server.dialect.guardsContext)
        return new DatabaseError('system', 'the session context could not be set', { progress: 'unknown' });
      return outcomeOf(call, answers[index], reply, this.#inTransaction ? this.link.transaction : undefined);
    });
  }

  /** How many of the first outcomes stand. The other calls were disturbed by a neighbour, and run again. */
  #trusted(calls: readonly Call[], { reply, answers, surplus, refused }: Sent, leaked: boolean): number {
    if (calls.length === 1 || reply.stop || refused) return calls.length;
    if (surplus !== 0) return 0;
    const changed = answers.findIndex(({ errors }) => isRefusal(errors[0]));
    // Calls after one that left a transaction open ran inside it.
    const culprit = this.#inTransaction
      ? -1
      : answers.findIndex(
          ({ errors, inTransaction }) =>
            inTransaction || errors.some(({ number }) => leaked || number === TRANSACTION_COUNT_CHANGED),
        );
    return Math.min(changed > 0 ? changed : calls.length, culprit < 0 ? calls.length : culprit + 1);
  }

  async #runEachAlone(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const call of calls) outcomes.push(...(await this.run([call], options)));
    return outcomes;
  }

  /** Leaves nothing for the next caller, or else drops the connection. True where a transaction was open. */
  async #clean(troubled: boolean): Promise<boolean> {
    const { link } = this;
    const rollBack = troubled || link.inTransaction;
    const resets = this.#isSoiled || this.server.resetAlways;
    if (!rollBack && this.#context.length === 0 && !resets) return false;
    try {
      return await promptly(CLEAN_UP_MS, async (interrupt) => {
        const open =
          rollBack && Object.values(rowsOf(await link.batch(ROLL_BACK, { interrupt }))[0]!)[0] !== 0;
        link.transaction.descriptor = NO_TRANSACTION;
        const keys = this.#context.map((key) => setContext(key, null));
        if (keys.length > 0) rowsOf(await link.rpcs(keys, { interrupt }));
        this.#context = [];
        if (resets && !this.server.dialect.resetsWholly) link.close();
        else if (resets) rowsOf(await link.reset({ interrupt }));
        this.#isSoiled = false;
        return open;
      });
    } catch {
      link.broken = true;
      return true;
    }
  }

  async begin(interrupt: Interrupt): Promise<void> {
    this.#inTransaction = true;
    this.link.transaction.ended = undefined;
    const [row] = rowsOf(
      await this.link.batch(this.server.dialect.announcesTransactions ? BEGIN : BEGIN_WITH_ID, { interrupt }),
    );
    this.#transactionId = row?.id ?? null;
  }

  async commit(interrupt: Interrupt): Promise<void> {
    if (this.link.transaction.ended) throw endedByProcedure(this.link.transaction.ended);
    const problem = problemOf(await this.link.batch(COMMIT, { interrupt }));
    if (problem && this.link.transaction.ended !== 'committed') throw problem;
    if (this.link.inTransaction)
      throw new DatabaseError('system', 'a procedure left a transaction of its own open');
    this.#inTransaction = false;
    await this.#clean(false);
  }

  async rollback(): Promise<boolean> {
    const undone = this.link.transaction.ended !== 'committed';
    this.#inTransaction = false;
    await this.#clean(true);
    return undone;
  }

  release(): void {
    if (this.link.broken) this.server.drop();
    else this.server.giveBack();
  }

  discard(): void {
    this.link.close();
    this.server.giveBack();
  }
}
