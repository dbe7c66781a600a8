import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readsOnly as postgresReadsOnly } from '../../src/database/postgres/reads-only.ts';
import { readHeader } from '../../src/tsql/header.ts';
import { tokenize } from '../../src/tsql/lexer.ts';
import { readsOnly } from '../../src/tsql/reads-only.ts';

const summary = (sql) =>
  readHeader(sql)?.parameters.map(({ name, hasDefault, constant }) =>
    hasDefault ? `${name}=${constant}` : name,
  );

it.each([
  ['CREATE PROCEDURE p AS SELECT @x = 1', []],
  ['create or alter proc dbo.p @a int,@b int=1as select 1', ['a', 'b=1']],
  [
    '/* CREATE /* PROC x */ PROC y @z int AS */ -- PROC\rALTER PROC [a.b]]c].[d e] (@a AS decimal(5, 2) = -1.5 OUT) AS RETURN',
    ['a=-1.5'],
  ],
  [
    `CREATE PROC "p" @a nvarchar(max) = N'it''s, AS (is) -- /*', @b "my type" READONLY AS RETURN`,
    ["a=it's, AS (is) -- /*", 'b'],
  ],
  [
    'CREATE PROC p @a int = NULL OUTPUT, @b bit = (1) WITH EXECUTE AS OWNER, RECOMPILE AS SELECT @c = 2',
    ['a=null', 'b=1'],
  ],
  [
    'CREATE PROC p;2 @a varchar(5) = web, @b money = $1.5, @c binary(1) = 0x1F FOR REPLICATION AS RETURN',
    ['a=web', 'b=1.5', 'c=0x1F'],
  ],
  ["CREATE PROC p(@größe int NOT NULL, @as [as] = '')WITH NATIVE_COMPILATION AS BEGIN END", ['größe', 'as=']],
  ['CREATE\u00a0PROC p\n@a int -- = 5\n,@b int /* , @c int */\n=\n+2 AS RETURN', ['a', 'b=2']],
])('reads the header of %s', (sql, parameters) => expect(summary(sql)).toEqual(parameters));

it.each(['', 'SELECT 1', 'CREATE PROC', 'CREATE PROC p @a int = /* open'])(
  'finds no header in "%s"',
  (sql) => {
    expect(readHeader(sql)).toBeUndefined();
  },
);

it('comes to the end of any text', () => {
  const piece = fc.oneof(
    fc.constantFrom(
      '/*',
      '*/',
      '--',
      "'",
      "N'",
      '"',
      '[',
      ']',
      '(',
      ')',
      ',',
      '=',
      '@',
      '.',
      '0x',
      '1e',
      ' ',
      '\n',
      'CREATE PROC p ',
      '@a int',
      ' AS ',
    ),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 40 }), (pieces) => {
      const sql = pieces.join('');
      expect([...tokenize(sql)].length).toBeLessThanOrEqual(sql.length);
      expect(readHeader(sql)?.parameters.length ?? 0).toBeLessThanOrEqual(sql.split('@').length);
      expect(readsOnly(sql)).toBeTypeOf('boolean');
    }),
    { seed: 3, numRuns: 5000 },
  );
  for (const run of ['/*', "''", '[', '(', ' ', '1'])
    expect(readHeader(`CREATE PROC p @a int = ${run.repeat(100_000)}`)).toBeUndefined();
});

it.each([
  ["SELECT 'DELETE', [update] FROM t -- INSERT", true],
  [
    'SELECT a INTO #t FROM t; CREATE INDEX i ON #t (a); UPDATE #t SET a = 1; DELETE FROM @v; DROP TABLE IF EXISTS #t',
    true,
  ],
  ['SELECT a FROM t ORDER BY a OFFSET 0 ROWS FETCH NEXT 5 ROWS ONLY', true],
  ['SELECT a INTO copy FROM t', false],
  ['INSERT ##shared VALUES (1)', false],
  ['DELETE #t OUTPUT deleted.a INTO audit', false],
  ['UPDATE x SET a = 1 FROM t x', false],
  ['INSERT #t EXEC other', false],
  ['SELECT NEXT VALUE FOR s', false],
  ['EXTERNAL NAME a.b.c', false],
])('judges whether this only reads: %s', (body, expected) => {
  expect(readsOnly(`CREATE OR ALTER PROC p WITH EXECUTE AS OWNER AS ${body}`)).toBe(expected);
});

it('takes a PostgreSQL body that calls a volatile function as a write', () => {
  const judge = (body) => postgresReadsOnly(body, new Set(['nextval']));
  expect(
    ['SELECT lower(updated_at) FROM t', "SELECT NextVal ('s')", 'WITH d AS (DELETE FROM t) SELECT 1'].map(
      judge,
    ),
  ).toEqual([true, false, false]);
});
