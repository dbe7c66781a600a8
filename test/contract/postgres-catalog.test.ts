import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';

const OVERLOADS = {
  code: 'find(code int)',
  shop: "find(shop int, word text DEFAULT '')",
  anyCode: 'seek(code int DEFAULT 0)',
  anyShop: "seek(shop int, word text DEFAULT '')",
  narrow: 'span(a int, x int DEFAULT 0)',
  wide: 'span(a int, y int, z int DEFAULT 0)',
  forth: 'pair(a int, b text)',
  back: 'pair(b text, a int)',
};

const postgres = `
CREATE TABLE sale (day date, cents int) PARTITION BY RANGE (day);
CREATE TABLE sale_2024 PARTITION OF sale FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
INSERT INTO sale VALUES ('2024-05-01', 777);
CREATE FUNCTION sales() RETURNS SETOF sale_2024 LANGUAGE sql STABLE AS 'SELECT * FROM sale_2024';
CREATE FUNCTION no_sale() RETURNS sale_2024 LANGUAGE sql STABLE AS 'SELECT * FROM sale_2024 WHERE false';
CREATE FUNCTION cents_of(s sale_2024) RETURNS int LANGUAGE sql STABLE AS 'SELECT s.cents';
CREATE FUNCTION zones() RETURNS SETOF pg_timezone_abbrevs LANGUAGE sql STABLE
  AS $$ SELECT * FROM pg_timezone_abbrevs WHERE abbrev = 'UTC' $$;
CREATE FUNCTION zone(OUT utc pg_timezone_abbrevs) LANGUAGE sql STABLE AS 'SELECT z FROM zones() z';
${Object.entries(OVERLOADS)
  .map(
    ([name, head]) => `CREATE FUNCTION ${head} RETURNS text LANGUAGE sql STABLE AS $$ SELECT '${name}' $$;`,
  )
  .join('\n')}`;

const map = `${HEAD_2}
queries:
  sales: sales
  noSale: no_sale
  centsOf: { procedure: cents_of, results: { value: Int } }
  zones: zones
  zone: zone
${Object.entries(OVERLOADS)
  .map(([name, head]) => {
    const types = head
      .match(/\b(?:int|text)\b/g)!
      .join()
      .replaceAll('int', 'integer');
    return `  ${name}: { procedure: "${head.slice(0, 4)}(${types})", results: { value: String } }`;
  })
  .join('\n')}`;

onEngines({ postgres, map, pull: true }, (on) => {
  it('gives the rows of a partition and of a system view with their columns', async () => {
    expect(
      await on.data(
        '{ sales { recordset { day cents } } noSale { recordset { cents } } zones { recordset { abbrev isDst } } }',
      ),
    ).toEqual({
      sales: { recordset: [{ day: '2024-05-01', cents: 777 }] },
      noSale: { recordset: [] },
      zones: { recordset: [{ abbrev: 'UTC', isDst: false }] },
    });
  });

  it('keeps such a row as text in a parameter', async () => {
    expect(await on.data('{ centsOf(s: "(2024-05-01,5)") { value } zone { output { utc } } }')).toEqual({
      centsOf: { value: 5 },
      zone: { output: { utc: '(UTC,00:00:00,f)' } },
    });
  });

  it.each([
    ['code', 'code: 1'],
    ['shop', 'shop: 1'],
    ['anyCode', 'code: 1'],
    ['anyShop', 'shop: 1'],
    ['narrow', 'a: 1, x: 2'],
    ['wide', 'a: 1, y: 2'],
    ['forth', 'a: 1, b: "b"'],
    ['back', 'a: 1, b: "b"'],
  ])('reaches the overload %s with (%s)', async (name, args) => {
    expect(await on.data(`{ it: ${name}(${args}) { value } }`)).toEqual({ it: { value: name } });
  });
});
