import fc from 'fast-check';
import { expect, it } from 'vitest';
import { moment, scaled, second } from '../support/arbitraries.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';

const tsql = `
CREATE TYPE Phone FROM varchar(8)
GO
CREATE PROCEDURE Take @Small smallint = NULL, @Big bigint = NULL, @Rate decimal(5,2) = NULL, @Real real = NULL,
  @Phone Phone = NULL, @Day date = NULL, @At time(3) = NULL, @Local datetime2(3) = NULL, @Zoned datetimeoffset(3) = NULL,
  @Id uniqueidentifier = NULL, @Blob varbinary(2) = NULL
AS SELECT @Small AS Small, @Big AS Big, @Rate AS Rate, @Real AS Real, @Phone AS Phone, @At AS At, @Local AS Local
GO
CREATE PROCEDURE Stamp @Local datetime2(3), @Later datetime2(3) OUTPUT AS
BEGIN SET @Later = @Local; SELECT @Local AS Local, DATEPART(hour, @Local) AS Hour; END
GO
CREATE PROCEDURE Drawn @Wide decimal(38,10), @Big bigint, @Float float, @Text nvarchar(100), @At time(6), @Local datetime2(6)
AS SELECT @Wide AS Wide, @Big AS Big, @Float AS Float, @Text AS Text, @At AS At, @Local AS Local
GO
CREATE PROCEDURE Native @Money money, @Small smallmoney, @Old datetime, @Zoned datetimeoffset(6), @Minute smalldatetime
AS SELECT @Money AS Money, @Small AS Small, @Old AS Old, @Zoned AS Zoned, @Minute AS Minute
GO
CREATE TYPE Variants AS TABLE (V sql_variant NULL)
GO
CREATE PROCEDURE Variant @V sql_variant, @Rows Variants READONLY, @Copy sql_variant OUTPUT AS
BEGIN SET @Copy = @V; SELECT V FROM @Rows; END
GO
CREATE PROCEDURE Old @Text text, @NText ntext, @Image image AS SELECT @Text AS Text, @NText AS NText, @Image AS Image
GO
CREATE PROCEDURE Bases AS
SELECT CAST(CAST(19.99 AS money) AS sql_variant) AS A, CAST(CAST(9007199254740993 AS bigint) AS sql_variant) AS B,
  CAST(CAST('2024-03-10' AS date) AS sql_variant) AS C, CAST(CAST('é' AS varchar(3)) AS sql_variant) AS D,
  CAST(CAST(1.50 AS decimal(5,2)) AS sql_variant) AS E, CAST(CAST(0x00ff AS varbinary(2)) AS sql_variant) AS F`;

const postgres = `
CREATE DOMAIN phone AS varchar(8); CREATE DOMAIN rate AS numeric(5,2);
CREATE DOMAIN clock AS time(3); CREATE DOMAIN stamp AS timestamp(3);
CREATE TYPE mood AS ENUM ('fine', 'low'); CREATE TYPE pair AS (item_id bigint, tags text[]);
CREATE FUNCTION take(small smallint = NULL, big bigint = NULL, rate rate = NULL, "real" real = NULL, phone phone = NULL,
  day date = NULL, at clock = NULL, local stamp = NULL, zoned timestamptz = NULL, id uuid = NULL, blob bytea = NULL)
RETURNS TABLE (small smallint, big bigint, rate rate, "real" real, phone phone, at clock, local stamp)
LANGUAGE sql AS $$ SELECT $1, $2, $3, $4, $5, $7, $8 $$;
CREATE PROCEDURE stamp(local stamp, OUT later stamp, OUT result refcursor) LANGUAGE plpgsql AS $$
BEGIN later := local; OPEN result FOR SELECT local AS local, extract(hour FROM local)::int AS hour; END $$;
CREATE FUNCTION drawn(wide numeric, big bigint, "float" float8, text text, at time, local timestamp)
RETURNS TABLE (wide numeric, big bigint, "float" float8, text text, at time, local timestamp) LANGUAGE sql AS $$ SELECT $1, $2, $3, $4, $5, $6 $$;
CREATE FUNCTION native(mood mood = NULL, host inet = NULL, doc json = NULL, ids bigint[] = NULL, pairs pair[] = NULL, zoned timestamptz = NULL)
RETURNS TABLE (doc json, ids bigint[], pairs pair[], zoned timestamptz) LANGUAGE sql AS $$ SELECT $3, $4, $5, $6 $$;
CREATE FUNCTION total(text, VARIADIC int[]) RETURNS text LANGUAGE sql AS $$ SELECT $1 || (SELECT sum(n) FROM unnest($2) n) $$;
CREATE FUNCTION twice(n int) RETURNS int LANGUAGE sql AS 'SELECT n * 2';
CREATE FUNCTION twice(n text) RETURNS text LANGUAGE sql AS 'SELECT n || n';`;

