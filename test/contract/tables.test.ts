import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';

const tsql = `
CREATE TYPE IdList AS TABLE (Id int NOT NULL PRIMARY KEY)
CREATE TYPE CartLine AS TABLE (SkuCode nvarchar(5) NOT NULL, Amount decimal(20,4) NULL)
CREATE TYPE Entry AS TABLE (EntryNo int IDENTITY, Label nvarchar(10) NOT NULL, Qty int NULL DEFAULT 7, Unit varchar(5) NOT NULL DEFAULT 'each', Twice AS Qty * 2)
CREATE TABLE Marks (Id int)
GO
CREATE PROCEDURE Several @Left IdList READONLY, @Right IdList READONLY, @Lines CartLine READONLY, @Count int OUTPUT AS
BEGIN
  SELECT Id FROM @Left ORDER BY Id;
  SELECT Id FROM @Right ORDER BY Id;
  SELECT SkuCode, Amount FROM @Lines ORDER BY SkuCode;
  SELECT @Count = COUNT(*) FROM @Lines;
  RETURN 3;
END
GO
CREATE PROCEDURE Entries @Entries Entry READONLY AS SELECT EntryNo, Label, Qty, Unit, Twice FROM @Entries ORDER BY EntryNo
GO
CREATE PROCEDURE Mark @Ids IdList READONLY AS INSERT Marks SELECT Id FROM @Ids
GO
CREATE PROCEDURE Marked AS SELECT COUNT(*) FROM Marks`;

const postgres = `
CREATE DOMAIN sku AS varchar(5) NOT NULL;
CREATE TYPE cart_line AS (sku_code sku, amount numeric(20,4));
CREATE PROCEDURE several("left" int[], "right" int[], lines cart_line[], OUT a refcursor, OUT b refcursor, OUT c refcursor, OUT count int, OUT return_value int)
LANGUAGE plpgsql AS $$ BEGIN
  OPEN a FOR SELECT unnest("left") ORDER BY 1;
  OPEN b FOR SELECT unnest("right") ORDER BY 1;
  OPEN c FOR SELECT * FROM unnest(lines) ORDER BY 1;
  count := cardinality(lines);
  return_value := 3;
END $$;`;

const map = ({ dialect }) => `
queries:
  several: { procedure: Several, results: { left: [Int], right: [Int], lines: [JSON] } }
${
  dialect === 'tsql'
    ? `  entries: { procedure: Entries, results: { rows: [JSON] } }
  marked: { procedure: Marked, results: { count: Int } }
mutations:
  mark: { procedure: Mark, results: {} }`
    : ''
}`;

const SEVERAL = 'query ($lines: [CartLineInput!]) { several(lines: $lines) { lines } }';
const ENTRIES = 'query ($entries: [EntryInput!]) { entries(entries: $entries) { rows } }';

onEngines({ tsql, postgres, map, recording: 'tables' }, (on) => {
  it('takes several tables in one call', async () => {
    const { several } = await on.data(`{
      several(left: [2, 1], right: [9], lines: [{ skuCode: "a", amount: "9007199254740993.0001" }, { skuCode: "b" }]) { left right lines output { count } returnValue }
    }`);
    expect(several).toEqual({
      left: [1, 2],
      right: [9],
      lines: [
        { skuCode: 'a', amount: '9007199254740993.0001' },
        { skuCode: 'b', amount: null },
      ],
      output: { count: 2 },
      returnValue: 3,
    });
  });

  it('takes an empty table, and one that is left out', async () => {
    expect(await on.data('{ several(left: []) { left right output { count } } }')).toEqual({
      several: { left: [], right: [], output: { count: 0 } },
    });
  });

  it('keeps the tables of packed calls apart', async () => {
    expect(await on.data('{ a: several(left: [1]) { left } b: several(left: [2]) { left } }')).toEqual({
      a: { left: [1] },
      b: { left: [2] },
    });
  });

  it("names a cell's path when it does not fit", async () => {
    const answer = await on.ask(SEVERAL, { lines: [{ skuCode: 'a' }, { skuCode: 'too long' }] });
    expect(answer).toMatchObject({
      codes: ['BAD_USER_INPUT'],
      message: 'several(lines[1].skuCode): at most 5 characters, got 8',
    });
  });

  if (on.dialect !== 'tsql') return;

  it('lets the server fill identity, computed and defaulted columns, row by row and in order', async () => {
    const entries = [
      { label: 'a' },
      { label: 'b', qty: null, unit: 'kg' },
      { label: 'c', qty: 2 },
      { label: 'd' },
    ];
    expect((await on.data(ENTRIES, { entries })).entries.rows).toEqual([
      { entryNo: 1, label: 'a', qty: 7, unit: 'each', twice: 14 },
      { entryNo: 2, label: 'b', qty: null, unit: 'kg', twice: null },
      { entryNo: 3, label: 'c', qty: 2, unit: 'each', twice: 4 },
      { entryNo: 4, label: 'd', qty: 7, unit: 'each', twice: 14 },
    ]);
    expect((await on.ask(ENTRIES, { entries: [{ label: 'a', unit: null }] })).message).toBe(
      'entries(entries[0].unit): cannot be null',
    );
  });

  it("does not run the procedure when the rows break the table's key, and counts only its own rows", async () => {
    expect((await on.ask('mutation { mark(ids: [1, 1]) { rowsAffected } }')).codes).toEqual(['CONFLICT']);
    expect(await on.data('mutation { mark(ids: [1, 2, 3]) { rowsAffected } }')).toEqual({
      mark: { rowsAffected: [3] },
    });
    expect(await on.data('{ marked { count } }')).toEqual({ marked: { count: 3 } });
  });
});

onEngines({ tsql, postgres, map }, (on) => {
  const numbers = Array.from({ length: 10_000 }, (_, at) => at);

  it('loses no cell of 10,000 rows', async () => {
    const lines = numbers.map((n) => ({
      skuCode: String(n).padStart(5, '0'),
      amount: n % 7 ? `${n}.0001` : null,
    }));
    expect((await on.data(SEVERAL, { lines })).several.lines).toEqual(lines);
  });

  if (on.dialect !== 'tsql') return;

  it('keeps the order of 10,000 rows that differ in their defaults', async () => {
    const { entries } = await on.data(ENTRIES, {
      entries: numbers.map((n) => ({ label: String(n), ...(n % 3 === 0 && { qty: n }) })),
    });
    expect(entries.rows.map(({ label, qty }) => [label, qty])).toEqual(
      numbers.map((n) => [String(n), n % 3 ? 7 : n]),
    );
  });
});
