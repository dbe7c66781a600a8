import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD, HEAD_2 } from '../support/gateway.ts';

const tsql = `
CREATE TABLE Job (JobID int IDENTITY(10, 1) PRIMARY KEY, Title nvarchar(20) NOT NULL UNIQUE, Fee money NULL)
CREATE TABLE Trail (N int)
CREATE SEQUENCE Tickets AS int START WITH 1
INSERT Job (Title, Fee) VALUES (N'weld', 2.5), (N'sand', NULL)
GO
CREATE TRIGGER Chatter ON Job AFTER INSERT AS SELECT 7000
GO
CREATE PROCEDURE Leave AS INSERT Trail VALUES (1)
GO
CREATE PROCEDURE Tempts AS BEGIN
  DECLARE @t int = NEXT VALUE FOR Tickets
  EXEC Leave
  INSERT Trail OUTPUT inserted.N VALUES (2)
  SELECT @t AS Ticket INTO #mine
  SELECT * FROM #mine
  SELECT NEXT VALUE FOR Tickets AS Drawn
END
GO
CREATE PROCEDURE Traces AS SELECT (SELECT COUNT(*) FROM Trail) AS Writes, NEXT VALUE FOR Tickets AS Ticket
GO
CREATE PROCEDURE Lists @Open bit AS BEGIN
  IF @Open = 1 SELECT Title FROM Job WHERE JobID = 10
  SELECT Title FROM Job WHERE JobID = 11
  SELECT COUNT(*) AS Total FROM Job WHERE JobID < 12
END
GO
CREATE PROCEDURE Optional @Open bit AS BEGIN IF @Open = 1 SELECT JobID FROM Job WHERE JobID = 10; SELECT Title FROM Job WHERE JobID = 11 END
GO
CREATE PROCEDURE Wide @Full bit AS IF @Full = 1 SELECT Title, JobID FROM Job WHERE JobID = 10 ELSE SELECT Title FROM Job WHERE JobID = 10
GO
CREATE PROCEDURE Lone @A bit AS IF @A = 1 SELECT 1 AS One ELSE SELECT 2 AS Two
GO
CREATE PROCEDURE Hire @Title nvarchar(20) AS
BEGIN TRY
  IF @Title = N'' THROW 50001, 'A job needs a title.', 1;
  INSERT Job (Title) VALUES (@Title)

  SELECT COUNT(*) FROM Job WHERE Title = @Title
END TRY
BEGIN CATCH SELECT ERROR_NUMBER() AS Number, ERROR_MESSAGE() AS Said END CATCH
GO
CREATE PROCEDURE Divide @By int AS BEGIN TRY DECLARE @r int = 1 / @By SELECT @r AS R END TRY BEGIN CATCH SELECT ERROR_MESSAGE() AS Said END CATCH
GO
CREATE PROCEDURE Hired @Title nvarchar(20) AS BEGIN INSERT Job (Title) VALUES (@Title) IF @Title <> N'mute' SELECT 1 AS NewID END
GO
CREATE PROCEDURE Built @Sql nvarchar(99) AS BEGIN IF @Sql = N'' SELECT 0 AS Nothing; EXEC (@Sql); SELECT 5 AS Five END
GO
CREATE PROCEDURE Tree AS
SELECT j.JobID, j.Fee AS [pay.fee], (SELECT o.Title FROM Job o WHERE o.JobID = 11 FOR JSON PATH) AS Others
FROM Job j WHERE j.JobID = 10 FOR JSON PATH, ROOT('jobs')
GO
CREATE PROCEDURE Holds AS SELECT 1 AS K, (SELECT Title FROM Job WHERE JobID = 10 FOR JSON PATH) AS Jobs
GO
CREATE FUNCTION Twice (@N money = 4) RETURNS money AS BEGIN RETURN @N * 2 END
GO
CREATE FUNCTION JobsFrom (@From int) RETURNS TABLE AS RETURN SELECT JobID, Title FROM Job WHERE JobID BETWEEN @From AND 11
GO
CREATE FUNCTION Pair (@N int) RETURNS @t TABLE (N int) AS BEGIN INSERT @t VALUES (@N), (@N + 1) RETURN END
`;

const map = `${HEAD_2}
queries:
  traces: { procedure: Traces, results: { rows: [JSON] } }
  lists: Lists
  optional: Optional
  wide: Wide
  lone: Lone
  divide: Divide
  built: Built
  tree: Tree
  holds: Holds
  twice: Twice
  jobsFrom: JobsFrom
  pair: Pair
mutations:
  tempts: Tempts
  hire: { procedure: Hire, results: { count: Int }, errors: { 50001: NO_TITLE } }
  hireOrTell: { procedure: Hire, results: { count: Int, failure: Failure } }
  hired: { procedure: Hired, results: { id: Int } }
`;

