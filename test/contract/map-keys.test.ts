import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { AUTH, HEAD_2 } from '../support/gateway.ts';

const ROWS = Array.from(
  { length: 12 },
  (_, at) => `(${at + 1}, ${at < 11 ? 7 : 8}, '${at % 2 ? 'N' : 'Y'}', 'c', 'hush')`,
).join(', ');
const TABLE = `CREATE TABLE Member (Id int PRIMARY KEY, Club int NOT NULL, Active char(1), Code char(4), Pin varchar(9)); INSERT INTO Member VALUES ${ROWS};`;

const fixture = {
  pull: true,
  recording: 'map-keys',
  tsql: `${TABLE}
    GO
    CREATE PROCEDURE One @Id int AS SELECT * FROM Member WHERE Id = @Id
    GO
    CREATE PROCEDURE Some_Of @Club int, @Active char(1) = 'N' AS SELECT * FROM Member WHERE Club = @Club AND Active = @Active ORDER BY Id
    GO
    CREATE PROCEDURE Renamed AS SELECT Pin AS Word, Id FROM Member WHERE Id = 1
    GO
    CREATE PROCEDURE Spill AS SELECT N'[{"id":1,"in":{"PIN":"hush"}}]'
    GO
    CREATE PROCEDURE Paged @Page int, @Size int, @Total int OUTPUT AS BEGIN
      SELECT @Total = COUNT(*) FROM Member
      IF @Size > 5 SET @Size = 5
      DECLARE @Skip int = (@Page - 1) * @Size
      SELECT * FROM Member ORDER BY Id OFFSET @Skip ROWS FETCH NEXT @Size ROWS ONLY
    END`,
  postgres: `${TABLE}
    CREATE FUNCTION one(id int) RETURNS SETOF member LANGUAGE sql STABLE AS 'SELECT * FROM member WHERE id = $1';
    CREATE FUNCTION some_of(club int, active text = 'N') RETURNS SETOF member LANGUAGE sql STABLE AS 'SELECT * FROM member WHERE club = $1 AND active = $2 ORDER BY id';
    CREATE FUNCTION renamed() RETURNS TABLE (word varchar, id int) LANGUAGE sql STABLE AS 'SELECT pin, id FROM member WHERE id = 1';
    CREATE FUNCTION spill() RETURNS json LANGUAGE sql STABLE AS $$ SELECT json_agg(json_build_object('id', id, 'in', json_build_object('PIN', pin))) FROM member WHERE id = 1 $$;
    CREATE PROCEDURE paged(page int, size int, OUT r refcursor, OUT total int) LANGUAGE plpgsql AS $$ BEGIN
      SELECT count(*) INTO total FROM member; size := least(size, 5);
      OPEN r FOR SELECT * FROM member ORDER BY id OFFSET (page - 1) * size LIMIT size;
    END $$;`,
  map: `${HEAD_2}${AUTH}
node: true
parameters:
  Club: { claim: club }
types:
  Member:
    columns: { Active: { boolean: [Y, N] }, Code: { trim: true, nullable: false }, Pin: { hidden: true } }
    key: { query: one, with: { Id: Id } }
    relations: { mates: { query: some, with: { Club: Club } } }
queries:
  one: { procedure: One, results: { record: Member } }
  some: { procedure: Some_Of, parameters: { Active: { boolean: [Y, N] } }, results: { rows: [Member] } }
  anyClub: { procedure: Some_Of, parameters: { Club: {} }, results: { rows: [JSON] } }
  renamed: Renamed
  dump: { procedure: Spill, results: { value: JSON } }
  counted: { procedure: Paged, results: { rows: [Member] }, paging: { page: Page, size: Size, firstPage: 1, total: Total, max: 5 } }
  uncounted: { procedure: Paged, results: { rows: [Member] }, paging: { page: Page, size: Size, firstPage: 1, max: 4 } }
`,
};

