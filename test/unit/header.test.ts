import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readHeader as read } from '../../src/analysis/tsql/header.ts';
import { tokenize } from '../../src/analysis/tsql/lexer.ts';
import { Source } from '../../src/analysis/tsql/source.ts';

const readHeader = (sql) => read(new Source(sql));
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
    }),
    { seed: 3, numRuns: 5000 },
  );
  for (const run of ['/*', "''", '[', '(', ' ', '1'])
    expect(readHeader(`CREATE PROC p @a int = ${run.repeat(100_000)}`)).toBeUndefined();
});
