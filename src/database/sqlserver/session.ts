import type { ScalarType, Value } from '../../values/sql-type.js';
import type { Column } from '../catalog.js';
import { type Call, type Outcome, readRows, type RunOptions } from '../database.js';
import { DatabaseError } from '../database-error.js';
import { type Interrupt, promptly } from '../interrupt.js';
import { bracket } from '../quoted-name.js';
import { CLEAN_UP_MS, type Session } from '../session.js';
import type { Dialect } from './dialect.js';
import { classify, isXmlError, TRANSACTION_COUNT_CHANGED } from './errors.js';
import { resultOf, rpcOf } from './invocation.js';
import type { ExchangeOptions, Link, Reply } from './link.js';
import { isTrailer } from './script.js';
import { type Answer, NO_TRANSACTION } from './tds/reply.js';
import { EXECUTE_SQL, type Rpc } from './tds/rpc.js';
import { askFate, BEGIN, BEGIN_WITH_ID, COMMIT, endedByProcedure, fateIn } from './transaction.js';
import { NVARCHAR_MAX } from './types.js';

export interface Server {
  readonly dialect: Dialect;
  readonly resetAlways: boolean;
  /** Ends the connection, and whatever it was running. */
  readonly drop: () => void;
  readonly giveBack: () => void;
}

const KEY: ScalarType = { ...NVARCHAR_MAX, length: 128 };
const VALUE: ScalarType = { ...NVARCHAR_MAX, length: 4000 };
const ROLL_BACK = 'SELECT @@TRANCOUNT; IF @@TRANCOUNT > 0 ROLLBACK;';

function setContext(key: string, value: string | null): Rpc {
  const parameters = [
    { name: 'key', type: KEY, value: key },
    { name: 'value', type: VALUE, value },
  ];
  return { procedure: 'sys.sp_set_session_context', parameters };
}

/** The first problem in the reply to one of the gateway's own statements. */
function problemOf({ answers, rest, stop }: Reply): DatabaseError | undefined {
  const [error] = [...answers, rest].flatMap(({ errors }) => errors);
  return stop ?? (error && classify(error));
}

export function rowsOf(reply: Reply): Record<string, Value>[] {
  const problem = problemOf(reply);
  if (problem) throw problem;
  const set = (reply.answers[0] ?? reply.rest).result.sets[0];
  return set
    ? readRows(set).map((row) => Object.fromEntries(set.columns.map(({ name }, at) => [name, row[at]!])))
    : [];
}

/** `ours` is the position of the first RPC after the calls, from where on the rows are the gateway's own. */
function receiverFor({ interrupt, meter, stream }: RunOptions, ours: number): ExchangeOptions {
  let wait: Promise<void> | undefined;
  return {
    interrupt,
    meter,
    receive(block, result, answer) {
      const set = result.sets.at(-1)!;
      if (answer >= ours || isTrailer(set)) set.blocks.push(block);
      else if (meter?.(block.count, 0) === false) return;
      else if (stream?.takes(result, result.sets.length - 1)) wait = stream.write(block) ?? wait;
      else set.blocks.push(block);
    },
    pressure: stream && (() => [wait, (wait = undefined)][0]),
  };
}

export class SqlServerSession implements Session {
  #inTransaction = false;
  /** Keys that may still be set on the server. */
  #context: readonly string[] = [];
  /** Babelfish does not announce the end of a transaction, so it is asked by this id. */
  #transactionId: Value = null;

  constructor(
    readonly link: Link,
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
  ): Promise<readonly Column[] | string> {
    const reply = await this.#execute(`BEGIN TRANSACTION;\n${sql}\nROLLBACK;`, interrupt, database);
    const problem = problemOf(reply);
    if (problem) await this.#clean(true);
    if (problem?.failure === 'unavailable') throw problem;
    const columns = reply.answers[0]?.result.sets.at(-1)?.columns;
    if (problem || !columns) return problem?.message ?? 'the server gave no columns for it';
    return columns.map(({ name, type }) => ({ name, type: { ...type, ignores: undefined } }));
  }

  async ping(interrupt: Interrupt): Promise<void> {
    rowsOf(await this.link.batch('SELECT 1', { interrupt }));
  }