onEngines(fixture, (on) => {
  const caller = { claims: { club: 7 } };
  const data = (query, variables?) => on.data(query, variables, caller);
  const refusal = (edit) =>
    on.serve(edit(fixture.map)).then(
      () => 'served',
      ({ message }) => message,
    );

  describe('columns', () => {
    it('give a boolean and drop padding, and a parameter takes a boolean', async () => {
      const { some } = await data('{ some(active: true) { rows { databaseId active code } } }');
      expect([some.rows.length, some.rows[1]]).toEqual([6, { databaseId: 3, active: true, code: 'c' }]);
      expect(String(on.gateway.schema.getType('Member').getFields().code.type)).toBe('String!');
    });

    it('that are hidden are in no type, no JSON, no scalar and no key', async () => {
      const fieldsOf = (type) => Object.keys(on.gateway.schema.getType(type).getFields());
      expect([fieldsOf('Member'), fieldsOf('RenamedRow')]).toEqual([
        ['id', 'databaseId', 'club', 'active', 'code', 'mates'],
        ['id'],
      ]);
      expect(await data('{ dump { value } }')).toEqual({ dump: { value: [{ id: 1, in: {} }] } });
      expect(await data('{ anyClub(club: 8) { rows } }')).toEqual({
        anyClub: { rows: [{ id: 12, club: 8, active: 'N', code: 'c   ' }] },
      });
      expect(
        await refusal((map) =>
          map.replace('renamed: Renamed', 'renamed: { procedure: Renamed, results: { value: String } }'),
        ),
      ).toContain('a column that is hidden');
      expect(await refusal((map) => map.replace('with: { Id: Id }', 'with: { Id: Pin }'))).toContain(
        'Pin is hidden',
      );
    });
  });

  describe('parameters for the whole map', () => {
    it('hold in a relation, whose row must agree with the claim', async () => {
      const answer = await on.ask(
        '{ a: one(id: 1) { record { mates { club } } } b: one(id: 12) { record { mates { club } } } }',
        {},
        caller,
      );
      expect([answer.data.a.record.mates.length, answer.data.b.record.mates, answer.codes]).toEqual([
        5,
        null,
        ['FORBIDDEN'],
      ]);
    });

    it('must match something', async () => {
      expect(await refusal((map) => map.replace('  Club: { claim', '  Clubs: { claim'))).toMatch(
        /parameters.Clubs: expected a parameter .*\n.*did you mean club/i,
      );
    });
  });

  describe('node', () => {
    const idOf = (...parts) => Buffer.from(JSON.stringify(parts)).toString('base64url');

    it('gives one id wherever a row comes from, and finds the row by it', async () => {
      const { one, some } = await data(
        '{ one(id: 2) { record { id } } some { rows { ... on Node { id } } } }',
      );
      expect(some.rows[0].id).toBe(one.record.id);
      const ids = [some.rows[1].id, idOf('Member', '99'), one.record.id];
      expect(
        await data('query ($ids: [ID!]!) { nodes(ids: $ids) { id ... on Member { databaseId } } }', { ids }),
      ).toEqual({
        nodes: [{ id: ids[0], databaseId: 4 }, null, { id: ids[2], databaseId: 2 }],
      });
    });

    it.each([
      '',
      '2',
      idOf('Member'),
      idOf('Member', 2),
      idOf('Member', 'x'),
      idOf('Query', '2'),
      `${idOf('Member', '2')}!`,
    ])('refuses the id "%s"', async (id) => {
      expect((await on.ask('query ($id: ID!) { node(id: $id) { id } }', { id }, caller)).codes).toEqual([
        'BAD_USER_INPUT',
      ]);
    });

    it("obeys its query's rule", async () => {
      expect((await on.ask(`{ node(id: "${idOf('Member', '2')}") { id } }`)).codes).toEqual([
        'UNAUTHENTICATED',
      ]);
    });
  });

  it.each(['counted', 'uncounted'])(
    'pages by number through any sizes, within what the procedure allows: %s',
    async (field) => {
      for (const sizes of fc.sample(
        fc.array(fc.integer({ min: 0, max: 4 }), { minLength: 7, maxLength: 7 }),
        { seed: 13, numRuns: 4 },
      )) {
        let after = null;
        let seen = 0;
        for (const first of sizes) {
          const query = `query ($after: String) { page: ${field}(first: ${first}, after: $after) { edges { node { databaseId } } pageInfo { endCursor hasNextPage } } }`;
          const { edges, pageInfo } = (await data(query, { after })).page;
          const expected = Array.from({ length: Math.min(first, 12 - seen) }, (_, at) => seen + at + 1);
          seen += expected.length;
          expect([edges.map(({ node }) => node.databaseId), pageInfo.hasNextPage]).toEqual([
            expected,
            seen < 12,
          ]);
          after = pageInfo.endCursor ?? after;
        }
      }
    },
  );

  it('needs firstPage beside page', async () => {
    expect(await refusal((map) => map.replace('firstPage: 1, max: 4', 'max: 4'))).toContain(
      'page, size and firstPage',
    );
  });
});
