import pg from 'pg';
import type { Value } from '../../values/sql-type.js';
import { fullName, hasOwnRows, passedCursors, usesCursors } from '../catalog.js';
import type { Call } from '../call.js';
import {
  type CallResult,
  emptyResult,
  type Outcome,
  readRows,
  type ResultSet,
  type RunOptions,
} from '../database.js';
import { asDatabaseError, DatabaseError, drifted } from '../database-error.js';
import { type Interrupt, promptly } from '../interrupt.js';
import { CLEAN_UP_MS, type Session, type SessionId } from '../session.js';
import { invocationOf, SETTINGS } from './invocation.js';
import type { Link } from './link.js';
import { haveSameColumns, OPEN_PORTALS, openAmong, type Portals, withoutCursorColumns } from './portals.js';
import { isStale, type PreparedNames } from './prepared.js';
import { Statement } from './statement.js';
import type { ProbedColumn } from './learn-sets.js';
import type { Query, TypeRegistry } from './types.js';

const SET_CONTEXT = 'SELECT set_config(key, value, false) FROM json_each_text($1)';

// A pooler hides the session's number from the driver, and a load balancer may lead to several servers.
const SERVER = 'extract(epoch FROM pg_postmaster_start_time())::text';
export const SESSION_ID = `SELECT ${SERVER} AS server, pg_backend_pid() AS session`;
const FINDS_IDLE = `SELECT ${SERVER} = $1 AND NOT EXISTS (SELECT FROM pg_stat_activity
  WHERE pid = $2 AND pid <> pg_backend_pid() AND COALESCE(state, '') NOT LIKE 'idle%') AS "isIdle"`;

export async function execute(
  link: Link,
  interrupt: Interrupt,
  ...statements: readonly Statement[]
): Promise<void> {
  const failureOf = await link.send(statements, { interrupt });
  const failure = statements.map((statement) => failureOf(statement)).find(Boolean);
  if (failure) throw failure;
}

export function queryOn(link: Link, interrupt: Interrupt): Query {
  return async <Row>(sql: string, values?: readonly string[]) => {
    const statement = new Statement(`SELECT COALESCE(json_agg(found), '[]') FROM (${sql}) found`, values);
    await execute(link, interrupt, statement);
    return JSON.parse(statement.firstCell!) as Row[];
  };
}

function contextStatements(context: RunOptions['sessionContext'], clear: boolean): Statement[] {
  if (!context?.size) return [];
  const settings = [...context].map(([key, value]) => [
    key.includes('.') ? key : `procql.${key}`,
    (!clear && value) || '',
  ]);
  return [new Statement(SET_CONTEXT, [JSON.stringify(Object.fromEntries(settings))])];
}

/** A call on its way: its statement, and then one FETCH for each of its cursors. */
interface Progress {
  readonly call: Call;
  readonly result: CallResult;
  readonly statements: Statement[];
  /** Those of the parameters behind $1, $2 and so on. */
  names: readonly string[];
  /** The names that the gateway gave to the cursors that it passes IN. */
  readonly passed: string[];
  failure?: DatabaseError;
}

export class PostgresSession implements Session {
  #inTransaction = false;
  #needsReset: boolean;
  #cursorsNamed = 0;

  constructor(
    readonly link: Link,
    readonly id: SessionId,
    private readonly types: TypeRegistry,
    private readonly prepared: PreparedNames,
    resetAlways: boolean,
  ) {
    this.#needsReset = resetAlways;
  }