const map = ({ dialect }) => `
queries:
  take: { procedure: Take, results: { rows: [JSON] } }
  drawn: { procedure: Drawn, results: { rows: [JSON] } }
  native: ${dialect === 'tsql' ? '{ procedure: Native, results: { rows: [JSON] } }' : 'native'}
${
  dialect === 'tsql'
    ? `  variant: { procedure: Variant, results: { rows: [JSON] } }
  old: { procedure: Old, results: { rows: [JSON] } }
  bases: { procedure: Bases, results: { rows: [JSON] } }`
    : `  total: { procedure: total, results: { value: String } }
  twice: { procedure: twice(text), results: { value: String } }`
}`;

onEngines({ tsql, postgres, map, recording: 'inputs' }, (on) => {
  async function expectEcho(field, arbitrary) {
    const rows = fc.sample(arbitrary, { seed: 7, numRuns: 60 }).map((row: any) => ({ ...row }));
    const calls = rows.map(
      (row, at) =>
        `r${at}: ${field}(${Object.entries(row)
          .map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
          .join()}) { rows }`,
    );
    expect(
      Object.values<any>(await on.data(`{ ${calls.join(' ')} }`)).map((payload) => payload.rows[0]),
    ).toEqual(rows);
  }

  it.each([
    ['small: 32768', /take\(small\): out of range: smallint holds -32768 to 32767/],
    ['small: 1.5', /take\(small\)/],
    ['big: "9223372036854775808"', /take\(big\): out of range/],
    ['big: "1.5"', /take\(big\): BigInt: expected a whole number/],
    ['rate: "1000"', /take\(rate\): at most 3 digits before the decimal point, got 4/],
    ['rate: 0.001', /take\(rate\): at most 2 decimal places, got 3/],
    ['rate: "1,5"', /take\(rate\): Decimal: expected a number/],
    ['real: 1e39', /take\(real\): out of range/],
    ['phone: "123456789"', /take\(phone\): at most 8 characters, got 9/],
    ['day: "2023-02-30"', /take\(day\): Date: the calendar has no such date/],
    ['day: "0000-01-01"', /take\(day\).*out of range/],
    ['at: "25:00:00"', /take\(at\).*no such time/],
    ['local: "2024-01-01T00:00:00Z"', /take\(local\).*cannot hold an offset/],
    ['zoned: "2024-01-01T00:00:00"', /take\(zoned\).*expected an offset/],
    ['id: "6f9619ff"', /take\(id\).*expected a UUID/],
    ['blob: "not base64!"', /take\(blob\).*expected base64/],
  ])('refuses %s before any call', async (argument, message) => {
    const answer = await on.ask(`{ take(${argument}) { rows } }`);
    expect(answer.codes).toEqual(['BAD_USER_INPUT']);
    expect(answer.message).toMatch(message);
    expect(on.logs.at(-1).calls).toBe(0);
  });

  it('takes long numbers as literals, and refuses them as JSON numbers', async () => {
    expect(
      (await on.data('{ take(big: 9007199254740993, rate: 1.5e1) { rows } }')).take.rows[0],
    ).toMatchObject({ big: '9007199254740993', rate: '15.00' });
    const query = JSON.stringify(
      'query ($big: BigInt, $rate: Decimal, $real: Float, $small: Int) { take(big: $big, rate: $rate, real: $real, small: $small) { rows } }',
    );
    const send = (variables) => on.ask('', {}, { body: `{"query":${query},"variables":${variables}}` });
    expect(
      (await send('{"big":123456789012345,"rate":19.90,"real":0.10000000000000001,"small":2.0}')).data.take
        .rows[0],
    ).toMatchObject({
      big: '123456789012345',
      rate: '19.90',
      real: 0.1,
      small: 2,
    });
    for (const variables of ['{"big":9007199254740993}', '{"rate":0.10000000000000000001}']) {
      expect(await send(variables)).toMatchObject({
        codes: ['BAD_USER_INPUT'],
        message: expect.stringMatching(/^take\(\w+\).*15 significant digits/),
      });
    }
  });

  it("rounds times and reals to the type's precision", async () => {
    const { take } = await on.data(
      '{ take(real: 0.123456789, at: "01:02:03.4565", local: "2023-12-31 23:59:59.9996") { rows } }',
    );
    expect(take.rows[0]).toMatchObject({
      real: 0.12345679,
      at: '01:02:03.457',
      local: '2024-01-01T00:00:00',
    });
  });

  it('gives back seeded random values unchanged', () =>
    expectEcho(
      'drawn',
      fc.record({
        wide: scaled(10n ** 38n - 1n, 10),
        big: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String),
        float: fc.double({ min: 1e-300, max: 1e300, noNaN: true }),
        text: fc.string({ unit: 'grapheme', maxLength: 8 }),
        at: moment(6).map((text) => text.slice(11)),
        local: moment(6),
      }),
    ));

  if (on.dialect === 'tsql') {
    it("gives back seeded random values of T-SQL's own types unchanged", () =>
      expectEcho(
        'native',
        fc.record({
          money: scaled(2n ** 63n - 1n, 4),
          small: scaled(2n ** 31n - 1n, 4),
          old: fc
            .tuple(second('1753-01-02', '9999-12-30'), fc.constantFrom('', '.003', '.007', '.5', '.997'))
            .map((parts) => parts.join('')),
          zoned: fc
            .tuple(moment(6), fc.constantFrom('Z', '+05:45', '-09:30', '+14:00'))
            .map((parts) => parts.join('')),
          minute: second('1900-01-02', '2079-06-05').map((text) => `${text.slice(0, 17)}00`),
        }),
      ));

    it('refuses a character outside the code page, and too many bytes', async () => {
      expect((await on.ask('{ take(phone: "名前") { rows } }')).message).toMatch(
        /take\(phone\): a character is outside the code page/,
      );
      expect((await on.ask('{ take(blob: "AP8Q") { rows } }')).message).toBe(
        'take(blob): at most 2 bytes, got 3',
      );
    });

    it('carries text, numbers and booleans in sql_variant', async () => {
      const rows = ['é', 7, 1.5, true, null];
      for (const v of rows.slice(0, -1)) {
        const { variant } = await on.data(
          'query ($v: JSON!, $rows: [JSON]) { variant(v: $v, rows: $rows) { rows output { copy } } }',
          { v, rows },
        );
        expect(variant).toEqual({ rows: rows.map((cell) => ({ v: cell })), output: { copy: v } });
      }
      expect((await on.ask('{ variant(v: { a: 1 }) { rows } }')).message).toBe(
        'variant(v): sql_variant holds text, a number or a boolean',
      );
    });

    it('gives a sql_variant in the form of its base type', async () => {
      expect((await on.data('{ bases { rows } }')).bases.rows).toEqual([
        { a: '19.9900', b: '9007199254740993', c: '2024-03-10', d: 'é', e: '1.50', f: 'AP8=' },
      ]);
    });

    it('carries text, ntext and image', async () => {
      expect((await on.data('{ old(text: "€", nText: "名", image: "AP8Q") { rows } }')).old.rows).toEqual([
        { text: '€', nText: '名', image: 'AP8Q' },
      ]);
    });
  } else {
    it('keeps every digit of the numbers in JSON', async () => {
      const doc = '{"a":12345678901234567890.10,"b":[1e400]}';
      const body = `{"query":"query ($doc: JSON) { native(doc: $doc) { recordset { doc } } }","variables":{"doc":${doc}}}`;
      expect((await on.ask('', {}, { body })).text).toBe(
        `{"data":{"native":{"recordset":[{"doc":${doc}}]}}}`,
      );
      expect(
        (await on.ask('{ native(doc: { a: 12345678901234567890.10 }) { recordset { doc } } }')).text,
      ).toContain('12345678901234567890.10');
    });

    it('carries arrays of scalars and of composites, and converts an instant to UTC', async () => {
      const row = {
        ids: ['9007199254740993', null],
        pairs: [
          { itemId: '1', tags: ['a,"b"\\', '', null, 'NULL'] },
          { itemId: null, tags: null },
        ],
      };
      const query =
        'query ($ids: [BigInt], $pairs: [PairInput!]) { native(ids: $ids, pairs: $pairs, zoned: "2024-01-01T08:00:00+09:30") { recordset { ids pairs zoned } } }';
      expect((await on.data(query, row)).native.recordset).toEqual([
        { ...row, zoned: '2023-12-31T22:30:00Z' },
      ]);
    });

    it('refuses what an enum, another type or any text cannot hold', async () => {
      expect((await on.ask('{ native(mood: "high") { returnValue } }')).message).toBe(
        'native(mood): expected one of fine, low',
      );
      expect(await on.ask('{ native(host: "nowhere") { returnValue } }')).toMatchObject({
        codes: ['BAD_USER_INPUT'],
        message: expect.stringContaining('parameter host'),
      });
      expect((await on.ask('{ take(phone: "a\\u0000") { rows } }')).message).toMatch(
        /cannot hold the character U\+0000/,
      );
    });

    it('binds unnamed and variadic parameters, and one of several overloads', async () => {
      expect(
        await on.data('{ total(arg1: "sum ", arg2: [1, 2]) { value } twice(n: "4") { value } }'),
      ).toEqual({ total: { value: 'sum 3' }, twice: { value: '44' } });
    });
  }

  it('takes date-times without a zone as UTC under database.utc', async () => {
    const utc = await on.serve(`${HEAD.replace('setup:', 'utc: true, setup:')}
types: { Stamped: { columns: { Local: DateTime, Hour: Int } } }
queries:
  stamp: { procedure: Stamp, results: { row: Stamped } }
  untyped: { procedure: Stamp, results: { rows: [JSON] } }`);
    const local = '2024-03-10T02:30:00.5Z';
    const argument = '(local: "2024-03-10T12:00:00.5+09:30")';
    expect(
      await utc.data(
        `{ stamp${argument} { row { local hour } output { later } } untyped${argument} { rows } }`,
      ),
    ).toEqual({
      stamp: { row: { local, hour: 2 }, output: { later: local } },
      untyped: { rows: [{ local, hour: 2 }] },
    });
  });
});
