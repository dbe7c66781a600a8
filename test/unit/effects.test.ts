import { describe, expect, it } from 'vitest';
import { functionOf, procedureOf } from '../support/bodies.ts';

it.each([
  ["SELECT 'DELETE', [update] FROM t -- INSERT", true],
  [
    'SELECT a INTO #t FROM t; CREATE INDEX i ON #t (a); UPDATE #t SET a = 1; DELETE FROM @v; DROP TABLE IF EXISTS #t',
    true,
  ],
  ['CREATE TABLE #w (a int) UPDATE w SET a = t.a FROM #w w JOIN t ON 1 = 1', true],
  ['SELECT a FROM t ORDER BY a OFFSET 0 ROWS FETCH NEXT 5 ROWS ONLY', true],
  ['CREATE TABLE #w (a int) INSERT #w EXEC reads', true],
  ['EXEC p 1, NULL', true],
  ["DECLARE @q nvarchar(99) = 'SELECT a FROM t WHERE a = ' + STR(@p) EXEC (@q)", true],
  ["DECLARE @q nvarchar(99) = 'SELECT 1' IF @p = 1 SET @q = 'DELETE t' EXEC (@q)", false],
  ['SELECT a FROM t WHERE a = = 1', false],
  ['DBCC CHECKIDENT (t)', false],
  ['EXEC relays', false],
  ['EXEC sealed', false],
  ['EXEC (@s)', false],
  ['SELECT a INTO copy FROM t', false],
  ['INSERT ##shared VALUES (1)', false],
  ['DELETE #t OUTPUT deleted.a INTO audit', false],
  ['UPDATE x SET a = 1 FROM t x', false],
  ['INSERT #t EXEC other', false],
  ['SELECT NEXT VALUE FOR s', false],
  ['EXTERNAL NAME a.b.c', false],
  ['SET NOCOUNT ON DISABLE TRIGGER g ON t SELECT 1', false],
  ['SET NOCOUNT ON RECEIVE * FROM q', false],
  ['SELECT Reading FROM t CROSS APPLY (VALUES (a)) v (Reading) WHERE a > = 1', true],
  ['UPDATE #w SET Output = 1', true],
])('judges whether this only reads: %s', (statements, expected) => {
  expect(!procedureOf(statements).effects.writes).toBe(expected);
});

it.each([
  ['EXEC (@s)', 's'],
  ["DECLARE @q nvarchar(max) SELECT @q = 'a' + UPPER(@s) FROM t EXEC sp_executesql @q", 's'],
  ["DECLARE @q nvarchar(max) = CONCAT('SELECT ', 1, @s) EXEC (@q)", 's'],
  ["DECLARE @q nvarchar(max) = REPLACE('SELECT x', 'x', @s) EXEC (@q)", 's'],
  [
    'DECLARE @v TABLE (x nvarchar(max)) DECLARE @q nvarchar(max) INSERT @v VALUES (@s) SELECT TOP 1 @q = x FROM @v EXEC (@q)',
    's',
  ],
  ['DECLARE @a nvarchar(99), @b nvarchar(99) WHILE @p > 0 BEGIN EXEC (@a) SET @a = @b SET @b = @s END', 's'],
  ['DECLARE @q nvarchar(99) DECLARE c CURSOR FOR SELECT @s OPEN c FETCH c INTO @q EXEC (@q)', 's'],
  ["EXEC sp_executesql N'EXEC (@x)', N'@x nvarchar(9)', @s", 's'],
  ['EXEC runs @s', 's'],
  ["EXEC runs 'SELECT 1', @other = @s", undefined],
  ["SET @s = 'SELECT 1' EXEC (@s)", undefined],
  ['EXEC @s', 's'],
  ['EXEC master..xp_cmdshell @s', 's'],
  ['EXEC master.dbo.sp_executesql @s', 's'],
  ["EXEC master.dbo.sp_executesql N'SELECT @x', N'@x nvarchar(9)', @s", undefined],
  ["EXEC sp_executesql @params = N'', @stmt = @s", 's'],
  ["EXEC sp_executesql N'SELECT 1', @s", 's'],
  ["DECLARE @n sysname = 'other.sys.sp_executesql' EXEC @n @s", 's'],
  ['EXEC here.dbo.runs @s', 's'],
  ["DECLARE @q nvarchar(max) = 'SELECT ' + ISNULL(@s, 0) EXEC (@q)", 's'],
  ["DECLARE @q nvarchar(max) = 'SELECT ''' + QUOTENAME(@s) + '''' EXEC (@q)", 's'],
  ["EXEC sp_executesql N'SELECT @x', N'@x nvarchar(9)', @s", undefined],
  ["DECLARE @q nvarchar(max) = 'SELECT ' + QUOTENAME(@s) + CAST(@p AS varchar) EXEC (@q)", undefined],
  ["DECLARE @q nvarchar(max) = 'SELECT ' + CASE @s WHEN 'a' THEN 'a' ELSE 'b' END EXEC (@q)", undefined],
])('finds the argument that is run by %s', (statements, expected) => {
  expect([...procedureOf(statements).effects.injectableParameters][0]).toBe(expected);
});

