import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { TEAM_IDS, tasksOf, teams } from '../support/teams.ts';

onEngines({ ...teams, recording: 'relations' }, (on) => {
  const each = async (selection) =>
    (await on.data(`{ teams { recordset { it: ${selection} } } }`)).teams.recordset.map(
      ({ it: value }) => value,
    );

  it.each(['tasks', 'tasksBySet', 'tasksByJson'])(
    'deals the rows of %s to their parents, in order',
    async (field) => {
      expect(await each(`${field} { taskId }`)).toEqual(TEAM_IDS.map(tasksOf));
      expect(on.logs.at(-1).calls).toBe(field === 'tasks' ? 101 : 2);
    },
  );

  it("passes a relation's own arguments", async () => {
    const { team } = await on.data(
      '{ team(teamId: 1) { team { all: tasksBySet { taskId } late: tasksBySet(above: 1) { taskId } } } }',
    );
    expect(team.team).toEqual({ all: tasksOf(1), late: [{ taskId: 12 }] });
  });

  it('follows a recursive relation, and makes no call for a NULL key', async () => {
    const { team } = await on.data(
      '{ team(teamId: 100) { team { parent { teamId parent { teamId parent { teamId } } } } } }',
    );
    expect(team.team).toEqual({ parent: { teamId: 10, parent: { teamId: 1, parent: null } } });
    expect(on.logs.at(-1).calls).toBe(3);
  });

  it('matches text keys as the server compared them', async () => {
    expect(await each('tone')).toEqual(TEAM_IDS.map((id) => (id % 3 === 2 ? null : 'warm')));
    // On PostgreSQL the function compares in a way of its own, so its three keys are asked again one by one.
    expect(on.logs.at(-1).calls).toBe(on.dialect === 'tsql' ? 2 : 5);
  });

  it('matches composite keys whose decimals differ in scale', async () => {
    expect(await each('twin { teamId }')).toEqual(TEAM_IDS.map((teamId) => ({ teamId })));
    expect(on.logs.at(-1).calls).toBe(2);
  });

  it('gives each packed call its own rows, outputs, return value, messages and error', async () => {
    const answer = await on.ask(
      `{ ${[1, 2, 3, 4].map((n) => `m${n}: moody(n: ${n}) { value output { twice } returnValue messages }`).join(' ')} }`,
    );
    expect(answer.data).toEqual({
      m1: { value: 1, output: { twice: 2 }, returnValue: 0, messages: ['at 1'] },
      m2: null,
      m3: { value: null, output: { twice: 6 }, returnValue: 33, messages: ['at 3'] },
      m4: { value: 4, output: { twice: 8 }, returnValue: 0, messages: ['at 4'] },
    });
    expect(answer.errors).toMatchObject([{ path: ['m2'], message: 'not this one' }]);
  });

  it('keeps an internal query out of the root', async () => {
    expect((await on.ask('{ tasksBySet(teamId: 1) { returnValue } }')).codes).toEqual([
      'GRAPHQL_VALIDATION_FAILED',
    ]);
  });

  it.each(['page', 'openPage'])('walks through %s by its cursors', async (field) => {
    const query = `query ($after: String) { it: ${field}(first: 50, after: $after) { edges { cursor node { teamId } } pageInfo { hasNextPage hasPreviousPage endCursor } } }`;
    const { it: first } = await on.data(query);
    const { it: second } = await on.data(query, { after: first.pageInfo.endCursor });
    expect([...first.edges, ...second.edges].map(({ node }) => node.teamId)).toEqual(TEAM_IDS);
    expect(first.pageInfo).toEqual({
      hasNextPage: true,
      hasPreviousPage: false,
      endCursor: first.edges[49].cursor,
    });
    expect(second.pageInfo).toMatchObject({ hasNextPage: false, hasPreviousPage: true });
  });

  it('has a default and a largest page, and refuses a bad cursor', async () => {
    const { page, none } = await on.data(
      '{ page { totalCount edges { cursor } } none: page(first: 0) { edges { cursor } pageInfo { hasNextPage } } }',
    );
    expect([page.totalCount, page.edges.length]).toEqual([100, 3]);
    expect(none).toEqual({ edges: [], pageInfo: { hasNextPage: true } });
    expect((await on.ask('{ page(first: 61) { totalCount } }')).message).toBe(
      'page(first): from 0 to 60, got 61',
    );
    for (const after of [
      'nonsense',
      '',
      page.edges[0].cursor,
      Buffer.from('openPage:99999999999').toString('base64url'),
    ]) {
      expect(
        (await on.ask('query ($after: String) { openPage(after: $after) { returnValue } }', { after })).codes,
      ).toEqual(['BAD_USER_INPUT']);
    }
  });

  it('reads again after a write', async () => {
    const add = (id) => `addTask(taskId: ${id}, teamId: 5) { team { tasks { taskId } } }`;
    const { a, b } = await on.data(`mutation { a: ${add(51)} b: ${add(52)} }`);
    expect([a.team.tasks.length, b.team.tasks.length]).toEqual([1, 2]);
  });
});
