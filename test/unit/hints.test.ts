import { expect, it } from 'vitest';
import { codeRemarksIn } from '../../src/analysis/comments.ts';
import { pagingOf } from '../../src/analysis/paging.ts';
import { factsOf } from '../../src/analysis/set-facts.ts';
import { tsqlCatalog } from '../../src/analysis/tsql/body.ts';
import { descriptionOf, parameterComments } from '../../src/analysis/tsql/descriptions.ts';
import { withoutFaults } from '../../src/draft/faults.ts';
import { isSecret } from '../../src/draft/secrets.ts';
import { addEntries } from '../../src/map/entries.ts';
import { readMap } from '../../src/map/read-map.ts';
import { procedureOf } from '../support/bodies.ts';

const readBody = (definition, schema): any => tsqlCatalog([]).bodyOf({ definition, schema } as any);

it.each([
  ['SELECT * FROM t WHERE id = @p', true],
  ['SELECT * FROM u JOIN t ON t.id = u.id WHERE uid = @p', true],
  ['SELECT TOP 1 * FROM t', true],
  ['WHILE @p > 0 SELECT TOP 1 * FROM t', false],
  ['SELECT ISNULL(SUM(a), 0) FROM t', true],
  ['INSERT t OUTPUT inserted.id VALUES (1, 2, 3)', true],
  ['INSERT t OUTPUT inserted.id VALUES (1, 2, 3), (4, 5, 6)', false],
  ['SELECT * FROM t WHERE id = @p OR a = 1', false],
  ['SELECT * FROM t JOIN u ON u.id = t.id WHERE t.id = @p', false],
  ['SELECT * FROM t LEFT JOIN u ON u.uid = 1 AND t.id = @p', false],
  ['SELECT * FROM v WHERE vid = @p', false],
  ['SELECT TOP 1 WITH TIES * FROM t ORDER BY a', false],
  ['SELECT COUNT(*) FROM t GROUP BY a', false],
  ['SELECT COUNT(*) OVER (), (SELECT MAX(c) FROM u) FROM t', false],
  ['SELECT id FROM t WHERE id = @p UNION ALL SELECT 1', false],
])('is certain of at most one row in %s: %s', (statements, expected) => {
  const { analysis, results } = procedureOf(statements);
  expect(factsOf(analysis, results[0]).isSingle).toBe(expected);
});

it.each([
  ['UPDATE t SET a = 1 SELECT * FROM t', false],
  ['UPDATE t SET a = 1 OUTPUT inserted.*', false],
  ['IF @p = 1 SELECT * FROM t ELSE DELETE t', false],
  ['SELECT * FROM t UPDATE u SET c = 1', false],
  ['UPDATE t SET a = 1 OUTPUT deleted.*', true],
  ['SELECT * FROM t DELETE t', true],
  ['SELECT * INTO #w FROM t UPDATE t SET a = 1 SELECT * FROM #w', true],
])('tells whether the rows of %s are out of date: %s', (statements, expected) => {
  const { analysis, results } = procedureOf(statements);
  expect(factsOf(analysis, results[0]).isStale).toBe(expected);
});

const NUMBERED = 'WITH n AS (SELECT *, ROW_NUMBER() OVER (ORDER BY id) AS r FROM t) SELECT * FROM n WHERE';
it.each([
  ['SELECT * FROM t ORDER BY id OFFSET @a ROWS FETCH NEXT @b ROWS ONLY', ['a', 'b', undefined, undefined]],
  [
    'SELECT @n = COUNT(*) FROM t SELECT * FROM t ORDER BY id OFFSET (@b - 1) * @a ROWS FETCH NEXT @a ROWS ONLY',
    ['b', 'a', 1, 'n'],
  ],
  [
    'SELECT @n = COUNT(*) FROM t SELECT * FROM t WHERE a = 1 ORDER BY id OFFSET @a * @b ROWS FETCH NEXT @b ROWS ONLY',
    ['a', 'b', 0, undefined],
  ],
  [
    `DECLARE @lo int = @a * @b ${NUMBERED} r BETWEEN @lo + 1 AND @lo + @b ORDER BY r`,
    ['a', 'b', 0, undefined],
  ],
  [`${NUMBERED} r > (@a - 1) * @b AND r <= @a * @b ORDER BY r`, ['a', 'b', 1, undefined]],
  [`${NUMBERED} r BETWEEN @a * @b AND @a * @b + @b ORDER BY r`, undefined],
  [
    'SET @a = @a - 1 SELECT * FROM t ORDER BY id OFFSET @a * @b ROWS FETCH NEXT @b ROWS ONLY',
    ['a', 'b', 1, undefined],
  ],
  ['IF @b > 500 SET @b = 500 SELECT * FROM t ORDER BY id OFFSET @a ROWS FETCH NEXT @b ROWS ONLY', undefined],
])('finds the paging of %s', (statements, expected) => {
  const { analysis, results } = procedureOf(statements, '@a int, @b int, @n int OUTPUT');
  const found = pagingOf(analysis, results[0]);
  expect(found && Object.values(found)).toEqual(expected);
});