it.each([
  ['SELECT 1 SET NOCOUNT ON CREATE TABLE #t (a int) DECLARE c CURSOR LOCAL FOR SELECT 1', [false, false]],
  ["EXEC sp_getapplock 'a', 'Exclusive'", [false, false]],
  ['DECLARE c CURSOR FOR SELECT 1 OPEN c CLOSE c DEALLOCATE c', [true, false]],
  ['DECLARE c CURSOR FOR SELECT 1 IF @p = 1 RETURN DEALLOCATE c', [true, true]],
  ['DECLARE c CURSOR FOR SELECT 1 IF @p = 1 DEALLOCATE c', [true, true]],
  [
    "BEGIN TRY EXEC sp_getapplock 'a', 'Exclusive', 'Session' EXEC sp_releaseapplock 'a', 'Session' END TRY BEGIN CATCH END CATCH",
    [true, true],
  ],
  ["EXEC ('SET CONTEXT_INFO ' + @s)", [true, true]],
  ['EXEC sealed', [true, true]],
  ['SELECT a INTO ##all FROM t', [true, true]],
])('tells what %s holds and leaves in its session', (statements, expected) => {
  const { holdsState, leavesState } = procedureOf(statements).effects;
  expect([holdsState, leavesState]).toEqual(expected);
});

it('reads a write to a table whose name starts like OPENQUERY', () => {
  expect(procedureOf('DELETE OpenOrders').results).toEqual([]);
});

it('leaves a set untyped whose columns come in more combinations than it tries', () => {
  const options = [1, 2, 3, 4, 5].map((n) => `IF @p & ${2 ** n} > 0 SET @s += ', 1 AS c${n}'`).join(' ');
  const { results } = procedureOf(`SET @s = 'SELECT id' ${options} EXEC (@s + ' FROM t')`);
  expect(results.map(({ source }) => source.kind)).toEqual(['unknown']);
});

it.each([
  ['SELECT NEWID()', true],
  ['SELECT TOP 1 a FROM t ORDER BY NEWID()', true],
  ["EXEC ('SELECT RAND()')", true],
  ['SELECT GETDATE()', false],
])('tells whether two calls of %s may differ', (statements, expected) =>
  expect(procedureOf(statements).effects.varies).toBe(expected),
);

describe('on PostgreSQL', () => {
  const SQL = '(p int) RETURNS int LANGUAGE sql';

  it.each([
    ['SELECT id, copy, "delete" FROM ads', SQL, false],
    ['SELECT random()', SQL, false],
    ['SELECT writes()', `${SQL} STABLE`, true],
    ["SELECT nextval('s')", `${SQL} STABLE`, true],
    ['SELECT a FROM t ORDER BY writes()', SQL, true],
    ['WITH gone AS (DELETE FROM t) SELECT 1', SQL, true],
    ['SELECT a FROM t FOR UPDATE', SQL, true],
    ["BEGIN EXECUTE 'SELECT a FROM t WHERE a = ' || p INTO s; RETURN s; END", undefined, false],
    ["BEGIN EXECUTE 'SELECT ' || s; RETURN s; END", undefined, true],
    ['BEGIN this is no PL/pgSQL END', undefined, true],
    ['BEGIN FOR i IN 1..2 BY writes() LOOP END LOOP; END', undefined, true],
    ['DECLARE a int[]; BEGIN a[writes()] := 1; END', undefined, true],
    ['BEGIN ASSERT false, writes(); END', undefined, true],
    ['SELECT (ARRAY[1])[1:writes()]', SQL, true],
    [
      `WITH w0 AS (SELECT 1) ${Array.from({ length: 20 }, (_, at) => `, w${at + 1} AS (SELECT * FROM w${at} UNION SELECT 1)`).join('')} TABLE w20`,
      SQL,
      false,
    ],
  ])('judges whether this writes: %s', async (body, head, expected) =>
    expect((await functionOf(body, head)).effects.writes).toBe(expected),
  );

  it.each([
    ["EXECUTE format('SELECT %s', s)", 's'],
    ["EXECUTE format('SELECT %2$s, %1$L', 1, s)", 's'],
    ["SELECT concat('SELECT ', s) INTO q; EXECUTE q", 's'],
    ["FOR q IN SELECT replace('SELECT x', 'x', $2) LOOP EXECUTE q; END LOOP", 's'],
    ["EXECUTE format('SELECT ''%I''', s)", 's'],
    ["EXECUTE format('DO $x$ BEGIN PERFORM %L; END $x$', s)", 's'],
    ["EXECUTE 'SELECT ' || s; DECLARE s int; BEGIN s := 1; END", 's'],
    ['INSERT INTO people (surname) VALUES (s) RETURNING surname INTO q; EXECUTE q', 's'],
    ["PERFORM query_to_xml(s, true, true, '')", 's'],
    ["EXECUTE format('SELECT %L', s)", undefined],
    ["EXECUTE format('SELECT %I', s)", undefined],
    ["EXECUTE 'SELECT $1' || quote_literal(s) USING s", undefined],
    ["EXECUTE 'SELECT ' || p || m", undefined],
  ])('finds the argument that is run by %s', async (statement, expected) => {
    const { effects } = await functionOf(
      `DECLARE q text; BEGIN ${statement}; END`,
      '(p int, s text, m mood) RETURNS void LANGUAGE plpgsql',
    );
    expect([...effects.injectableParameters][0]).toBe(expected);
  });

  it('reads a header in which an older server has left a newer keyword unquoted', async () => {
    const { effects } = await functionOf(
      'BEGIN EXECUTE "json"; END',
      '(json text, other json DEFAULT NULL::json)\n RETURNS json\n LANGUAGE plpgsql',
    );
    expect([...effects.injectableParameters][0]).toBe('json');
  });

  it.each([
    ['UPDATE t SET a = 1', false],
    ['SET CONSTRAINTS ALL DEFERRED', false],
    ["SET DateStyle = 'German'", true],
    ["PERFORM set_config('a.b', s, false)", true],
    ['CREATE TEMP TABLE w AS SELECT 1', true],
    ['EXECUTE s', true],
  ])('tells whether %s leaves state', async (statement, expected) => {
    expect((await functionOf(`BEGIN ${statement}; RETURN s; END`)).effects.holdsState).toBe(expected);
  });
});
