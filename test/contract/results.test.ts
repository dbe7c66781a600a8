import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';

const GUID = 'F52E2B61-18A1-11d1-B105-00805F49916B';

const tsql = `
CREATE PROCEDURE Awkward AS SELECT 1 AS [Unit Price], 2 + 0, 3 AS Id, 4 AS Id, 5 AS [名前], 6 AS [Größe], 7 AS [2024 Total]
GO
CREATE PROCEDURE Branch @Way int AS
BEGIN
  IF @Way = 1 BEGIN SELECT 1 AS A, N'x' AS B; SELECT 10; END
  IF @Way = 2 SELECT N'y' AS b, 0 AS Extra, 2 AS a;
  IF @Way = 4 SELECT 1 AS A;
  IF @Way = 5 SELECT N'one' AS A, N'x' AS B;
  IF @Way = 6 SELECT CAST(NULL AS int) AS A, N'x' AS B;
  IF @Way = 7 SELECT 1 AS A, N'x' AS B UNION ALL SELECT 2, N'y';
  IF @Way = 8 SELECT CAST(3000000000 AS bigint) AS A, N'x' AS B;
  IF @Way = 9 SELECT CAST(9 AS decimal(10,2)) AS A, N'x' AS B;
END
GO
CREATE PROCEDURE Dynamic AS
BEGIN
  CREATE TABLE #t (Total_Count bigint);
  INSERT #t VALUES (3);
  PRINT 'filled';
  RAISERROR('still fine', 10, 1);
  EXEC ('SELECT Total_Count FROM #t');
END
GO
CREATE PROCEDURE Chunks @Some bit AS
BEGIN
  SELECT Part AS [JSON_${GUID}] FROM (VALUES (1, N'[{"n":123456789'), (2, N'01234567890.50},'), (3, N'{"n":"é"}]')) v (N, Part) WHERE @Some = 1 ORDER BY N;
  SELECT Part AS [XML_${GUID}] FROM (VALUES (1, N'<a>x'), (2, N'y</a>')) v (N, Part) WHERE @Some = 1 ORDER BY N;
END
GO
CREATE PROCEDURE Documents AS
BEGIN
  SELECT n, REPLICATE(N'x', 1500) AS pad FROM (VALUES (1), (2), (3)) v (n) ORDER BY n FOR JSON PATH;
  SELECT n, REPLICATE(N'x', 1500) AS pad FROM (VALUES (1), (2), (3)) v (n) ORDER BY n FOR XML PATH;
END
GO
/* a /* nested */ comment: CREATE PROC Decoy @X int AS */
create proc "Odd Header" (@from AS int, -- = no default
  @Label nvarchar(30) = N'it''s, AS (is)', @Rate decimal(5, 2) = -1.5, @Seen int = 5 OUT, @Day date = '20240310' OUTPUT)
as select @from as column1, @Label as column2, @Rate as column3; set @Seen += 1`;

const postgres = `
CREATE FUNCTION awkward() RETURNS refcursor LANGUAGE plpgsql AS $$ DECLARE c refcursor; BEGIN
  OPEN c FOR SELECT 1 AS "Unit Price", 2 + 0, 3 AS id, 4 AS id, 5 AS "名前", 6 AS "Größe", 7 AS "2024 Total"; RETURN c; END $$;
CREATE PROCEDURE branch(way int, OUT first refcursor, OUT second refcursor) LANGUAGE plpgsql AS $$ BEGIN
  IF way = 1 THEN OPEN first FOR SELECT 1 AS a, 'x' AS b; OPEN second FOR SELECT 10; END IF;
  IF way = 2 THEN OPEN first FOR SELECT 'y' AS b, 0 AS extra, 2 AS a; END IF;
  IF way = 4 THEN OPEN first FOR SELECT 1 AS a; END IF;
  IF way = 5 THEN OPEN first FOR SELECT 'one' AS a, 'x' AS b; END IF;
  IF way = 6 THEN OPEN first FOR SELECT NULL::int AS a, 'x' AS b; END IF;
  IF way = 7 THEN OPEN first FOR SELECT 1 AS a, 'x' AS b UNION ALL SELECT 2, 'y'; END IF;
  IF way = 8 THEN OPEN first FOR SELECT 3000000000 AS a, 'x' AS b; END IF;
  IF way = 9 THEN OPEN first FOR SELECT 9.00 AS a, 'x' AS b; END IF;
END $$;
CREATE FUNCTION dynamic() RETURNS SETOF refcursor LANGUAGE plpgsql AS $$ DECLARE c refcursor := 'fixed "name"'; BEGIN
  CREATE TEMP TABLE t ON COMMIT DROP AS SELECT 3::bigint AS total_count;
  RAISE NOTICE 'filled'; RAISE WARNING 'still fine';
  OPEN c FOR EXECUTE 'SELECT total_count FROM t'; RETURN NEXT c; END $$;
CREATE FUNCTION odd_float() RETURNS TABLE (ratio float8) LANGUAGE sql AS $$ SELECT 'NaN'::float8 $$;`;