  /** `index` is the result set that the rows make; none for a row of outputs, or rows that hold cursors. */
  #statement(
    text: string,
    values: readonly (string | null)[],
    { call, result }: Progress,
    options: RunOptions,
    index?: number,
  ): Statement {
    return new Statement(text, values, {
      types: this.types,
      receive: (block, set) => {
        if (options.mayDecode?.(block, set.columns) === false) return;
        const isCounted = index !== undefined || call.procedure.cursorColumns !== undefined;
        if (isCounted && options.meter?.(block.count, 0) === false) return;
        if (index === undefined) return void set.blocks.push(block);
        // Several cursors of one column add to one set.
        const whole = (result.sets[index] ??= set);
        if (!haveSameColumns(whole, set)) {
          result.misfit = `${fullName(call.procedure)}: the cursors of result set ${index + 1} differ in their columns`;
          return;
        }
        if (options.stream?.takes(result, index)) return this.link.holdFor(options.stream.write(block));
        whole.blocks.push(block);
        options.grown?.(whole);
      },
    });
  }

  /** A cursor that is passed IN does not tell its name, so it gets one that no other call of the session has. */
  #withCursorNames({ call, passed }: Progress): Call {
    if (!call.procedure.allCursors) return call;
    const values = [...call.values];
    for (const index of passedCursors(call.procedure)) {
      const name = `procql_cursor_${++this.#cursorsNamed}`;
      values[index] = name;
      passed.push(name);
    }
    return { ...call, values };
  }

  #start(call: Call, options: RunOptions): Progress {
    const progress: Progress = { call, result: emptyResult(), statements: [], names: [], passed: [] };
    try {
      const { text, values, names, before = [] } = invocationOf(this.#withCursorNames(progress));
      progress.names = names;
      const { returns, cursorColumns } = call.procedure;
      const statement = this.#statement(
        text,
        values,
        progress,
        options,
        returns === 'rows' && !cursorColumns ? 0 : undefined,
      );
      // A CALL has no plan to keep, and a reset would drop one.
      if (returns && !this.#needsReset) statement.name = this.prepared.nameOf(text);
      progress.statements.push(...before.map(([own, given]) => new Statement(own, given)), statement);
    } catch (error) {
      progress.failure = asDatabaseError(error);
    }
    return progress;
  }

  /** Takes in what the call's own statement gave, and returns its cursors. */
  #collect(progress: Progress): Portals {
    const { call, statements, passed } = progress;
    const set = statements.at(-1)?.set;
    const { returns } = call.procedure;
    const given = !set
      ? []
      : returns === 'cursors'
        ? readRows(set, [0])
        : returns === 'rows'
          ? this.#collectRows(progress, set)
          : this.#collectOutputs(progress, set);
    if (progress.failure) return [];
    // A routine may hand back the cursor that it was passed, whose rows come once.
    const handedBack = new Set(given.flat());
    return [...given, ...passed.map((name) => (handedBack.has(name) ? [] : [name]))];
  }

  #collectRows(progress: Progress, set: ResultSet): Portals {
    const { procedure } = progress.call;
    const { cursorColumns } = procedure;
    if (hasOwnRows(procedure)) progress.result.sets[0] = cursorColumns ? withoutCursorColumns(set) : set;
    return (cursorColumns ?? []).map((name) => {
      const at = set.columns.findIndex((column) => column.name === name);
      if (at < 0)
        progress.failure = drifted(procedure, `the cursor ${name} is gone`, { progress: 'finished' });
      // A variable keeps its cursor from one RETURN NEXT to the next.
      return [...new Set(readRows(set, [at]).flat())];
    });
  }

  #collectOutputs(progress: Progress, set: ResultSet): Portals {
    const {
      call: { procedure },
      result,
    } = progress;
    const [row = []] = readRows(set);
    const cursors: Value[][] = [];
    let position = 0;
    procedure.parameters.forEach(({ name, direction, role }, index) => {
      if (direction === 'in') return;
      const at = name ? set.columns.findIndex((column) => column.name === name) : position;
      if (at < 0)
        progress.failure = drifted(procedure, `the output ${name} is gone`, { progress: 'finished' });
      position++;
      const value = row[at] ?? null;
      if (role === 'cursor') cursors.push([value]);
      else if (role === 'returnValue') result.returnValue = (value as number | null) ?? 0;
      else result.output[index] = value;
    });
    return cursors;
  }

  async run(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const { sessionContext } = options;
    const leavesState = calls.some(({ procedure }) => procedure.leavesState);
    this.#needsReset ||= leavesState;
    // Cursors, and the rest of a transaction, are read in our formats.
    const formats = (): Statement[] => (leavesState ? [new Statement(SETTINGS)] : []);
    const all = calls.map((call) => this.#start(call, options));
    // A cursor lives in a transaction, and its name is only known from the call's answer.
    const cursors = calls.some(({ procedure }) => usesCursors(procedure));
    const own = cursors && !this.#inTransaction;
    const opening = [...contextStatements(sessionContext, false), ...(own ? [new Statement('BEGIN')] : [])];
    const closing = [
      ...(own ? [new Statement('COMMIT')] : []),
      ...contextStatements(sessionContext, true),
      ...this.#reset(),
    ];

    const listing = cursors ? new Statement(OPEN_PORTALS) : undefined;
    const first = [
      ...opening,
      ...all.flatMap(({ statements }) => statements),
      ...formats(),
      ...(listing ? [listing] : closing),
    ];
    if (first.length === 0) return all.map(({ failure }) => failure!);
    let failureOf = await this.link.send(first, options);
    const unopened = opening.map((statement) => failureOf(statement)).find(Boolean);
    // Each statement ends by itself, so the calls ran even where their context could not be set.
    const refused = unopened?.failure === 'system' ? unopened.withProgress('unknown') : unopened;
    for (const one of all)
      one.failure ??= one.statements.map((statement) => failureOf(statement, one)).find(Boolean) ?? refused;
    for (const { error, text } of first) if (isStale(error)) this.prepared.retire(text);
    const portals = all.map((one) => (one.failure ? [] : this.#collect(one)));

    if (listing) {
      // A cursor that was not opened keeps its place among the others.
      all.forEach(({ call, result }, at) => {
        if (call.procedure.returns === 'cursors') result.sets.length = portals[at]!.length;
      });
      const isOpen = openAmong(listing.firstCell);
      const fetches = all.map((one, at) =>
        portals[at]!.flatMap((names, position) => {
          const index = position + Number(hasOwnRows(one.call.procedure));
          return names.filter(isOpen).map((name) => {
            const cursor = pg.escapeIdentifier(name);
            const text = `FETCH ALL FROM ${cursor}; CLOSE ${cursor}`;
            return { index, statement: this.#statement(text, [], one, options, index) };
          });
        }),
      );
      failureOf = await this.link.send(
        [...fetches.flat().map(({ statement }) => statement), ...closing],
        options,
      );
      all.forEach((one, at) => {
        for (const { index, statement } of fetches[at]!) {
          one.failure ??= failureOf(statement);
          one.result.sets[index] ??= statement.set;
          one.statements.push(statement);
        }
      });
    }
    if (!this.#inTransaction && closing.some(({ done, error }) => !done || error)) this.link.broken = true;
    if (own) {
      // The calls shared one transaction, so one failure undid them all.
      const shared = all.findIndex(({ failure }) => failure);
      const ended = failureOf(closing[0]!) ?? all[shared]?.failure;
      if (ended && calls.length > 1 && !this.link.broken) return this.#runApart(calls, options);
      for (const one of all) one.failure = calls.length > 1 ? ended : (one.failure ?? ended);
    }
    return all.map(({ failure, result, statements }) => {
      for (const { notices } of statements) for (const notice of notices) result.messages.push(notice);
      return failure ?? result;
    });
  }

  /** Halving finds the few calls that fail without a round trip for each of the others. */
  async #runApart(calls: readonly Call[], options: RunOptions): Promise<Outcome[]> {
    const half = calls.length >> 1;
    return [
      ...(await this.run(calls.slice(0, half), options)),
      ...(await this.run(calls.slice(half), options)),
    ];
  }

  #reset(): Statement[] {
    if (!this.#needsReset || this.#inTransaction) return [];
    this.link.forgetPrepared();
    return [new Statement('DISCARD ALL'), new Statement(SETTINGS)];
  }

  /** Runs a probe in a read-only transaction that is rolled back. Gives its columns, or the server's reason for none. */
  async probe(
    sql: string,
    searchPath: string | undefined,
    interrupt: Interrupt,
  ): Promise<ProbedColumn[] | string> {
    // With a value, it goes as one prepared statement, in which no second one can hide.
    const probe = new Statement(`${sql} OFFSET $1`, ['0'], { types: this.types, receive: () => undefined });
    const path =
      searchPath === undefined
        ? []
        : [new Statement("SELECT set_config('search_path', $1, true)", [searchPath])];
    const statements = [new Statement('BEGIN READ ONLY'), ...path, probe, new Statement('ROLLBACK')];
    const failure = (await this.link.send(statements, { interrupt }))(probe);
    if (failure?.failure === 'unavailable') throw failure;
    if (failure || !probe.set) return failure?.message ?? 'the server gave no columns for it';
    return probe.set.columns.map((column, at) => ({
      ...column,
      table: probe.fields[at]!.tableID,
      position: probe.fields[at]!.columnID,
    }));
  }

  ping(interrupt: Interrupt): Promise<void> {
    return execute(this.link, interrupt, new Statement('SELECT 1'));
  }

  async findsIdle({ server, session }: SessionId, interrupt: Interrupt): Promise<boolean> {
    const [row] = await queryOn(this.link, interrupt)<{ isIdle: boolean }>(FINDS_IDLE, [
      server,
      String(session),
    ]);
    return row!.isIdle;
  }

  begin(interrupt: Interrupt): Promise<void> {
    this.#inTransaction = true;
    return execute(this.link, interrupt, new Statement('BEGIN'));
  }

  async commit(interrupt: Interrupt): Promise<void> {
    this.#inTransaction = false;
    const commit = new Statement('COMMIT');
    const reset = this.#reset();
    const failure = (await this.link.send([commit, ...reset], { interrupt }))(commit);
    if (reset.some(({ done, error }) => !done || error)) this.link.broken = true;
    if (failure) throw failure;
    if (commit.tag !== 'COMMIT')
      throw new DatabaseError('rolled back', 'the server rolled the transaction back');
  }

  async rollback(): Promise<boolean> {
    this.#inTransaction = false;
    if (!this.link.broken) {
      await promptly(CLEAN_UP_MS, (interrupt) =>
        execute(this.link, interrupt, new Statement('ROLLBACK'), ...this.#reset()),
      ).catch(() => (this.link.broken = true));
    }
    // PostgreSQL lets no procedure commit inside its caller's transaction.
    return true;
  }

  release(): void {
    // Settings that changed without a reset were changed unseen, as by a trigger.
    this.link.client.release(this.link.broken || (this.link.takeSettingsChange() && !this.#needsReset));
  }

  discard(): void {
    this.link.client.release(true);
  }
}
