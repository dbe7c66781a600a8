import { describe, expect, it } from 'vitest';
import { lineageOf } from '../../src/analysis/lineage.ts';
import { functionOf, procedureOf } from '../support/bodies.ts';

const SECRET = 'dbo.people.secret';

/** Whether the value itself is derived from the secret, or else the keys that are. */
function secrecy(value) {
  const { from, derivedFrom = [from], keys = {} } = lineageOf(value);
  const own = Object.keys(keys).filter((key) => keys[key].includes(SECRET));
  const isNamed = derivedFrom.includes('?.secret') || derivedFrom.includes('?.*');
  return derivedFrom.includes(SECRET) || isNamed || (own.length > 0 && own.join());
}

describe('in T-SQL', () => {
  it.each([
    ['SELECT * FROM t', ['t.id!', 't.a!', 't.b']],
    ['SELECT x.a AS renamed, a + 1, CAST(a AS bigint) FROM dbo.t x', ['t.a!', '', '']],
    ['SELECT a, c FROM t LEFT JOIN u ON u.id = t.id', ['t.a!', 'u.c']],
    ['SELECT a, c FROM t RIGHT JOIN u ON u.id = t.id', ['t.a', 'u.c!']],
    ['SELECT a, c FROM t FULL JOIN u ON u.id = t.id', ['t.a', 'u.c']],
    ['SELECT a, o.c FROM t OUTER APPLY (SELECT c FROM u) o', ['t.a!', 'u.c']],
    ['SELECT * FROM v', ['t.id!', 'u.c']],
    ['WITH w (k) AS (SELECT a FROM t) SELECT k FROM w', ['t.a!']],
    ['SELECT a FROM t GROUP BY ROLLUP (a)', ['t.a']],
    ['SELECT a FROM t UNION SELECT b FROM t', ['']],
    ['SELECT a, b INTO #w FROM t UPDATE #w SET b = 1 SELECT * FROM #w', ['t.a', '']],
  ])('finds the plain copies in %s', (statements, expected) => {
    const { columns } = procedureOf(statements).results[0];
    expect(
      columns.map(
        ({ value: { copy }, notNull }) =>
          `${copy ? `${copy.use.table.name}.${copy.column}` : ''}${notNull ? '!' : ''}`,
      ),
    ).toEqual(expected);
  });

  const W = 'CREATE TABLE #w (j int, k varchar(9))';
  it.each([
    "SELECT id, ISNULL(secret, '') FROM people",
    'SELECT id, CASE WHEN id = 1 THEN LEFT(secret, 2) END FROM people',
    'SELECT 1, surname FROM people UNION ALL SELECT 2, secret FROM people',
    'SELECT 1, (SELECT TOP 1 secret FROM people)',
    'SELECT id, o.x FROM people CROSS APPLY (SELECT secret AS x) o',
    'SELECT id, dbo.peek(id) FROM t',
    'SELECT * FROM dbo.folk()',
    'SELECT id, x FROM people CROSS APPLY (VALUES (secret), (surname)) o (x)',
    'SELECT id, v FROM people UNPIVOT (v FOR n IN (secret, surname)) o',
    'SELECT id, value FROM people CROSS APPLY STRING_SPLIT(secret, 1)',
    "SELECT id, (SELECT secret FROM people FOR XML PATH('')) FROM t",
    'WITH r (n, a, b) AS (SELECT 1, surname, secret FROM people UNION ALL SELECT n + 1, b, a FROM r) SELECT n, a FROM r',
    'SELECT @p = id, @s = secret FROM people SELECT @p, @s',
    'UPDATE people SET @s = secret SELECT 1, @s',
    'EXEC gives @s OUTPUT SELECT 1, @s',
    'DECLARE @a varchar(9) WHILE @p > 0 BEGIN SET @s = @a SELECT @a = secret FROM people END SELECT 1, @s',
    'DECLARE @a varchar(9) again: SET @s = @a SELECT @a = secret FROM people IF @p = 1 GOTO again SELECT 1, @s',
    "BEGIN TRY SELECT @s = secret FROM people SET @s = '' END TRY BEGIN CATCH SELECT 1, @s END CATCH",
    'IF @p = 0 SELECT 1, @s ELSE BEGIN SELECT @s = secret FROM people EXEC p 0, @s END',
    `${W} EXEC fills SELECT * FROM #w`,
    `${W} INSERT #w EXEC ('SELECT id, secret FROM people') SELECT * FROM #w`,
    `${W} DELETE people OUTPUT deleted.id, deleted.secret INTO #w SELECT * FROM #w`,
    `${W} UPDATE w SET k = secret FROM #w w JOIN people ON id = j SELECT * FROM #w`,
    `${W} MERGE #w USING people ON 1 = 0 WHEN NOT MATCHED THEN INSERT VALUES (id, secret); SELECT * FROM #w`,
    `${W} DECLARE c CURSOR FOR SELECT k FROM #w EXEC fills OPEN c FETCH c INTO @s SELECT 1, @s`,
    'CREATE TABLE #w (k varchar(9), z AS UPPER(k)) EXEC fills SELECT 1, z FROM #w',
    'INSERT u (id, c) OUTPUT inserted.id, inserted.c SELECT id, secret FROM people',
    "SELECT @s = secret FROM people EXEC sp_executesql N'SELECT 1, @x', N'@x varchar(9)', @s",
    "EXEC ('SELECT id, secret FROM people') WITH RESULT SETS ((a int, b text))",
    'SELECT id, {fn UCASE(secret)} FROM people',
    'SELECT id, value FROM (SELECT id, secret AS ReadKey FROM people) q CROSS APPLY STRING_SPLIT(ReadKey, 1)',
    "SELECT @s = secret FROM people SELECT TOP 0 @s = '' SELECT 1, @s",
    'EXEC @s = dbo.peek 1 SELECT 1, @s',
    'DECLARE @t dbo.pairs INSERT @t SELECT id, secret FROM people SELECT j, k FROM @t',
    'SELECT * FROM here.dbo.folk()',
    'SELECT 1, CAST((SELECT * FROM people FOR JSON AUTO) AS varbinary(max))',
    'DELETE p OUTPUT 1, deleted.z FROM (SELECT TOP 1 secret z FROM people) p',
    `${W}; WITH c AS (SELECT * FROM #w) INSERT c SELECT id, secret FROM people SELECT 1, k FROM #w`,
    "EXEC ('DECLARE c CURSOR FOR SELECT secret FROM people') FETCH c INTO @s SELECT 1, @s",
    "SET @s = 'SELECT id, secret AS x FROM people WHERE 1 = 1' WHILE @p > 0 SET @s += ' AND id > 0' EXEC (@s)",
    "SET @s = 'SELECT id, secret AS x FROM people ' SET @s = LEFT(@s, LEN(@s) - 1) EXEC (@s)",
    "SET @s = 'SELECT id, ' + QUOTENAME(@s) + ' AS x FROM people' EXEC (@s)",
  ])('derives only the second column from the secret in %s', (statements) => {
    expect(
      procedureOf(statements)
        .results.at(-1)!
        .columns.slice(0, 2)
        .map(({ value }) => secrecy(value)),
    ).toEqual([false, true]);
  });

  it.each([
    'SELECT CASE WHEN secret = @s THEN 1 ELSE 0 END FROM people',
    'SELECT COUNT(secret) FROM people',
    'SELECT surname FROM people WHERE secret = @s ORDER BY secret',
    "SELECT @s = secret FROM people SET @s = '' SELECT @s",
  ])('derives nothing from what is only tested or overwritten in %s', (statements) => {
    expect(secrecy(procedureOf(statements).results[0].columns[0].value)).toBe(false);
  });

  it.each([
    ['SELECT (SELECT id, secret AS [a.b] FROM people FOR JSON PATH)', 'b'],
    ['SET @s = (SELECT * FROM people FOR JSON AUTO) SELECT @s', 'secret'],
    ["SELECT 'rows: ' + (SELECT * FROM people FOR JSON AUTO)", true],
  ])('follows the keys of a document in %s', (statements, expected) => {
    expect(secrecy(procedureOf(statements).results[0].columns[0].value)).toBe(expected);
  });
});