const map = ({ dialect }) =>
  `
types:
  Awkward: { columns: { unitPrice: Int, column2: Int, id: Int, id2: Int, 名前: { type: Int, name: given }, Größe: Int, 2024 Total: Int } }
  Pair: { columns: { A: Int!, B: String } }
  Count: { columns: { Total_Count: BigInt! } }
queries:
  awkward: { procedure: Awkward, results: { row: Awkward } }
  untyped: Awkward
  branch: { procedure: Branch, results: { rows: [Pair], later: Int } }
  one: { procedure: Branch, results: { row: Pair } }
  dynamic: { procedure: Dynamic, results: { rows: [Count] }, messages: true }
  dynamicJson: Dynamic
${
  dialect === 'tsql'
    ? `  chunks: { procedure: Chunks, results: { json: JSON, xml: String } }
  documents: { procedure: Documents, results: { json: JSON, xml: String } }
  header: { procedure: "[odd header]", results: { rows: [JSON] } }`
    : '  oddFloat: odd_float'
}`.replace('untyped: Awkward', 'untyped: { procedure: Awkward, results: { recordset: [JSON] } }');

onEngines({ tsql, postgres, map, recording: 'results' }, (on) => {
  it('names unnamed, duplicate and unspellable columns', async () => {
    expect(
      await on.data(
        '{ awkward { row { unitPrice column2 id id2 given grosse _2024Total } } untyped { recordset } }',
      ),
    ).toEqual({
      awkward: { row: { unitPrice: 1, column2: 2, id: 3, id2: 4, given: 5, grosse: 6, _2024Total: 7 } },
      untyped: {
        recordset: [{ unitPrice: 1, column2: 2, id: 3, id2: 4, column5: 5, grosse: 6, _2024Total: 7 }],
      },
    });
  });

  it('follows branches that order their columns differently or give fewer sets', async () => {
    const calls = [1, 2, 3, 9].map((way) => `w${way}: branch(way: ${way}) { rows { a b } later }`);
    expect(await on.data(`{ ${calls.join(' ')} }`)).toEqual({
      w1: { rows: [{ a: 1, b: 'x' }], later: 10 },
      w2: { rows: [{ a: 2, b: 'y' }], later: null },
      w3: { rows: [], later: null },
      w9: { rows: [{ a: 9, b: 'x' }], later: null },
    });
  });

  it.each([
    ['branch(way: 4) { rows { a b } }', /column B did not come/],
    ['branch(way: 5) { rows { a b } }', /column A is \w+, which cannot be given as Int/i],
    ['branch(way: 6) { rows { a b } }', /column A is NULL/i],
    ['branch(way: 8) { rows { a b } }', /column A holds a number that Int cannot carry/i],
    ['one(way: 7) { row { a } }', /one.row: 2 rows came/],
  ])('refuses rows that contradict the schema: %s', async (field, message) => {
    expect(await on.ask(`{ it: ${field} }`)).toMatchObject({
      data: { it: null },
      codes: ['RESULT_MISMATCH'],
      message: expect.stringMatching(message),
    });
  });

  it('serves temp tables and dynamic SQL, declared or as JSON, with their messages', async () => {
    expect(await on.data('{ dynamic { rows { totalCount } messages } dynamicJson { recordset } }')).toEqual({
      dynamic: { rows: [{ totalCount: '3' }], messages: ['filled', 'still fine'] },
      dynamicJson: { recordset: [{ totalCount: '3' }] },
    });
  });

  if (on.dialect !== 'tsql') {
    it('names a float that JSON cannot carry', async () => {
      expect(await on.ask('{ oddFloat { recordset { ratio } } }')).toMatchObject({
        codes: ['RESULT_MISMATCH'],
        message: expect.stringMatching(/ratio holds NaN/),
      });
    });
    return;
  }

  it('joins the chunks of FOR JSON and FOR XML, and gives null for none', async () => {
    expect(
      (await on.ask('{ some: chunks(some: true) { json xml } none: chunks(some: false) { json xml } }')).text,
    ).toBe(
      '{"data":{"some":{"json":[{"n":12345678901234567890.50},{"n":"é"}],"xml":"<a>xy</a>"},"none":{"json":null,"xml":null}}}',
    );
  });

  it("gives the server's own FOR JSON and FOR XML whole", async () => {
    const pad = 'x'.repeat(1500);
    expect((await on.data('{ documents { json xml } }')).documents).toEqual({
      json: [1, 2, 3].map((n) => ({ n, pad })),
      xml: [1, 2, 3].map((n) => `<row><n>${n}</n><pad>${pad}</pad></row>`).join(''),
    });
  });

  it('reads defaults from an awkward header, and starts outputs from theirs', async () => {
    expect(
      await on.data(
        '{ a: header(from: 1) { rows output { seen day } } b: header(from: 2, label: null) { rows } }',
      ),
    ).toMatchObject({
      a: {
        rows: [{ column1: 1, column2: "it's, AS (is)", column3: '-1.50' }],
        output: { seen: 6, day: '2024-03-10' },
      },
      b: { rows: [{ column2: null }] },
    });
    expect((await on.ask('{ header { rows } }')).codes).toEqual(['GRAPHQL_VALIDATION_FAILED']);
  });
});
