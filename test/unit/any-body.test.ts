import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Variables } from '../../src/analysis/pass/variables.ts';
import { Round } from '../../src/analysis/pass/round.ts';
import { MAX_DEPTH, nodesIn } from '../../src/analysis/tree.ts';
import { Source } from '../../src/analysis/tsql/source.ts';
import { functionOf, procedureOf } from '../support/bodies.ts';

const listOf = (text) => text.split(/\s*\|\s*/);

it('comes to the end of any T-SQL, and makes no probe that could write', () => {
  const words =
    listOf(`SELECT|SELECT a FROM t|SELECT * FROM #w|FROM|t|v|#w|@p|@v|@s|*|a|.|(|)|;|=|'|[|--|/*|IF @p = 1|ELSE|BEGIN|END|TRY|
    CATCH|WHILE 1 = 1|RETURN|GOTO x|x:|EXEC|reads|writes|p|INTO|INTO #w|INSERT|UPDATE|DELETE|MERGE|SET|OUTPUT inserted.a|WITH w AS|UNION|
    JOIN u ON|LEFT|CASE|WHEN|THEN|AS|CREATE TABLE #w (a int)|DECLARE @v TABLE|DECLARE @v int|NEXT VALUE FOR s|FOR JSON PATH|TOP|
    ORDER BY|WITH RESULT SETS|DROP|ALTER TABLE #w ADD|+|NOT|IN|IS NULL|OVER|CAST|VALUES|USING|PIVOT|FETCH|CURSOR FOR|BREAK|dbo.peek|
    'SELECT 1'|EXEC (@s)|SET @s += 'a'|QUOTENAME|REPLACE|APPLY|,`);
  let made = 0;
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...words, '\n'), { maxLength: 25, size: 'max' }), (pieces) => {
      for (const { probe } of procedureOf(pieces.join(' '))
        .specs()
        .filter((one) => one.probe)) {
        const keys = new Source(probe).tokens.map(({ key }) => key).join(' ');
        expect(keys).not.toMatch(
          /\b(?:EXEC|INSERT|UPDATE|DELETE|MERGE (?!JOIN)\w|DROP|ALTER|NEXT VALUE)\b|INTO [A-Z]/,
        );
        made++;
      }
    }),
    { seed: 12, numRuns: 6000 },
  );
  expect(made).toBeGreaterThan(200);
});

it('comes to the end of any PL/pgSQL, and takes no DELETE for a read', async () => {
  const values =
    listOf(`1|s|p|r|r.a|$2|NULL|'a' \u0001 s|(SELECT t FROM t)|to_jsonb(r)|ARRAY[s]|format(s, p)|format('%9$I %', s)|f(p, s)|(r).*|peek(1)|
    CASE p WHEN 1 THEN s END|row()|coalesce(s)|jsonb_build_object(s)|s::people|-p|(SELECT FROM t NATURAL JOIN u)`).map(
      (text) => text.replace('\u0001', '||'),
    );
  const forms =
    listOf(`s := ?|r := ?|r.a := ?|SELECT ?, ? INTO r|SELECT * INTO s, p FROM unnest(?) x|EXECUTE ? INTO r USING ?|PERFORM ?|
    IF ? THEN RETURN ?; END IF|LOOP s := ?; EXIT WHEN ?; END LOOP|OPEN c FOR SELECT ?|FETCH c INTO r|BEGIN r := ?; EXCEPTION WHEN others THEN s := ?; END|
    CREATE TEMP TABLE w AS SELECT ?|INSERT INTO w VALUES (?, ?)|DO 'x'|WITH RECURSIVE w AS (SELECT ? UNION SELECT * FROM w) SELECT * INTO r FROM w|?`);
  const statement = fc
    .tuple(fc.constantFrom(...forms), fc.constantFrom(...values), fc.constantFrom(...values))
    .map(([form, ...own]) => form.replace(/\?/g, () => own.pop()!));
  let read = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(statement, { maxLength: 5 }), async (statements) => {
      const { effects, body } = await functionOf(
        `DECLARE r record; c refcursor; BEGIN ${[...statements, 'DELETE FROM t'].join('; ')}; RETURN s; END`,
      );
      // Only a body that calls itself for ever gets nowhere.
      expect(effects.writes || statements.join().includes('f(p')).toBe(true);
      if (body.statements[0].kind !== 'unknown') read++;
    }),
    { seed: 21, numRuns: 1500 },
  );
  expect(read).toBeGreaterThan(700);
});