it.each([
  ['RETURN (SELECT upper(secret) FROM people)', true],
  ['RETURN peek(1)', true],
  ['SELECT * INTO r FROM people; RETURN r.secret', true],
  ['SELECT * INTO r FROM people; RETURN r.surname', false],
  ['SELECT * INTO whole FROM people; whole.surname := whole.secret; RETURN whole.surname', true],
  ['SELECT id, secret INTO m, s FROM people; RETURN s', true],
  ['FOR r IN SELECT secret AS x FROM people LOOP s := s || r.x; END LOOP; RETURN s', true],
  ["EXECUTE 'SELECT secret FROM people WHERE id = $1' INTO s USING p; RETURN s", true],
  ['CREATE TEMP TABLE w (k text); INSERT INTO w SELECT secret FROM people; RETURN (SELECT k FROM w)', true],
  ['UPDATE people SET id = 1 RETURNING secret INTO s; RETURN s', true],
  ['RETURN (SELECT x::text FROM people x)', true],
  ['RETURN (SELECT secret = s FROM people)', false],
  ['RETURN (SELECT jsonb_agg(x) FROM people x)', 'secret'],
  ["RETURN (SELECT jsonb_build_object('a', id, 'b', secret) || '{}' FROM people)", 'b'],
  ["RETURN (SELECT to_jsonb(x) ->> 'secret' FROM people x)", true],
  ["RETURN (SELECT to_jsonb(x) ->> 'surname' FROM people x)", false],
  ['RETURN (SELECT row_to_json(row(id, secret)) FROM people)', 'f2'],
  ['RETURN (SELECT string_agg(e.value, s) FROM people x, jsonb_each_text(to_jsonb(x)) e)', true],
  ['RETURN (SELECT secret FROM t JOIN people USING (id))', true],
  ['RETURN (SELECT j.h FROM (SELECT secret h FROM people) a JOIN (SELECT s h) b USING (h) AS j)', true],
  [
    'SELECT secret INTO s FROM people; DECLARE s text; BEGIN SELECT surname INTO s FROM people; END; RETURN s',
    true,
  ],
  ['SELECT secret INTO f.s FROM people; f.p := 1; RETURN s', true],
  ['SELECT secret INTO s FROM people; s /* a = b */ := peek(1); RETURN s', true],
  ["EXECUTE format('SELECT %I FROM people', s) INTO s; RETURN s", true],
  ['RETURN (SELECT (to_jsonb(x))[s] FROM people x)', true],
  ["RETURN (SELECT (to_jsonb(x))['surname'] FROM people x)", false],
  ["RETURN (SELECT to_jsonb(x) FROM (SELECT id, secret || '' FROM people) x)", true],
  ['RETURN (SELECT h FROM (SELECT (SELECT secret h FROM people)) x)', true],
  ['RETURN (SELECT to_jsonb(row(x.*)) FROM people x)', 'f2'],
  ['RETURN (SELECT to_jsonb(x)::text::bytea FROM people x)', true],
  ["RETURN (SELECT json_object('{h}', ARRAY[secret]) FROM people)", true],
  ["RETURN query_to_xml('SELECT secret AS h FROM people', true, false, '')", true],
  ['FOREACH p, s IN ARRAY ARRAY(SELECT (id, secret) FROM people) LOOP END LOOP; RETURN s', true],
  [
    "DECLARE c refcursor := 'n'; d refcursor := 'n'; BEGIN OPEN c FOR SELECT secret FROM people; FETCH d INTO s; END; RETURN s",
    true,
  ],
  [
    'CREATE TEMP TABLE w AS SELECT secret k FROM people; CREATE TEMP TABLE IF NOT EXISTS w (k text); RETURN (SELECT k FROM w)',
    true,
  ],
  [
    'CREATE TEMP TABLE w (k text); INSERT INTO w SELECT secret FROM people; ALTER TABLE w RENAME k TO h; RETURN (SELECT h FROM w)',
    true,
  ],
  ['CREATE TEMP VIEW w AS SELECT secret h FROM people; RETURN (SELECT h FROM w)', true],
  [
    "RETURN (WITH RECURSIVE w (a, b) AS (VALUES ('', peek(1)) UNION SELECT b, a FROM w) SELECT max(a) FROM w)",
    true,
  ],
  [
    'RETURN (WITH RECURSIVE a AS (SELECT h FROM b), b AS (SELECT secret h FROM people) SELECT h FROM a)',
    true,
  ],
  [
    `RETURN (WITH w0 AS (SELECT secret h FROM people) ${Array.from({ length: 120 }, (_, at) => `, w${at + 1} AS (SELECT h FROM w${at})`).join('')} SELECT h FROM w120)`,
    true,
  ],
])('follows the secret through the PL/pgSQL %s', async (statements, expected) => {
  const { returned } = await functionOf(
    `DECLARE r record; whole people%ROWTYPE; m mood; BEGIN ${statements}; END`,
  );
  expect(secrecy(returned[0].value)).toBe(expected);
});
