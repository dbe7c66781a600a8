import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { SECRET } from '../support/gateway.ts';

// What procedures written for ADO.NET take for granted.

const tsql = `
CREATE TABLE Part (ID int PRIMARY KEY, Name varchar(9) NOT NULL)
INSERT Part VALUES (1, 'a'), (2, 'b')
GO
CREATE PROCEDURE Walk @Fail bit AS BEGIN
  DECLARE parts CURSOR FOR SELECT ID FROM Part
  OPEN parts
  IF @Fail = 1 THROW 50001, 'stumbled', 1;
  CLOSE parts
  DEALLOCATE parts
END
GO
CREATE PROCEDURE Grab AS EXEC sp_getapplock 'procql habits', 'Exclusive', 'Session', 0
GO
CREATE PROCEDURE GrabThrough AS EXEC Grab
GO
CREATE PROCEDURE Refuse AS BEGIN RAISERROR('no name', 16, 1); RAISERROR('no town', 16, 1) END
GO
CREATE PROCEDURE Who AS SELECT CAST(@@SPID AS int)
GO
CREATE PROCEDURE Rename @Name varchar(9) AS BEGIN DECLARE @n int SELECT @n = ID FROM Part SELECT ID FROM Part UPDATE Part SET Name = @Name WHERE ID = 1 END
GO
CREATE PROCEDURE Since @From datetime AS SELECT @From
GO
CREATE PROCEDURE Pin AS EXEC sp_set_session_context N'tenant', N'other', 1
GO
CREATE PROCEDURE Stamp AS INSERT Part OUTPUT inserted.Name VALUES (9, CAST(SESSION_CONTEXT(N'tenant') AS varchar(9)))`;

const postgres = `
CREATE TABLE part (id int PRIMARY KEY, name varchar(9) NOT NULL); INSERT INTO part VALUES (1, 'a'), (2, 'b');
CREATE FUNCTION rename(name text) RETURNS TABLE (id int) LANGUAGE sql AS 'UPDATE part SET name = $1 WHERE id = 1; SELECT id FROM part';
CREATE FUNCTION since("from" timestamp) RETURNS timestamp LANGUAGE sql AS 'SELECT $1';`;

const map = ({ dialect }) => `
types: { Wrong: { columns: { Other: Int } }, Guarded: { columns: { ID: { type: Int, allow: [admin] } } } }
auth: { secret: ${SECRET} }
queries:
  since: { procedure: Since, results: { value: LocalDateTime } }
mutations:
  rename: { procedure: Rename, parameters: { Name: { nullable: true } }, results: { rows: [Guarded] } }
  misread: { procedure: Rename, results: { rows: [Wrong] } }
${dialect === 'tsql' ? '  walk: Walk\n  grab: GrabThrough\n  refuse: Refuse\n  who: { procedure: Who, results: { value: Int } }' : ''}`;

onEngines({ tsql, postgres, map, only: ['tsql', 'postgres'], recording: 'habits' }, (on) => {
  const ask = (query, claims = {}) => on.ask(query, {}, { claims });

  it('takes a date alone as midnight, and gives examples that it takes', async () => {
    const since = (text) => ask(`{ since(from: "${text}") { value } }`);
    expect((await since('2024-03-04')).data.since.value).toBe('2024-03-04T00:00:00');
    for (const wrong of ['soon', '2024-03-04T1']) {
      const example = /such as "(.*?)"/.exec((await since(wrong)).message)![1];
      expect((await since(example)).codes).toEqual([]);
    }
    expect((await since('2024-03-04T00:00:00Z')).message).toContain('database.utc');
  });

  it('calls NULL in a NOT NULL column a conflict', async () => {
    expect((await ask('mutation { rename(name: null) { returnValue } }')).codes).toEqual(['CONFLICT']);
  });

  it('says that the write is done in every error of its answer', async () => {
    const { errors } = await ask(
      'mutation { misread(name: "x") { returnValue } rename(name: "y") { rows { id } } }',
    );
    expect(errors.map(({ extensions, path }) => [path[0], extensions.code, extensions.outcome])).toEqual([
      ['misread', 'RESULT_MISMATCH', 'done'],
      ['rename', 'FORBIDDEN', 'done'],
      ['rename', 'FORBIDDEN', 'done'],
    ]);
  });

  if (on.dialect !== 'tsql') return;

  it('counts no SELECT or assignment among the rows affected', async () => {
    expect((await ask('mutation { rename(name: "z") { rowsAffected } }')).data.rename.rowsAffected).toEqual([
      1,
    ]);
  });

  it("gives all of the author's errors, and keeps the connection", async () => {
    const { data, errors } = await ask(
      'mutation { a: who { value } refuse { returnValue } b: who { value } }',
    );
    expect(errors[0].extensions.errors.map(({ message, code }) => [message, code])).toEqual([
      ['no name', 'PROCEDURE_ERROR'],
      ['no town', 'PROCEDURE_ERROR'],
    ]);
    expect(data.b).toEqual(data.a);
  });
});

