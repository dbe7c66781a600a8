import { describe, expect, it } from 'vitest';
import { dangerIn } from '../../src/analysis/tsql/probe-check.ts';
import { procedureOf } from '../support/bodies.ts';

const questions = (statements) => procedureOf(statements).specs();
const probes = (statements) =>
  questions(statements).map(({ probe, reason }) => probe?.replace(/\s+/g, ' ').trim() ?? reason);

it.each([
  ["SELECT TRIM(' ' FROM u), t FROM t", "SELECT TOP 0 TRIM(' ' FROM u), t FROM [dbo].t;"],
  ['SELECT a FROM t WHERE a IS DISTINCT FROM u', 'SELECT TOP 0 a FROM [dbo].t WHERE a IS DISTINCT FROM u;'],
  [
    'DELETE t OUTPUT deleted.a WHERE a IS NOT DISTINCT FROM b',
    'SELECT TOP 0 deleted.a FROM [dbo].t AS inserted, [dbo].t AS deleted;',
  ],
])('takes no FROM for a clause that is none, in %s', (statement, probe) => {
  expect(probes(statement)).toEqual([probe]);
});

describe('the statements that send rows', () => {
  it.each([
    ['SELECT a FROM t SELECT b FROM t', 2],
    ['SELECT a FROM t UNION ALL SELECT b FROM t EXCEPT SELECT 1', 1],
    ['SELECT @p = a FROM t SELECT a INTO #w FROM t INSERT #w SELECT a FROM t', 0],
    ['IF EXISTS (SELECT 1 FROM t) SET @p = (SELECT 1) ELSE SELECT CASE WHEN 1 = 1 THEN 1 ELSE 2 END', 1],
    ['DECLARE c CURSOR FOR SELECT a FROM t OPEN c FETCH c INTO @p CLOSE c', 0],
    ['WITH w AS (SELECT a FROM t) DELETE t OUTPUT deleted.a WHERE a IN (SELECT a FROM w)', 1],
    ['DECLARE @o TABLE (a int) UPDATE t SET a = 1 OUTPUT inserted.a INTO @o', 0],
    ['RETURN SELECT 1', 0],
    ['GOTO done SELECT 1 done: SELECT 2', 1],
    ['BEGIN TRY SELECT 1 END TRY BEGIN CATCH SELECT 2 END CATCH', 2],
    ['WHILE @p < 3 BEGIN SELECT @p SET @p += 1 END', 1],
    ['EXEC reads EXEC writes INSERT t EXEC reads', 1],
    ["EXEC ('SELECT 1 SELECT 2')", 2],
    ["PRINT 'SELECT 1' -- SELECT 2", 0],
    ['SET NOCOUNT ON (SELECT a FROM t) UNION (SELECT b FROM t)', 1],
    ['SELECT a FROM t WHERE a = 1 (SELECT b FROM t) PRINT 1 (SELECT 2)', 3],
    ['SELECT TOP (1) (SELECT 1), COALESCE((SELECT 2), 3) FROM t WHERE a IN (SELECT 4)', 1],
    ['RETURN (SELECT 1)', 0],
    ['GOTO b a: SELECT 1 RETURN b: GOTO a', 1],
  ])('in %s are %i', (statements, count) => expect(questions(statements)).toHaveLength(count));

  it('are unknown, with line and reason, where the text is built or cannot be read', () => {
    expect(questions('PRINT 1\nEXEC (@s)\n\nEXEC sealed')).toEqual([
      expect.objectContaining({ line: 2, reason: expect.stringContaining('built at run time') }),
      expect.objectContaining({ line: 4, reason: expect.stringContaining('cannot be read') }),
    ]);
  });

  it.each([
    [
      "DECLARE @q nvarchar(99) = 'SELECT a FROM t WHERE a = ' + CAST(@p AS varchar) EXEC (@q)",
      ['SELECT TOP 0 a FROM [dbo].t WHERE a = 7310019;'],
    ],
    [
      "DECLARE @q nvarchar(99) = 'SELECT a FROM t ORDER BY ' + QUOTENAME(@s) EXEC (@q)",
      ['SELECT TOP 0 a FROM [dbo].t;'],
    ],
    [
      "DECLARE @q nvarchar(99) = 'SELECT a' IF @p = 1 SET @q += ', b' EXEC (@q + ' FROM t')",
      ['SELECT TOP 0 a, b FROM [dbo].t;', 'SELECT TOP 0 a FROM [dbo].t;'],
    ],
    [
      "DECLARE @q nvarchar(99) = REPLACE('SELECT {c} FROM t', '{c}', 'b') EXEC (@q)",
      ['SELECT TOP 0 b FROM [dbo].t;'],
    ],
    [
      "DECLARE @q nvarchar(99) = 'SELECT ' + QUOTENAME(@s) + ' FROM t' EXEC (@q)",
      ['it runs SQL that is built at run time'],
    ],
    [
      "DECLARE @q nvarchar(99) = 'SELECT a FROM ' + QUOTENAME(@s) EXEC (@q)",
      ['it runs SQL that is built at run time'],
    ],
    ["EXEC ('SELECT a FROM t WHERE ' + @s)", ['it runs SQL that is built at run time']],
    [
      "DECLARE @q nvarchar(99) = 'SELECT 1' WHILE @p > 0 SET @q += ', 1' EXEC (@q)",
      ['it runs SQL that is built at run time'],
    ],
  ])('are typed as far as no hole decides their columns, in %s', (statements, expected) =>
    expect(probes(statements)).toEqual(expected),
  );

  it('are only typed from a constant text before version 3', () => {
    const older = (statements) =>
      procedureOf(statements, undefined, { typesAll: false })
        .specs()
        .map(({ probe }) => probe !== undefined);
    expect(older("DECLARE @q nvarchar(99) = 'SELECT a ' EXEC (@q + 'FROM t')")).toEqual([true]);
    expect(older("DECLARE @q nvarchar(99) = 'SELECT a ' SET @q += 'FROM t' EXEC (@q)")).toEqual([false]);
  });

  it.each([
    [
      "CREATE TABLE #w (k int) EXEC ('ALTER TABLE #w ADD x date') SELECT * FROM #w",
      'CREATE TABLE #w (k int, x date); SELECT TOP 0 * FROM #w;',
    ],
    [
      'CREATE TABLE #w (k int, y int) ALTER TABLE #w DROP COLUMN y SELECT * FROM #w ALTER TABLE #w ADD x date',
      'CREATE TABLE #w (k int); SELECT TOP 0 * FROM #w;',
    ],
    [
      'SELECT a INTO #w FROM t ALTER TABLE #w ADD x date SELECT * FROM #w',
      'SELECT TOP 0 a , CAST(NULL AS date) AS x INTO #w FROM [dbo].t; SELECT TOP 0 * FROM #w;',
    ],
  ])('find a temp table as it then is, in %s', (statements, probe) =>
    expect(probes(statements)).toEqual([probe]),
  );

  it('are known by WITH RESULT SETS', () => {
    expect(probes('EXEC (@s) WITH RESULT SETS ((a int NOT NULL, b date))')).toEqual([
      'SELECT TOP 0 CAST(NULL AS int) AS a, CAST(NULL AS date) AS b;',
    ]);
  });
});

