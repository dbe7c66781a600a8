import { execute, parse } from 'graphql';
import { expect, it } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';
import { randomQueries } from '../support/random-query.ts';
import { teams } from '../support/teams.ts';

// `motto` breaks its promise in every fourth row, and `budget` and `tone` need a role.
const map = `${AUTH}${teams.map}`
  .replace('Budget: Decimal!, Motto: String', 'Budget: { type: Decimal!, allow: [payroll] }, Motto: String!')
  .replace('with: { Code: Code }', 'with: { Code: Code }, allow: [payroll]');

const ROOTS = ['some', 'page', 'openPage', 'team', 'tasks', 'moody'];

/** Runs each operation through graphql-js and the schema's resolvers instead of the row writer. */
const reference = { onExecute: ({ setExecuteFn }) => setExecuteFn(execute) };

/** After a null has taken a parent, executors are free to report its other errors or not. */
function visibleErrors({ data, errors }) {
  const reachable = (path) => path.slice(0, -1).reduce((parent, key) => parent?.[key], data);
  const rootOf = (path) =>
    path.slice(0, path.findIndex((_, at) => !reachable([...path.slice(0, at + 1), 0])) + 1).join('.');
  return [
    ...new Set(errors.map((error) => (reachable(error.path) ? JSON.stringify(error) : rootOf(error.path)))),
  ].sort();
}

onEngines({ ...teams, map, only: [ANY, 'tsql'] }, (on) => {
  it('answers seeded random queries as graphql-js does', async () => {
    const slow = await on.serve(map, { plugins: [reference] });
    const codes = new Set();
    for (const [at, query] of randomQueries(on.gateway.schema, {
      seed: 11,
      count: 300,
      roots: ROOTS,
    }).entries()) {
      for (const flag of [true, false]) {
        const options = { claims: { roles: at % 2 ? ['payroll'] : [] } };
        const [fast, expected] = [
          await on.ask(query, { on: flag }, options),
          await slow.ask(query, { on: flag }, options),
        ];
        // As text, so that the order of keys counts too.
        expect(JSON.stringify(fast.data), query).toBe(JSON.stringify(expected.data));
        expect(visibleErrors(fast), query).toEqual(visibleErrors(expected));
        for (const code of fast.codes) codes.add(code);
      }
    }
    expect([...codes].sort()).toEqual(['FORBIDDEN', 'PROCEDURE_ERROR', 'RESULT_MISMATCH']);
  }, 180_000);
});

onEngines({ ...teams, only: [ANY] }, (on) => {
  const QUERY = '{ team(teamId: 1) { team { motto tasks { taskId } } } }';
  const DATA = { team: { team: { motto: 'say "hi"\\ 🙂', tasks: [{ taskId: 11 }, { taskId: 12 }] } } };

  it('lets plugins read and change a result, and sees a resolver that one has wrapped', async () => {
    const seen: any[] = [];
    const reader = {
      onExecute: () => ({
        onExecuteDone({ result, setResult }) {
          seen.push(structuredClone(result));
          result.data.team.team.tasks.pop();
          setResult({ ...result, extensions: { read: true } });
        },
      }),
    };
    const served = await on.serve(teams.map, { plugins: [reader] });
    expect(JSON.parse((await served.ask(QUERY)).text)).toEqual({
      data: { team: { team: { ...DATA.team.team, tasks: [{ taskId: 11 }] } } },
      extensions: { read: true },
    });
    expect(seen).toEqual([{ data: DATA }]);

    const motto = served.gateway.schema.getType('Team').getFields().motto;
    const { resolve } = motto;
    motto.resolve = (...args) => resolve(...args).toUpperCase();
    expect((await served.data(`query Other ${QUERY}`)).team.team.motto).toBe('SAY "HI"\\ 🙂');
  });

  it("masks a plugin's own fault", async () => {
    const served = await on.serve(teams.map, {
      plugins: [{ onExecute: () => Promise.reject(new TypeError('hush\n    at hush')) }],
    });
    expect(await served.ask(QUERY)).toMatchObject({
      status: 500,
      codes: ['INTERNAL_SERVER_ERROR'],
      message: 'Unexpected error.',
    });
    const line = served.logs.find(({ level }) => level === 'error');
    expect(line).toMatchObject({
      cause: 'TypeError',
      stack: expect.stringContaining('differential.test.ts'),
    });
    expect(JSON.stringify(line)).not.toContain('hush');
  });

  it('gives a schema that graphql-js can run alone, which refuses @transaction', async () => {
    const run = (source) => execute({ schema: on.gateway.schema, document: parse(source) });
    expect(await run(QUERY)).toEqual({ data: DATA });
    expect(
      (await run('mutation @transaction { addTask(taskId: 1, teamId: 1) { status } }')).errors?.[0].message,
    ).toContain("the gateway's own executor");
  });

  it('treats any alias as plain text', async () => {
    expect(
      (await on.ask('{ __proto__: team(teamId: 1) { toString: team { __proto__: teamId } } }')).text,
    ).toBe('{"data":{"__proto__":{"toString":{"__proto__":1}}}}');
  });
});