onEngines({ tsql, map, pull: true, recording: 'learning' }, (on) => {
  const learnt = (name) => on.lock.procedures.find((one) => one.name.toLowerCase() === name).learnt;

  it('learns without a write, a call or a draw from a sequence', async () => {
    expect(learnt('tempts').map(({ columns, unknown }) => unknown ?? columns[0].name.toLowerCase())).toEqual([
      'n',
      'ticket',
      'line 7: it draws from a sequence',
    ]);
    expect(
      (await on.data('{ traces { rows } }')).traces.rows.map(({ writes, ticket }) => [
        writes,
        Number(ticket),
      ]),
    ).toEqual([[0, 1]]);
  });

  it('stores where a column comes from, and promises only what is certain', () => {
    expect(
      learnt('wide')[0].columns.map(({ from, nullable, partial }) => [from.toLowerCase(), nullable, partial]),
    ).toEqual([
      ['dbo.job.title', false, undefined],
      ['dbo.job.jobid', undefined, true],
    ]);
  });

  it('gives the set that is sure to come its own field, among two of one shape', async () => {
    const fields = '{ recordset { title } recordset2 { title } recordset3 { total } }';
    const rest = { recordset2: [{ title: 'sand' }], recordset3: [{ total: 2 }] };
    expect(await on.data(`{ a: lists(open: true) ${fields} b: lists(open: false) ${fields} }`)).toEqual({
      a: { recordset: [{ title: 'weld' }], ...rest },
      b: { recordset: [], ...rest },
    });
  });

  it('makes one result of alternatives', async () => {
    expect(
      await on.data(
        '{ wide(full: false) { recordset { title jobId } } lone(a: false) { recordset { one } } }',
      ),
    ).toEqual({
      wide: { recordset: [{ title: 'weld', jobId: null }] },
      lone: { recordset: [{ one: 2 }] },
    });
  });

  it('streams the right set, where it is known at once and where only the end tells', async () => {
    const titles = async (query) =>
      (await (await on.post(query, {}, { headers: { accept: 'multipart/mixed' } })).text()).match(
        /weld|sand/g,
      );
    expect(await titles('{ lists(open: false) { recordset @stream { title } } }')).toBeNull();
    expect(await titles('{ lists(open: false) { recordset2 @stream { title } } }')).toEqual(['sand']);
    expect(await titles('{ optional(open: true) { recordset2 @stream { title } } }')).toEqual(['sand']);
  });

  it("skips a trigger's set, even one of the same shape", async () => {
    expect(await on.data('mutation { hire(title: "saw") { count } hired(title: "mow") { id } }')).toEqual({
      hire: { count: 1 },
      hired: { id: 1 },
    });
    expect((await on.ask('mutation { hired(title: "mute") { id } }')).codes).toEqual(['RESULT_MISMATCH']);
  });

  it('fails a call whose CATCH block selects its error, as if that had been raised', async () => {
    const { codes, errors, text } = await on.ask(
      'mutation { a: hire(title: "weld") { count } b: hire(title: "") { count } }',
    );
    expect([codes, errors[1].message]).toEqual([['CONFLICT', 'NO_TITLE'], 'A job needs a title.']);
    expect(text).not.toMatch(/duplicate/i);
    expect(await on.ask('{ divide(by: 0) { recordset { r } } }')).toMatchObject({
      codes: ['INTERNAL_SERVER_ERROR'],
      message: 'Unexpected error.',
    });
  });

  it('gives that set to a result that the map names for it', async () => {
    const fields = '{ count failure { number } }';
    expect(
      await on.data(
        `mutation { a: hireOrTell(title: "weld") ${fields} b: hireOrTell(title: "plane") ${fields} }`,
      ),
    ).toEqual({
      a: { count: null, failure: { number: 2627 } },
      b: { count: 1, failure: null },
    });
  });

  it('serves an unknown set as JSON between known ones', async () => {
    expect(
      await on.data(
        '{ built(sql: "SELECT 3 AS X") { recordset { nothing } recordset2 recordset3 { five } } }',
      ),
    ).toEqual({
      built: { recordset: [], recordset2: [{ x: 3 }], recordset3: [{ five: 5 }] },
    });
  });

  it('learns FOR JSON PATH, with a root, dotted aliases and subqueries', async () => {
    expect(
      await on.data(
        '{ tree { recordset { jobId pay { fee } others { title } } } holds { recordset { jobs { title } } } }',
      ),
    ).toEqual({
      tree: { recordset: [{ jobId: 10, pay: { fee: '2.5000' }, others: [{ title: 'sand' }] }] },
      holds: { recordset: [{ jobs: [{ title: 'weld' }] }] },
    });
  });

  it('binds scalar and table-valued functions, with their defaults', async () => {
    expect(
      await on.data(
        '{ a: twice { value } b: twice(n: 1.25) { value } jobsFrom(from: 11) { recordset { title } } pair(n: 3) { recordset { n } } }',
      ),
    ).toEqual({
      a: { value: '8.0000' },
      b: { value: '2.5000' },
      jobsFrom: { recordset: [{ title: 'sand' }] },
      pair: { recordset: [{ n: 3 }, { n: 4 }] },
    });
  });

  it('keeps the schema of a version 1 map, and corrects its answers', async () => {
    const old = await on.serve(`${HEAD}
types: { Named: { columns: { Title: String } } }
queries: { optional: Optional, named: { procedure: Optional, results: { rows: [Named] } }, twice: Twice }`);
    expect(Object.keys(old.gateway.schema.getType('OptionalPayload').getFields())).toEqual([
      'recordset',
      'returnValue',
    ]);
    expect(
      await old.data(
        '{ optional(open: false) { recordset } named(open: true) { rows { title } } twice { value } }',
      ),
    ).toEqual({
      optional: { recordset: [] },
      named: { rows: [{ title: 'sand' }] },
      twice: { value: '8.0000' },
    });
  });
});