describe('a long body', () => {
  const BLOCK = (n) =>
    `IF @p = ${n} BEGIN\n  DECLARE @v${n} int = (SELECT a FROM t)\n  UPDATE t SET a = @v${n}\n  ${n % 20 ? 'PRINT 1' : `SELECT a, @v${n} FROM t`}\nEND`;
  const bodyOf = (lines) => Array.from({ length: lines / 5 }, (_, n) => BLOCK(n)).join('\n');
  const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join('\n');

  it('of 10,000 lines is read to its end', () => {
    const probed = procedureOf(bodyOf(10_000))
      .specs()
      .filter(({ probe }) => probe);
    expect(probed.map(({ line }) => line)).toEqual(Array.from({ length: 100 }, (_, n) => n * 100 + 4));
  });

  it('that builds its SQL in 200 branches is still typed', () => {
    const branches = times(200, (n) => `IF @p > ${n} SET @q += ' AND a <> ${n}'`);
    const specs = procedureOf(
      `DECLARE @q nvarchar(max) = 'SELECT a FROM t WHERE 1 = 1' ${branches} EXEC (@q)`,
    ).specs();
    expect(specs.map(({ probe }) => probe.split('AND').length - 1)).toEqual([200, 0]);
  });

  /** Counts looks at tokens, values worked out, and variables read or joined. A spy would keep every call. */
  async function stepsOf(work) {
    let count = 0;
    const methods = [
      [Source, 'key'],
      [Round, 'valueOf'],
      [Variables, 'get'],
      [Variables, 'with'],
    ] as const;
    const originals = methods.map(([{ prototype }, name]) => prototype[name]);
    methods.forEach(([{ prototype }, name], at) => {
      prototype[name] = function (...args) {
        count++;
        return originals[at].apply(this, args);
      };
    });
    try {
      await work();
    } finally {
      methods.forEach(([{ prototype }, name], at) => (prototype[name] = originals[at]));
    }
    return count;
  }

  it.each([
    ['statements', bodyOf, 2500],
    [
      'statements in a TRY in a loop',
      (n) => `WHILE @p > 0 BEGIN TRY ${bodyOf(n)} END TRY BEGIN CATCH END CATCH`,
      2500,
    ],
    [
      'branches in a row',
      (n) => times(n, (at) => `IF @p > ${at} BEGIN SET @s += 'a' SELECT a FROM t END`),
      50,
    ],
    ['early returns', (n) => times(n, (at) => `DECLARE @v${at} int = @p IF @v${at} = ${at} RETURN`), 50],
    ['nested blocks', (n) => `${'IF @p = 1 BEGIN '.repeat(n)} SELECT 1 ${'END '.repeat(n)}`, 1000],
    ['ELSE IF', (n) => `${'IF @p = 1 PRINT 1 ELSE '.repeat(n)} SELECT 1`, 1000],
    ['parentheses', (n) => `SELECT ${'(SELECT '.repeat(n)} 1 ${')'.repeat(n)}`, 1000],
    ['sums', (n) => `SELECT 1 ${'+ 1 - 1 '.repeat(n)}`, 1000],
    ['unions', (n) => `SELECT a FROM t ${'UNION SELECT a FROM t '.repeat(n)}`, 1000],
  ])('of %s takes steps in proportion to its length', async (_name, make, size) => {
    const steps = (length) => stepsOf(() => procedureOf(make(length)).specs());
    expect((await steps(4 * size)) / (await steps(size))).toBeLessThan(5);
  });

  it('of PL/pgSQL takes steps in proportion to its length', async () => {
    const make = (n) =>
      `DECLARE ${times(n, (at) => `v${at} int;`)} BEGIN ${times(n, (at) => `IF p > ${at} THEN\n SELECT a INTO v${at} FROM t;\n s := s || v${at};\nEND IF;`)} RETURN s; END`;
    const steps = (length) => stepsOf(() => functionOf(make(length)));
    expect((await steps(2000)) / (await steps(500))).toBeLessThan(5);
  });
});

describe('what is nested deeper than the limit', () => {
  const reasonsIn = ({ body }) =>
    [...nodesIn(body.statements)].flatMap((node) => (node.kind === 'unknown' ? node.reason : []));

  it.each([
    ['blocks', (n) => `${'IF @p = 1 '.repeat(n)} SELECT 1`],
    ['calls', (n) => `SELECT ${'ABS('.repeat(n)} 1 ${')'.repeat(n)}`],
  ])('is unknown, and may write, for %s in T-SQL', (_name, make) => {
    const [within, beyond] = [MAX_DEPTH - 5, MAX_DEPTH + 5].map((depth) => procedureOf(make(depth)));
    expect([reasonsIn(within), within.effects.writes]).toEqual([[], false]);
    expect([reasonsIn(beyond), beyond.effects.writes]).toEqual([['it is nested more than 100 deep'], true]);
  });

  it('is unknown, and may write, in PL/pgSQL', async () => {
    const make = (n) =>
      functionOf(`BEGIN ${'IF p = 1 THEN '.repeat(n)} p := 2; ${'END IF; '.repeat(n)} RETURN s; END`);
    const [within, beyond] = [await make(MAX_DEPTH - 5), await make(MAX_DEPTH + 5)];
    expect([reasonsIn(within), within.effects.writes]).toEqual([[], false]);
    expect([reasonsIn(beyond), beyond.effects.writes]).toEqual([['it is nested more than 100 deep'], true]);
  });
});
