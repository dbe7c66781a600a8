import { describe, expect, it } from 'vitest';
import { modesOf } from '../../src/analysis/modes.ts';
import { usageOf } from '../../src/analysis/usage.ts';
import { functionOf, procedureOf } from '../support/bodies.ts';

// In the table t, the column a is NOT NULL and b is nullable.
const useOf = (statements, parameter = '@p int') =>
  usageOf(procedureOf(statements, `${parameter}, @k int`).analysis).parameters.get('p')!;

it.each([
  ['INSERT t (id, a, b) VALUES (@k, 1, @p)', true],
  ['DECLARE @v int = @p UPDATE t SET b = @v WHERE id = @k', true],
  ['INSERT t (id, a) VALUES (@k, ISNULL(@p, 0))', true],
  ['SELECT * FROM t WHERE @p IS NULL OR a = @p', true],
  ["IF @p IS NOT NULL AND NOT EXISTS (SELECT 1 FROM t WHERE id = @p) THROW 50001, 'x', 1", true],
  ["IF @p IS NULL AND @k IS NULL THROW 50001, 'x', 1", true],
  ["EXEC sp_executesql N'UPDATE t SET b = @x', N'@x int', @p", true],
  ['SELECT 1', true],
  ['INSERT t (a, b) VALUES (1, @p) UPDATE u SET c = 1 WHERE uid = @p', true],
  ['UPDATE u SET c = 1 WHERE uid = @p INSERT t (a, b) VALUES (1, @p)', false],
  ['INSERT t (id, a, b) VALUES (@k, @p, @p)', false],
  ['UPDATE t SET b = @p WHERE id = @p', false],
  ["IF @p IS NULL THROW 50001, 'x', 1; UPDATE t SET b = @p", false],
  ['IF @p IS NULL RETURN -1 UPDATE t SET b = @p', false],
  ["IF @p IS NOT NULL UPDATE t SET b = @p ELSE RAISERROR('x', 16, 1)", false],
  ['SELECT * FROM t WHERE b = @p', false],
  ['SET ROWCOUNT @p SELECT * FROM t', false],
  ['DELETE TOP (@p) t', false],
  ['EXEC sealed @p', false],
])('judges whether %s takes NULL: %s', (statements, expected) => {
  expect(useOf(statements).takesNull).toBe(expected);
});

it.each([
  ['UPDATE t SET b = @p', true],
  ['UPDATE t SET a = ISNULL(@p, 0)', true],
  ['UPDATE t SET b = b + @p', true],
  ['UPDATE t SET b = COALESCE(@p, YEAR(GETDATE()))', true],
  ['UPDATE t SET b = CASE WHEN @p IS NULL THEN 0 ELSE b + @p END', true],
  ['IF @p = 0 SET @p = NULL UPDATE t SET b = @p', true],
  ['MERGE t USING (SELECT @p AS v) s ON id = @k WHEN MATCHED THEN UPDATE SET b = s.v;', true],
  ['DELETE t WHERE @p IS NULL OR id = @p', true],
  ['SELECT id INTO #w FROM t WHERE @p IS NULL OR a = @p DELETE u WHERE id IN (SELECT id FROM #w)', true],
  ['DELETE t WHERE a = @k IF @p IS NOT NULL INSERT t (id) SELECT x FROM OPENJSON(@p) WITH (x int)', true],
  ['DELETE t WHERE a = @k SELECT * FROM u WHERE @p IS NULL OR c = @p', false],
  ['IF @k = 1 AND @p IS NOT NULL DELETE t WHERE a = @p ELSE DELETE t WHERE b = @k', true],
  ['IF @p IS NULL DELETE t WHERE id = @k ELSE INSERT t (b) VALUES (@p)', true],
  ['UPDATE t SET b = ISNULL(@p, b)', false],
  ['UPDATE t SET b = CASE WHEN @p IS NULL THEN b ELSE @p END', false],
  ['IF @p IS NOT NULL UPDATE t SET b = @p', false],
  ['IF @p IS NULL RETURN UPDATE t SET b = @p', false],
  ['IF @p IS NULL INSERT t (a) VALUES (1) ELSE UPDATE t SET a = 1 WHERE id = @p', false],
  ['INSERT t (b) VALUES (@p)', false],
])('judges whether %s loses data where the argument is left out: %s', (statements, expected) => {
  expect(useOf(statements, '@p int = NULL').wipes).toBe(expected);
});

