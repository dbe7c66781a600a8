import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readsOnly } from '../../src/analysis/tsql/effects.ts';
import { dangerIn } from '../../src/analysis/tsql/probe.ts';
import { questionFor } from '../../src/analysis/tsql/questions.ts';
import { sendsOf } from '../../src/analysis/tsql/sends.ts';
import { Source } from '../../src/analysis/tsql/source.ts';
import { procedureOf } from '../support/bodies.ts';

function questions(statements): any[] {
  const { body, library } = procedureOf(statements);
  return body
    ? sendsOf(body, library).map((send) => ({ line: send.line, ...questionFor(send, library) }))
    : [];
}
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
  ])('in %s are %i', (statements, count) => expect(questions(statements)).toHaveLength(count));

  it('are unknown, with line and reason, where the text is built or cannot be read', () => {
    expect(questions('PRINT 1\nEXEC (@s)\n\nEXEC sealed')).toEqual([
      expect.objectContaining({ line: 2, reason: expect.stringContaining('built at run time') }),
      expect.objectContaining({ line: 4, reason: expect.stringContaining('cannot be read') }),
    ]);
  });

  it('are known by WITH RESULT SETS', () => {
    expect(probes('EXEC (@s) WITH RESULT SETS ((a int NOT NULL, b date))')).toEqual([
      'SELECT TOP 0 CAST(NULL AS int) AS a, CAST(NULL AS date) AS b;',
    ]);
  });
});

describe('lineage', () => {
  const traced = (statements) =>
    questions(statements)[0].traced.map(
      (column) =>
        `${column.origin ? `${column.origin.use.table.name}.${column.origin.column}` : ''}${column.notNull ? '!' : ''}`,
    );

  it.each([
    ['SELECT * FROM t', ['t.id!', 't.a!', 't.b']],
    ['SELECT x.a AS renamed, a + 1 FROM dbo.t x', ['t.a!', '']],
    ['SELECT a, c FROM t LEFT JOIN u ON u.id = t.id', ['t.a!', 'u.c']],
    ['SELECT a, c FROM t RIGHT JOIN u ON u.id = t.id', ['t.a', 'u.c!']],
    ['SELECT a, c FROM t FULL JOIN u ON u.id = t.id', ['t.a', 'u.c']],
    ['SELECT a, o.c FROM t OUTER APPLY (SELECT c FROM u) o', ['t.a!', 'u.c']],
    ['SELECT * FROM v', ['t.id!', 'u.c']],
    ['WITH w (k) AS (SELECT a FROM t) SELECT k FROM w', ['t.a!']],
    ['SELECT a FROM t GROUP BY ROLLUP (a)', ['t.a']],
    ['SELECT a FROM t UNION SELECT b FROM t', ['']],
  ])('of %s', (statements, expected) => expect(traced(statements)).toEqual(expected));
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
])('judges whether this only reads: %s', (statements, expected) => {
  const { body, library } = procedureOf(statements);
  expect(readsOnly(body!, library)).toBe(expected);
});

it('comes to the end of any body, and makes no probe that could write', () => {
  const words =
    `SELECT,SELECT a FROM t,SELECT * FROM #w,FROM,t,v,#w,@p,@v,*,a,.,(,),;,=,',[,--,/*,IF @p = 1,ELSE,BEGIN,END,TRY,CATCH,WHILE 1 = 1,
    RETURN,GOTO x,x:,EXEC,reads,writes,p,INTO,INTO #w,INSERT,UPDATE,DELETE,MERGE,SET,OUTPUT inserted.a,WITH w AS,UNION,JOIN u ON,LEFT,CASE,AS,
    CREATE TABLE #w (a int),DECLARE @v TABLE,DECLARE @v int,NEXT VALUE FOR s,FOR JSON PATH,TOP,ORDER BY,WITH RESULT SETS,DROP,ALTER TABLE #w ADD`.split(
      /,\s*/,
    );
  let made = 0;
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...words, ',', '\n'), { maxLength: 25, size: 'max' }), (pieces) => {
      const { body, library } = procedureOf(pieces.join(' '));
      expect(readsOnly(body!, library)).toBeTypeOf('boolean');
      for (const { probe } of questions(pieces.join(' ')).filter((one) => one.probe)) {
        const keys = new Source(probe).tokens.map(({ key }) => key).join(' ');
        expect(keys).not.toMatch(
          /\b(?:EXEC|INSERT|UPDATE|DELETE|MERGE \w|DROP|ALTER|NEXT VALUE)\b|INTO [A-Z]/,
        );
        made++;
      }
    }),
    { seed: 12, numRuns: 3000 },
  );
  expect(made).toBeGreaterThan(300);
});

describe('a long body', () => {
  const BLOCK = (n) =>
    `IF @p = ${n} BEGIN\n  DECLARE @v${n} int = (SELECT a FROM t)\n  UPDATE t SET a = @v${n}\n  ${n % 20 ? 'PRINT 1' : `SELECT a, @v${n} FROM t`}\nEND`;
  const bodyOf = (lines) => Array.from({ length: lines / 5 }, (_, n) => BLOCK(n)).join('\n');

  it('of 10,000 lines is read to its end', () => {
    expect(
      questions(bodyOf(10_000))
        .filter(({ probe }) => probe)
        .map(({ line }) => line),
    ).toEqual(Array.from({ length: 100 }, (_, n) => n * 100 + 4));
  });

  it.each([
    ['statements', bodyOf],
    ['nested blocks', (n) => `${'IF @p = 1 BEGIN '.repeat(n)} SELECT 1 ${'END '.repeat(n)}`],
    ['branches', (n) => `${'IF @p = 1 PRINT 1 ELSE '.repeat(n)} SELECT 1`],
    ['parentheses', (n) => `SELECT ${'(SELECT '.repeat(n)} 1 ${')'.repeat(n)}`],
    ['unions', (n) => `SELECT a FROM t ${'UNION SELECT a FROM t '.repeat(n)}`],
  ])('of %s takes steps in proportion to its length', (_name, make) => {
    const steps = (size) => {
      let count = 0;
      const key = Object.getOwnPropertyDescriptor(Source.prototype, 'key')!.value;
      // A spy would keep every call.
      Source.prototype.key = function (at) {
        count++;
        return key.call(this, at);
      };
      try {
        questions(make(size));
      } finally {
        Source.prototype.key = key;
      }
      return count;
    };
    expect(steps(4000) / steps(1000)).toBeLessThan(4.5);
  });
});
