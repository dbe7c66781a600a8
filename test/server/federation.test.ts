import { createServer } from 'node:http';
import { ApolloGateway, IntrospectAndCompose, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import { createSchema, createYoga } from 'graphql-yoga';
import { expect, it, onTestFinished } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
import { AUTH, sign } from '../support/gateway.ts';
import { listen } from '../support/network.ts';
import { teams } from '../support/teams.ts';

const map = `federation: true\n${AUTH}${teams.map}`
  .replace(
    '    relations:\n      parent',
    '    key: { query: twin, with: { TeamID: TeamID, Budget: Budget } }\n$&',
  )
  .replace('    relations:\n      team', '    key: { query: team, with: { TeamID: TeamID } }\n$&');
const valid = map.replace('    key: { query: team, with: { TeamID: TeamID } }\n', '');

const AWARDS = `
  type Query { awards: [Award!]! }
  type Award { title: String! team: Team }
  type Team { teamId: Int! budget: Decimal! }
  scalar Decimal`;

/** A second subgraph, which knows teams by their key alone. */
async function startAwards() {
  const sdl = `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
    ${AWARDS.replace('type Team', 'type Team @key(fields: "teamId budget", resolvable: false)')}`;
  const awards = [1, 2, 999].map((teamId) => ({
    title: `award ${teamId}`,
    team: { teamId, budget: `${teamId}.5` },
  }));
  const schema = createSchema({
    typeDefs: `${AWARDS} type Service { sdl: String } extend type Query { _service: Service }`,
    resolvers: { Query: { awards: () => awards, _service: () => ({ sdl }) } },
  });
  const server = createServer(createYoga({ schema, logging: false }));
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${await listen(server)}/graphql`;
}

onEngines({ ...teams, map: valid, recording: 'federation' }, (on) => {
  const ENTITIES = 'query ($keys: [_Any!]!) { _entities(representations: $keys) { ... on Team { code } } }';

  it("composes behind Apollo's gateway, and resolves entities in one batch", async () => {
    const authorization = `Bearer ${await sign({})}`;
    const gateway = new ApolloGateway({
      supergraphSdl: new IntrospectAndCompose({
        subgraphs: [
          { name: 'procql', url: on.endpoint },
          { name: 'awards', url: await startAwards() },
        ],
      }),
      buildService: ({ url }) =>
        new RemoteGraphQLDataSource({
          url,
          willSendRequest: ({ request }) => request.http?.headers.set('authorization', authorization),
        }),
    });
    const router = new ApolloServer({ gateway });
    onTestFinished(() => router.stop());
    const { body }: any = await router.executeOperation({
      query: '{ awards { title team { motto tasksBySet { taskId } } } }',
    });
    expect(JSON.parse(JSON.stringify(body.singleResult))).toEqual({
      data: {
        awards: [
          ...[1, 2].map((id) => ({
            title: `award ${id}`,
            team: { motto: 'say "hi"\\ 🙂', tasksBySet: [{ taskId: id * 10 + 1 }, { taskId: id * 10 + 2 }] },
          })),
          { title: 'award 999', team: { motto: null, tasksBySet: null } },
        ],
      },
    });
    expect(on.logs.at(-1).calls).toBe(2);
  });

  it("holds an entity to its query's access rule, and refuses a bad key", async () => {
    const keys = [{ __typename: 'Team', teamId: 1, budget: '1.5' }];
    expect(await on.ask(ENTITIES, { keys })).toMatchObject({
      data: { _entities: [null] },
      codes: ['UNAUTHENTICATED'],
    });
    const bad = [
      { __typename: 'Task', taskId: 1 },
      { __typename: 'Team', teamId: 1 },
      { ...keys[0], teamId: 'x' },
    ];
    const answer = await on.ask(ENTITIES, { keys: [...keys, ...bad] }, { claims: {} });
    expect(answer).toMatchObject({
      data: { _entities: [{ code: 'RED ' }, null, null, null] },
      codes: Array(3).fill('BAD_USER_INPUT'),
    });
  });
});

onEngines({ ...teams, only: [ANY] }, (on) => {
  it('adds nothing to the schema where it is off', async () => {
    expect((await on.ask('{ _service { sdl } }')).codes).toEqual(['GRAPHQL_VALIDATION_FAILED']);
  });

  it('prints a field that is named like its own directive, and limits the entities of a request', async () => {
    const served = await on.serve(
      `limits: { calls: 2 }\n${valid.replace('  moody:', '  transaction: team_one\n  moody:')}`,
    );
    expect((await served.data('{ _service { sdl } }'))._service.sdl).toContain('transaction(teamId: Int!)');
    expect((await served.ask('{ _entities(representations: [0, 0, 0]) { __typename } }')).codes).toEqual([
      'LIMIT_EXCEEDED',
    ]);
  });

  it('refuses a key whose query gives another type', async () => {
    await expect(on.serve(map)).rejects.toThrow('types.Task.key.query: team does not give Task');
  });
});
