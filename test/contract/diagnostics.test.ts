import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';
import { teams } from '../support/teams.ts';

const postgres = `${teams.postgres}
CREATE FUNCTION twice(n int) RETURNS int LANGUAGE sql AS 'SELECT 2';
CREATE FUNCTION twice(n text) RETURNS int LANGUAGE sql AS 'SELECT 2';
CREATE FUNCTION alike(a_b int, ab int) RETURNS int LANGUAGE sql AS 'SELECT 1';`;

const team = 'team: { procedure: team_one, results: { it: Team } }';
const relation = (setting, query = 'other: tasks_of') =>
  `types: { Team: { relations: { r: ${setting} } } }\nqueries: { ${team}, ${query} }`;
const query = (binding) => `queries: { q: { ${binding} } }`;

onEngines({ postgres, only: ['postgres'] }, (on) => {
  it('lists every problem of a map at once, each with its place and a hint', async () => {
    const error = await on
      .serve(
        `queries:
  a: tasks_off
  b:
    procedure: tasks_of
    parameters:
      TeamsID: { nullable: true }
    result: {}
  c: { procedure: teams_all, cache: soon }
`,
      )
      .catch((thrown) => thrown);
    expect(
      error.problems.map(
        ({ line, column, message, hint }) => `${line}:${column} ${message} | ${hint.split('?')[0]}`,
      ),
    ).toEqual([
      '4:3 queries.a.procedure: expected a procedure, found none named tasks_off | did you mean tasks_of',
      '8:7 queries.b.parameters.TeamsID: expected a parameter of tasks_of, found TeamsID | did you mean team_id',
      '9:5 queries.b.result: unknown key | did you mean results',
      '10:30 queries.c.cache: expected a time such as 500ms, 30s or 2m, up to 24d, found "soon" | the map reference lists every key and its forms',
    ]);
    expect(error.message).toMatch(/^\S+procql\.yaml:4:3: /);
  });

  it.each([
    [query('procedure: twice'), /matches more than one procedure\n.*public.twice\(integer\)/],
    [query('procedure: alike, parameters: { AB: { nullable: true } }'), /AB matches more than one parameter/],
    [query('procedure: tasks_of, allow: [admin]'), /allow needs tokens/],
    [query('procedure: tasks_of, parameters: { team_id: { claim: sub } }'), /claim needs tokens/],
    [
      query('procedure: tasks_of, parameters: { team_id: { value: many } }'),
      /the value does not fit: expected a number/,
    ],
    [
      query('procedure: tasks_of, parameters: { team_id: { direction: inout } }'),
      /expected an OUTPUT parameter/,
    ],
    [query('procedure: tasks_of, parameters: { team_id: { name: above } }'), /the name above is taken/],
    [query('procedure: tasks_of, results: { returnValue: Int }'), /taken by another payload field/],
    [
      query('procedure: moody, results: { rows: [Unknown] }'),
      /a type whose columns are known, found Unknown/,
    ],
    [query('procedure: moody, status: { from: thrice, codes: {} }'), /found thrice\n {2}did you mean twice/],
    [
      query('procedure: moody, status: { from: twice, codes: { 1: A }, failures: [B] }'),
      /expected one of the statuses, found B/,
    ],
    [
      query('procedure: teams_some, results: { it: Int }, paging: { offset: skip, limit: take }'),
      /paging needs a list/,
    ],
    [
      query('procedure: tasks_of, batch: { procedure: colour_of_many, parameter: codes, key: team_id }'),
      /does not take above/,
    ],
    [
      query('procedure: team_one, batch: { procedure: tasks_of_many, parameter: team_ids, key: squad }'),
      /expected a column, found squad/,
    ],
    ['mutations: { m: { procedure: add_task, invalidates: [nothing] } }', /expected a query, found nothing/],
    ['queries: { a: team_one, A: team_one }', /already has a type named APayload/],
    [
      `types: { Team: { columns: { team_id: Integer } } }\nqueries: { ${team} }`,
      /expected a scalar or a type, found Integer/,
    ],
    [relation('{ query: others, with: {} }'), /expected a query, found others\n {2}did you mean other/],
    [relation('{ query: other, with: { team_id: squad } }'), /expected a column of Team, found squad/],
    [relation('{ query: other, with: { team_id: code } }'), /team_id takes Int, but code is String/],
    [relation('{ query: other, with: {}, result: rows }'), /expected a result of other, found rows/],
    [
      `${AUTH}\n${relation('{ query: other, with: { team_id: team_id } }', 'other: { procedure: tasks_of, parameters: { team_id: { claim: sub } } }')}`,
      /filled by a claim, so a relation cannot set it/,
    ],
  ])('refuses %s', (map, message) => expect(on.serve(map)).rejects.toThrow(message));

  it('takes a shape from the catalog, and lets the map adjust single columns', async () => {
    const served = await on.serve(
      `types: { Team: { columns: { Code: { name: colour } } } }\nqueries: { ${team} }`,
    );
    expect((await served.data('{ team(teamId: 2) { it { teamId colour budget } } }')).team.it).toEqual({
      teamId: 2,
      colour: 'blue',
      budget: '2.50',
    });
  });
});