it.each([
  ['UPDATE t SET a = 1 WHERE id = @p', true],
  ['IF @k = 1 SET @p = 1 UPDATE t SET a = 1 WHERE id = @p', true],
  ["EXEC sp_executesql N'SET @x += 1', N'@x int OUTPUT', @p OUTPUT", true],
  ['SET @p = 1 SELECT @p', false],
  ['SELECT @p = id FROM t IF @p IS NULL RETURN 1', false],
  ["EXEC sp_executesql N'SET @x = 1', N'@x int OUTPUT', @p OUTPUT SELECT @p", false],
  ['EXEC sealed @p OUTPUT', false],
])('judges whether %s reads its OUTPUT first: %s', (statements, expected) => {
  expect(useOf(statements, '@p int OUTPUT').isInput).toBe(expected);
});

it.each([
  [
    'SELECT * FROM OPENJSON(@p) WITH (a int, b varchar(9) \'$."b c"\', c nvarchar(max) AS JSON)',
    [true, 'a:int', 'b c:varchar(9)', 'c:json'],
  ],
  ['SELECT @k = a FROM OPENJSON(@p) WITH (a int)', [false, 'a:int']],
  ['INSERT t (a, b) SELECT x, y FROM OPENJSON(@p) WITH (x int, y int)', [true, 'x:int!', 'y:int']],
  ["SELECT a, JSON_VALUE(@p, '$.b') FROM OPENJSON(@p) WITH (a int)", undefined],
  ["SELECT * FROM OPENJSON(@p, '$.rows') WITH (a int)", undefined],
  ['SELECT * FROM OPENJSON(@p)', undefined],
  ['DELETE t WHERE id IN (SELECT value FROM OPENJSON(@p))', [true, ':int!']],
])('finds the shape of the JSON in %s', (statements, expected) => {
  const { json } = useOf(statements, '@p nvarchar(max)');
  expect(
    json && [
      json.isList,
      ...json.fields.map(({ key, type, isRequired }) => `${key}:${type}${isRequired ? '!' : ''}`),
    ],
  ).toEqual(expected);
});

it.each([
  ["IF @s = 'ADD' INSERT t (a) VALUES (1) IF @s IN ('DROP', 'KILL') DELETE t", ['ADD', 'DROP', 'KILL']],
  [
    "IF UPPER(@s) = 'ADD' INSERT t (a) VALUES (1) ELSE IF @s = 'DROP' DELETE t ELSE SELECT 1",
    ['ADD', 'DROP', '?'],
  ],
  [
    "IF @s = 'ADD' INSERT t (a) VALUES (1) ELSE IF @s = 'DROP' DELETE t ELSE THROW 50001, 'x', 1",
    ['ADD', 'DROP'],
  ],
  ["IF @s = 'a' DELETE t IF @s = 'b' DELETE u UPDATE people SET surname = @s", []],
  ["IF @s = 'a' SET @p = 1 IF @s = 'b' SET @p = 2 SELECT @p", []],
  ['IF @p = 1 DELETE t IF @p = 2 DELETE u', []],
  ["IF @s = 'a' DELETE t ELSE IF @s = 'b' DELETE u ELSE UPDATE t SET b = CASE @s WHEN 'c' THEN 1 END", []],
  ["IF @s = 'a' DELETE t ELSE IF @s = 'b' DELETE u ELSE IF @s LIKE 'c%' DELETE people", []],
  ["IF @s = 'a' DELETE t IF @s = 'b' DELETE u IF @s > 'c' DELETE people", []],
  ["SET @s = LOWER(@s) IF @s = 'a' DELETE t ELSE IF @s = 'b' DELETE u ELSE SELECT 1", ['a', 'b', '?']],
])('finds the modes of %s', (statements, expected) => {
  expect(modesOf(procedureOf(statements).analysis).map(({ value }) => value)).toEqual(expected);
});