  async run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    if (this.#inTransaction && this.link.transaction.ended)
      return calls.map(() => endedByProcedure(this.link.transaction.ended));

    // The context is set and cleared in the calls' own message, so it costs no round trip and never lingers.
    const context = [...(options.sessionContext ?? [])];
    const before = context.flatMap(([key, value]) => (value === null ? [] : [setContext(key, value)]));
    const after = context.map(([key]) => setContext(key, null));
    if (this.#transactionId !== null) after.push(askFate(this.#transactionId));
    const rpcs = [...before, ...calls.map((call) => rpcOf(call, this.server.dialect)), ...after];
    const reply = await this.link.rpcs(rpcs, receiverFor(options, before.length + calls.length));
    const { stop } = reply;
    if (stop?.progress === 'unsent') return calls.map(() => stop);

    const whole = reply.answers.length === rpcs.length;
    const cleared =
      whole &&
      !stop &&
      reply.answers.slice(rpcs.length - after.length).every(({ errors }) => errors.length === 0);
    if (whole && this.#transactionId !== null) this.link.transaction.ended = fateIn(reply.answers.at(-1)!);
    if (!cleared) this.#context = context.map(([key]) => key);
    const answers = [...reply.answers, reply.rest].slice(before.length, before.length + calls.length);
    const troubled = !whole || stop || answers.some(({ errors }) => errors.length > 0);
    const leaked = !this.#inTransaction && (await this.#clean(Boolean(troubled)));

    const refused = [...reply.answers, reply.rest].slice(0, before.length).flatMap(({ errors }) => errors)[0];
    if (refused) {
      this.link.broken = true;
      return calls.map(
        () =>
          new DatabaseError('system', 'the session context could not be set', {
            number: refused.number,
            said: refused.message,
            progress: 'unknown',
          }),
      );
    }
    // Without one end for each call, no answer can be told from its neighbour's.
    if (!whole && !stop && calls.length > 1) return this.#runEachAlone(calls, options);
    if (reply.answers.length > rpcs.length) {
      return calls.map(() => new DatabaseError('system', 'the server answered more calls than were sent'));
    }
    const outcomes = calls.map((call, index) => this.#outcome(call, answers[index], reply));
    if (this.#inTransaction || stop) return outcomes;

    // Calls after one that left a transaction open ran inside it, so they run again.
    const culprit = answers.findIndex(
      ({ errors, inTransaction }) =>
        inTransaction || errors.some(({ number }) => leaked || number === TRANSACTION_COUNT_CHANGED),
    );
    if (culprit < 0 || culprit === calls.length - 1) return outcomes;
    return [
      ...outcomes.slice(0, culprit + 1),
      ...(await this.#runEachAlone(calls.slice(culprit + 1), options)),
    ];
  }

  async #runEachAlone(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const call of calls) outcomes.push(...(await this.run([call], options)));
    return outcomes;
  }

  #outcome(call: Call, answer: Answer | undefined, { rest, stop }: Reply): Outcome {
    const error = answer?.errors[0];
    const finished = answer?.returned && answer !== rest && !error;
    if (stop && !finished && (!error || answer === rest)) return stop;
    if (this.#inTransaction) {
      const { ended } = this.link.transaction;
      const unbalanced = error?.number === TRANSACTION_COUNT_CHANGED;
      if (ended === 'committed' || unbalanced || (ended && !error)) return endedByProcedure(ended);
    }
    if (error && isXmlError(error) && call.procedure.parameters.some(({ type }) => type.name === 'xml')) {
      return new DatabaseError('input', 'an xml argument is not well-formed', { number: error.number });
    }
    if (error) return classify(error);
    if (!answer || !finished)
      return new DatabaseError('system', 'the server ended the call without an answer');
    if (answer.inTransaction && !this.#inTransaction) {
      return new DatabaseError(
        'system',
        'the procedure left a transaction open, and its work was rolled back',
      );
    }
    return resultOf(call, answer);
  }

  /** Leaves nothing for the next caller, or else drops the connection. True where a transaction was open. */
  async #clean(troubled: boolean): Promise<boolean> {
    const { link } = this;
    const rollBack = troubled || link.inTransaction;
    if (!rollBack && this.#context.length === 0 && !this.server.resetAlways) return false;
    try {
      return await promptly(CLEAN_UP_MS, async (interrupt) => {
        const open =
          rollBack && Object.values(rowsOf(await link.batch(ROLL_BACK, { interrupt }))[0]!)[0] !== 0;
        link.transaction.descriptor = NO_TRANSACTION;
        const keys = this.#context.map((key) => setContext(key, null));
        if (keys.length > 0) rowsOf(await link.rpcs(keys, { interrupt }));
        this.#context = [];
        if (this.server.resetAlways && !this.server.dialect.resetsWholly) link.close();
        else if (this.server.resetAlways) rowsOf(await link.reset({ interrupt }));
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
