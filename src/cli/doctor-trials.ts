import type { Call } from '../database/call.js';
import {
  type CallResult,
  type Database,
  type Outcome,
  readRows,
  type Runner,
  type RunOptions,
} from '../database/database.js';
import { DatabaseError } from '../database/database-error.js';
import { promptly } from '../database/interrupt.js';
import { dealRows, jointCall } from '../database/joint-call.js';
import { EMBEDDED } from '../database/open.js';
import { type Check, Skipped, type Trials } from '../database/trials.js';
import { checkValue } from '../values/check.js';
import { stringifyJson } from '../values/json.js';
import type { ScalarType, Value } from '../values/sql-type.js';

const CALL_MS = 20_000;
const CANCEL_AFTER_MS = 300;
const CATALOG_SAMPLE = 20;
const LARGE = 500_000;

function send(
  runner: Runner,
  calls: readonly Call[],
  sessionContext?: RunOptions['sessionContext'],
  ms = CALL_MS,
): Promise<Outcome[]> {
  return promptly(ms, (interrupt) => runner.run(calls, { interrupt, sessionContext }));
}

function resultOf(outcome: Outcome | undefined): CallResult {
  if (outcome instanceof DatabaseError) throw outcome;
  return outcome!;
}

function cellOf(outcome: Outcome | undefined): Value | undefined {
  const [set] = resultOf(outcome).sets;
  return set && readRows(set)[0]?.[0];
}

function expectSame(found: unknown, expected: unknown, what: string): void {
  const [own, other] = [found, expected].map((value) => stringifyJson(value ?? null));
  if (own !== other) throw new Error(`${what}: expected ${other!.slice(0, 60)}, found ${own!.slice(0, 60)}`);
}

/** The real code paths, in an order in which the checks that may cost the connection come last. */
export function checksOf(database: Database, trials: Trials): Record<string, Check> {
  const { calls } = trials;
  const ask = async (call: Call, runner: Runner = database): Promise<Value | undefined> =>
    cellOf((await send(runner, [call]))[0]);
  const echo = async (type: ScalarType, value: Value): Promise<void> => {
    const results = (await send(database, await trials.echo(type, checkValue(type, value)))).map(resultOf);
    expectSame(cellOf(results[0]), value, 'as a column');
    expectSame(results.at(-1)!.output.at(-1), value, 'as an output');
  };
  return {
    async types() {
      const problems: string[] = [];
      for (const [type, values] of trials.types) {
        try {
          for (const value of [...values, null]) await echo(type, value);
        } catch (error) {
          problems.push(`${type.name} ${(error as Error).message}`);
        }
      }
      if (problems.length > 0) throw new Error(problems.join('; '));
      return `${trials.types.length} types at their extremes, as input, output and column`;
    },
    async 'large request'() {
      await echo(trials.text, 'é漢x '.repeat(LARGE / 4));
      return `${LARGE.toLocaleString('en')} characters there and back`;
    },
    async pack() {
      const [int] = trials.types[0]!;
      const [[first], [last]] = [await trials.echo(int, 1), await trials.echo(int, 3)];
      const [before, failed, after] = await send(database, [first!, calls.fail, last!]);
      expectSame(
        [cellOf(before), failed instanceof DatabaseError && failed.failure, cellOf(after)],
        [1, 'raised', 3],
        'the three answers',
      );
      return 'a failing call spares its neighbours';
    },
    async 'function batch'() {
      const both = [trials.absolute(-1), trials.absolute(-2)];
      // As it is sent, since a failure would otherwise be hidden by running the calls apart.
      const [outcome] = await send(database, [jointCall(both)!]);
      expectSame(dealRows(resultOf(outcome), 2).map(cellOf), [1, 2], 'the two answers');
      return 'two calls of a function share one statement';
    },
    async 'table parameter'() {
      const call = await trials.table();
      const [outcome] = call ? await send(database, [call]) : [];
      if (!outcome) throw new Skipped('no procedure takes a table type');
      if (outcome instanceof DatabaseError && outcome.failure === 'conflict')
        throw new Skipped("the type's own rules refuse made-up rows");
      expectSame(cellOf(outcome), 2, 'the count of rows');
      return 'two rows arrive';
    },
    async transaction() {
      const transaction = await promptly(CALL_MS, (interrupt) => database.begin(interrupt));
      try {
        await ask(calls.depth, transaction);
        expectSame(Number(await ask(calls.depth, transaction)) > 0, true, 'inside it');
        await promptly(CALL_MS, (interrupt) => transaction.commit(interrupt));
      } finally {
        await transaction.rollback();
      }
      expectSame(await ask(calls.depth), 0, 'after it');
      return 'its calls share it, and it ends';
    },
    async 'session context'() {
      expectSame(
        cellOf((await send(database, [calls.context], new Map([['doctor', 'seen']])))[0]),
        'seen',
        'in the call',
      );
      expectSame((await ask(calls.context)) || null, null, 'in the next call');
      return 'set for one call, and gone after it';
    },
    async probe() {
      const columns = await trials.probe();
      if (typeof columns === 'string') throw new Error(columns);
      expectSame(
        columns.map(({ name }) => name),
        ['id', 'name'],
        'the columns',
      );
      return "a statement's columns are learnt without its rows";
    },
    async catalog() {
      const listed = await database.listProcedures();
      // Synonyms come last.
      const names = listed.filter(
        (_, at) => at < CATALOG_SAMPLE / 2 || at >= listed.length - CATALOG_SAMPLE / 2,
      );
      if (names.length === 0) throw new Skipped('there is no routine to read');
      const procedures = (await database.readProcedures(names)).map(({ procedure }) => procedure);
      await database.stamp();
      const versions = await database.readVersions(names, procedures);
      if (versions.some((version) => !/\d/.test(version)))
        throw new Error('a routine has no version, so its drift would go unseen');
      const described = procedures.filter(({ resultSets }) => resultSets?.length).length;
      return `signatures and versions are read; the server describes the rows of ${described} of ${names.length} routines`;
    },
    async monitoring() {
      if (await trials.seesIdleSession()) return 'the server tells a dead connection from a slow query';
      if (database.address.host === EMBEDDED) throw new Skipped('the embedded database has one connection');
      const cure = database.engine === 'sqlserver' ? ' (GRANT VIEW SERVER STATE)' : '';
      throw new Skipped(`this login sees no other session, so a query on a dead connection times out${cure}`);
    },
    ...trials.ownChecks,
    async reset() {
      await ask(calls.mark);
      expectSame((await ask(calls.marked)) || null, null, 'in the next call');
      return 'what a call leaves in the session is cleared';
    },
    async cancel() {
      if (!calls.sleep) throw new Skipped('the embedded database cannot stop a call');
      const [outcome] = await send(database, [calls.sleep], undefined, CANCEL_AFTER_MS);
      if (!(outcome instanceof DatabaseError)) throw new Error('the call ran to its end');
      if (outcome.failure !== 'interrupted') throw outcome;
      await promptly(CALL_MS, (interrupt) => database.ping(interrupt));
      return outcome.progress === 'unknown'
        ? 'not confirmed, so the connection was replaced'
        : 'confirmed by the server';
    },
  };
}