onEngines({ tsql, map, only: ['tsql'], env: { POOL: '1' } }, (on) => {
  const ask = (query) => on.ask(query, {}, { claims: {} });

  it('leaves no cursor behind a failure, and keeps the connection of a call that closes its own', async () => {
    const { data, codes } = await ask(
      'mutation { walk(fail: true) { returnValue } a: who { value } again: walk(fail: false) { returnValue } b: who { value } }',
    );
    expect([codes, data.b]).toEqual([['PROCEDURE_ERROR'], data.a]);
  });

  it('runs no procedure under a key that an earlier one has made read-only', async () => {
    const tenants = await on.serve(
      `auth: { secret: ${SECRET}, sessionContext: { tenant: sub } }\nmutations: { pin: Pin, stamp: Stamp }`,
      { env: { POOL: '1' } },
    );
    const run = (directive) =>
      tenants.ask(
        `mutation ${directive} { pin { returnValue } stamp { returnValue } }`,
        {},
        { claims: { sub: 'mine' } },
      );
    expect((await run('@transaction')).data).toEqual({ pin: null, stamp: null });
    expect((await run('')).codes).toEqual([]);
    expect(await on.database.sql('SELECT Name AS name FROM Part WHERE ID = 9')).toEqual([{ name: 'mine' }]);
  });

  it('frees an app lock that a nested call has kept', async () => {
    await ask('mutation { grab { returnValue } }');
    const [{ got }] = await on.database.sql(
      "DECLARE @r int; EXEC @r = sp_getapplock 'procql habits', 'Exclusive', 'Session', 20000; SELECT @r AS got",
    );
    expect(got).toBeGreaterThanOrEqual(0);
  });
});

onEngines(
  {
    tsql: `CREATE TYPE Ids AS TABLE (Id int PRIMARY KEY)\nGO\nCREATE PROCEDURE Takes @Ids Ids READONLY AS THROW 50001, 'ran', 1`,
    postgres,
    only: ['tsql', 'postgres'],
  },
  (on) => {
    const doctor = (url) => project({}).run(['doctor', '--url', url]);
    const objects = () =>
      on.database.sql(
        on.dialect === 'tsql'
          ? 'SELECT name FROM sys.objects ORDER BY name'
          : "SELECT proname FROM pg_proc WHERE pronamespace = 'public'::regnamespace ORDER BY 1",
      );

    it('doctor passes every check, makes nothing, and names no host or database', async () => {
      const before = await objects();
      const { code, output } = await doctor(on.database.url);
      expect([code, output.match(/^ok {3}/gm)?.length], output).toEqual([
        0,
        output.includes('calls are not encrypted') ? 17 : 18,
      ]);
      expect(output).not.toMatch(new RegExp(`${on.database.name}|${on.database.host}`));
      expect(await objects()).toEqual(before);
    });

    it('doctor stops at the first failure, with its cure', async () => {
      const { code, output } = await doctor(on.database.url.replace(on.database.name, 'not_there'));
      expect([code, output]).toEqual([
        1,
        expect.stringMatching(/\nFAIL database .*\(check the .*\)\n1 check failed/),
      ]);
      expect(output).not.toContain('not_there');
    });
  },
);

onEngines({ tsql: 'SELECT 1', postgres: 'SELECT 1', only: ['tsql', 'postgres'] }, (on) => {
  it('doctor does not blame the login for an empty database', async () => {
    expect(await project({}).run(['doctor', '--url', on.database.url])).toMatchObject({
      code: 0,
      output: expect.stringMatching(/skip rights .*no procedure yet/),
    });
  });
});