it.each([
  ["IF @p < 1 RAISERROR('x', 16, 1)\nDELETE t", 1],
  ["\nIF @p < 1 RAISERROR('x', 16, 1) EXEC writes", 2],
  ["IF @p < 1 BEGIN RAISERROR('x', 16, 1) RETURN END DELETE t", undefined],
  ["RAISERROR('x', 10, 1) DELETE t", undefined],
  [
    "BEGIN TRY RAISERROR('x', 16, 1) DELETE t END TRY BEGIN CATCH RAISERROR('y', 16, 1) DELETE u END CATCH",
    undefined,
  ],
])('finds the RAISERROR that runs on into a write in %j', (statements, line) => {
  expect(procedureOf(statements).effects.writesAfterError).toBe(line);
});

it.each([
  ['DELETE t WHERE @p = 0 OR a = @p', true],
  ['UPDATE t SET b = COALESCE(@p, b)', true],
  ['UPDATE t SET b = b + @p', false],
  ['DELETE people WHERE surname LIKE @p', true],
  ['DELETE t WHERE a < @p', false],
  ['IF @p = 1 DELETE t', false],
])('judges whether %s loses data under a default of 0: %s', (statements, expected) => {
  expect(useOf(statements, '@p int = 0').wipes).toBe(expected);
});

it('needs an argument whose default of NULL goes into a column that takes none', () => {
  const isNeeded = (statements) => useOf(statements, '@p int = NULL').isNeeded;
  expect(
    ['INSERT t (a) VALUES (@p)', 'IF @k = 1 INSERT t (a) VALUES (@p)', 'INSERT t (b) VALUES (@p)'].map(
      isNeeded,
    ),
  ).toEqual([true, false, false]);
});

it('finds the column that a list is compared with behind a UNION', () => {
  const { filters } = useOf(
    'SELECT * FROM (SELECT id FROM t UNION ALL SELECT id FROM t) x WHERE id IN (SELECT * FROM @p)',
    '@p ids READONLY',
  );
  expect(filters[0]).toMatchObject({ column: 'id', use: { table: { name: 't' } } });
});

it('gives an ELSE the opposite of its test as a reason', () => {
  const { analysis } = procedureOf('DELETE t IF @@ROWCOUNT <> 0 SELECT 0 ELSE SELECT -1');
  expect([...usageOf(analysis).result!.codes.values()]).toEqual([{ kind: 'ok' }, { kind: 'no rows' }]);
});

it('follows the codes of a RETURN through a variable', () => {
  const { analysis } = procedureOf(
    'DECLARE @c int = 0 IF @p = 1 SET @c = -1 IF NOT EXISTS (SELECT 1 FROM t) RETURN 2 RETURN @c',
  );
  expect(usageOf(analysis).returnValue).toEqual({
    isOpen: false,
    isRowCount: false,
    codes: new Map([
      [2, { kind: 'not found', table: 't' }],
      [0, undefined],
      [-1, undefined],
    ]),
  });
});

describe('on PostgreSQL', () => {
  const HEAD = '(p int, k int) RETURNS void LANGUAGE sql';

  it.each([
    ['DELETE FROM t WHERE id <> ALL (p)', "(p int[] = '{}') RETURNS void LANGUAGE sql", { wipes: true }],
    ['INSERT INTO t VALUES (k, 1, p)', HEAD, { takesNull: true, wipes: false }],
    ['INSERT INTO t VALUES (k, 1, p)', `${HEAD} STRICT`, { takesNull: false }],
    [
      'INSERT INTO t VALUES (k, 1, $1) ON CONFLICT (id) DO UPDATE SET b = excluded.b',
      HEAD,
      { takesNull: true, wipes: true },
    ],
    ['UPDATE t SET (a, b) = (k, p)', HEAD, { takesNull: true, wipes: true }],
    ['UPDATE t SET b = coalesce(p, b) WHERE id = k', HEAD, { takesNull: true, wipes: false }],
    [
      'DELETE FROM t WHERE id IN (SELECT unnest(p))',
      HEAD.replace('int', 'int[]'),
      { filters: [{ column: 'id' }] },
    ],
  ])('judges %s', async (body, head, expected) => {
    expect(usageOf(await functionOf(body, head)).parameters.get('p')).toMatchObject(expected);
  });
});