describe('a probe', () => {
  it.each([
    'SELECT NEXT VALUE FOR numbers',
    'SELECT NEXT /* */ VALUE FOR numbers AS n INTO #w SELECT n FROM #w',
    'SELECT a FROM (DELETE t OUTPUT deleted.a) AS gone',
    "SELECT * FROM OPENQUERY(other, 'EXEC writes')",
    "SELECT * FROM OPENROWSET('SQLNCLI', 'x', 'DELETE t')",
    "EXEC ('SELECT NEXT VALUE FOR numbers')",
  ])('is refused for %s', (statements) => {
    expect(questions(statements).map(({ probe }) => probe)).toEqual([undefined]);
  });

  it('holds no default, initial value or write of its body', () => {
    const [table, output] = probes(`
      DECLARE @n int = NEXT VALUE FOR numbers
      CREATE TABLE #w (k int CONSTRAINT d DEFAULT NEXT VALUE FOR numbers)
      INSERT #w EXEC writes
      SELECT k, @n FROM #w
      DELETE t OUTPUT deleted.a`);
    expect(table).toBe('DECLARE @n int; CREATE TABLE #w (k int); SELECT TOP 0 k, @n FROM #w;');
    expect(output).toBe('SELECT TOP 0 deleted.a FROM [dbo].t AS inserted, [dbo].t AS deleted;');
  });

  it.each([
    'SELECT 1 writes',
    'SELECT a INTO copy FROM t',
    'SELECT 1; KILL 5',
    'IF 1 = 1 SELECT 1',
    'CREATE TABLE ##w (a int)',
  ])('is read again before it is sent: %s', (text) =>
    expect(dangerIn(text) === undefined).toBe(text === 'SELECT 1 writes'),
  );
});