it.each([
  [
    '-- =====\n-- Author: the stores team\n-- Create date: 2019-04-01\n-- Description: One band,\n--   by number.\n-- =====\n',
    '',
    'One band, by number.',
  ],
  [
    '/*\n * dbo.GetBand\n * Gives one band.\n * Modified by the stores team on 3/4/21\n */',
    '',
    'Gives one band.',
  ],
  ['/****** Object: StoredProcedure [dbo].[GetBand] Script Date: 1/2/2020 ******/\n', '', undefined],
  ['-- EXEC dbo.GetBand @Id = 1\n-- History:\n-- made it faster\n', '', undefined],
  ['', '-- Purpose: One band.\n', 'One band.'],
  ['', '-- keeps the counts quiet\n', undefined],
])('describes a procedure after %j and %j', (before, inside, expected) => {
  expect(
    descriptionOf(readBody(`${before}CREATE PROC GetBand @Id int AS\n${inside}SELECT 1`, 'dbo')!, 'GetBand'),
  ).toBe(expected);
});

it("takes the comment on a parameter's own line", () => {
  const body = readBody(
    'CREATE PROC p\n@a int, -- the first\n@b int /* the second */,\n-- about nothing\n@c int -- added 2020\nAS RETURN',
    'dbo',
  );
  expect([...parameterComments(body!)]).toEqual([
    ['a', 'the first'],
    ['b', 'the second'],
  ]);
});

it('takes the short comments on codes, where they agree', () => {
  const text =
    'RETURN -1 -- Not found\nSET @c = 2; /* locked */ -- 0 = made, 3 = there already (see above)\nRETURN 4 -- a\nRETURN 4 -- b';
  expect(Object.fromEntries(codeRemarksIn(text))).toEqual({
    '-1': 'not found',
    0: 'made',
    2: 'locked',
    3: 'there already',
  });
});

it('tells a secret from what is only about one', () => {
  const names =
    'Password PasswordHash pwd_salt ApiKey ResetToken ClientSecret PasswordQuestion PasswordFormat Secretary TokenCount SettingKey'.split(
      ' ',
    );
  expect(names.filter((name) => isSecret({ name, type: { kind: 'text', name: 'text' } }))).toEqual(
    names.slice(0, 6),
  );
  const codes =
    'RecoveryCode TotpSeed PinHash CardNo Cvv Ssn NationalId PostCode RandomSeed CardType Pinned'.split(' ');
  expect(codes.filter((name) => isSecret({ name, type: { kind: 'int', name: 'int' } }))).toEqual(
    codes.slice(0, 7),
  );
  expect(isSecret({ name: 'UpdatePassword', type: { kind: 'boolean', name: 'bit' } })).toBe(false);
});

it.each(['${HOME} and $${X:-y}', 'a: [ b ], #c\nd', "'", 'null', '\u2028 \u0007'])(
  'writes the text %j into a map as text',
  (description) => {
    const entries = [
      { key: 'procedure', value: description, note: description },
      { key: 'parameters', entries: [{ key: description.replaceAll('$', ''), value: { description } }] },
    ];
    const text = addEntries(
      'version: 2\ndatabase: { url: embedded }',
      'map',
      ['queries'],
      [{ key: 'q', entries, heading: description }],
    );
    expect(readMap('map', { env: {}, text }).map.queries).toEqual({
      q: { procedure: description, parameters: { [description.replaceAll('$', '')]: { description } } },
    });
  },
);

it('comments out a relation that the plan refuses, and never a hidden column', () => {
  const entries = [
    {
      key: 'A',
      entries: ['columns', 'relations'].map((key) => ({ key, entries: [{ key: 'b', value: {} }] })),
    },
  ];
  const errors = ['columns', 'relations'].map((key) => ({
    path: ['types', 'A', key, 'b', 'with'],
    message: 'no',
    hint: '',
  }));
  const [{ path, entries: mended }] = withoutFaults([{ path: ['types'], entries }], errors);
  expect(addEntries('version: 2', 'map', path, mended)).toBe(
    'version: 2\n\ntypes:\n  A:\n    columns:\n      b: {}\n    # relations:\n    #   b: {} # no\n',
  );
});
