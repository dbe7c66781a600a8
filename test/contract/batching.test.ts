import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { randomQueries } from '../support/random-query.ts';
import { teams } from '../support/teams.ts';

const tsql = `${teams.tsql}
CREATE PROCEDURE Numbers AS SELECT (a.TeamID - 1) * 100 + b.TeamID AS N FROM Teams a, Teams b WHERE a.TeamID <= 30 ORDER BY 1
GO
CREATE PROCEDURE Session_Of @N int AS SELECT CAST(@@SPID AS int), @N
GO
CREATE PROCEDURE Guid_Of @Id uniqueidentifier AS SELECT 1 AS Found, CAST(@Id AS varchar(36)) AS Id
GO
CREATE TYPE GuidList AS TABLE (Id uniqueidentifier)
GO
CREATE PROCEDURE Guid_Of_Many @Ids GuidList READONLY AS SELECT 1 AS Found, UPPER(CAST(Id AS varchar(36))) AS Id FROM @Ids
GO
CREATE PROCEDURE Guids AS SELECT '6F9619FF-8B86-D011-B42D-00C04FC964FF' AS Id UNION ALL SELECT '6f9619ff-8b86-d011-b42d-00c04fc964ff'`;

const postgres = `${teams.postgres}
CREATE FUNCTION numbers() RETURNS TABLE (n int) LANGUAGE sql AS 'SELECT generate_series(1, 3000)';
CREATE FUNCTION session_of(n int) RETURNS int LANGUAGE sql AS 'SELECT pg_backend_pid()';
CREATE FUNCTION guid_of(id uuid) RETURNS TABLE (found int, id text) LANGUAGE sql AS 'SELECT 1, $1';
CREATE FUNCTION guid_of_many(ids uuid[]) RETURNS TABLE (found int, id text) LANGUAGE sql AS 'SELECT 1, upper(unnest(ids)::text)';
CREATE FUNCTION guids() RETURNS TABLE (id text) LANGUAGE sql AS $$ VALUES ('6F9619FF-8B86-D011-B42D-00C04FC964FF'), ('6f9619ff-8b86-d011-b42d-00c04fc964ff') $$;`;

const map = teams.map.replace(
  'queries:',
  `  Number:
    columns: { N: Int! }
    relations:
      team: { query: team, with: { TeamID: N } }
      session: { query: session, with: { N: N } }
  Guid:
    columns: { Id: String! }
    relations:
      found: { query: guid, with: { Id: Id } }
queries:
  numbers: { procedure: Numbers, results: { recordset: [Number] } }
  session: { procedure: Session_Of, results: { value: Int } }
  guids: { procedure: Guids, results: { recordset: [Guid] } }
  guid: { procedure: Guid_Of, results: { value: Int }, batch: { procedure: Guid_Of_Many, parameter: Ids, key: Id } }`,
);

const unbatched = map
  .replace(/batch: \{[^}]*\}/g, 'batch: false')
  .replace(
    /(results: \{ (?:recordset: \[Task\]|team: Team|value: Int) \})( \}|, messages)/g,
    '$1, batch: false$2',
  );

onEngines({ tsql, postgres, map }, (on) => {
  it('packs thousands of calls, over no more than four connections', async () => {
    const { recordset } = (await on.data('{ numbers { recordset { n team { teamId } session } } }')).numbers;
    expect(recordset.map(({ team }) => team?.teamId)).toEqual(
      recordset.map(({ n }) => (n <= 100 ? n : undefined)),
    );
    expect(recordset).toHaveLength(3000);
    const sessionsOf = (rows) => new Set(rows.map(({ session }) => session)).size;
    expect(sessionsOf(recordset)).toBeLessThanOrEqual(4);
    // Until its logins are done, the pool may have only one connection to give.
    await expect
      .poll(async () =>
        sessionsOf((await on.data('{ numbers { recordset { session } } }')).numbers.recordset),
      )
      .toBeGreaterThanOrEqual(on.kind === 'embedded' ? 1 : 2);
  });

  it('matches GUIDs whatever their letter case, and sends equal ones once', async () => {
    expect((await on.data('{ guids { recordset { found } } }')).guids.recordset).toEqual([
      { found: 1 },
      { found: 1 },
    ]);
    expect(on.logs.at(-1).calls).toBe(2);
  });

  if (on.kind !== 'embedded') {
    it.each([
      ['tasks', 5],
      ['tasksBySet', 2],
    ])('fetches 100 parents with their %s in at most %i round trips', async (field, most) => {
      expect(
        await on.proxy.count(() => on.data(`{ teams { recordset { ${field} { taskId } } } }`)),
      ).toBeLessThanOrEqual(most);
    });

    it('gives each call a round trip of its own under batch: false', async () => {
      const alone = await on.serve(unbatched, { env: { POOL: '1' } });
      expect(await on.proxy.count(() => alone.data('{ teams { recordset { tasks { taskId } } } }'))).toBe(
        101,
      );
    });
  }

  it('answers seeded random queries alike with batching on and off', async () => {
    const alone = await on.serve(unbatched);
    const sorted = ({ data, errors }) => ({
      data,
      errors: errors.map((error) => JSON.stringify(error)).sort(),
    });
    let related = 0;
    for (const query of randomQueries(on.gateway.schema, {
      seed: 4,
      count: 120,
      roots: ['some', 'team', 'tasks', 'moody'],
    })) {
      const packed = await on.ask(query, { on: true });
      expect(packed.data, query).toBeTruthy();
      expect(sorted(packed), query).toEqual(sorted(await alone.ask(query, { on: true })));
      related += on.logs.at(-1).calls;
    }
    expect(related).toBeGreaterThan(100);
  });
});
