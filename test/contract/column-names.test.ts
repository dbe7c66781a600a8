import { execute } from 'graphql';
import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD_2, HEAD_3 } from '../support/gateway.ts';

const ODD = `1 AS "A+", 2 AS "A-", 3 AS "unit price", 4 + 0, 5 AS "id", 6 AS "id", 7 AS "id2", 8 AS "__proto__", 9 AS "a\\b"`;

const untyped = {
  tsql: `CREATE PROCEDURE odd AS SELECT ${ODD.replace(/"(.*?)"/g, '[$1]')}`,
  postgres: `CREATE PROCEDURE odd(OUT c refcursor) LANGUAGE plpgsql AS $$ BEGIN OPEN c FOR SELECT ${ODD}; END $$;`,
};
const odd = 'queries: { odd: { procedure: odd, results: { rows: [JSON] }, cache: 1m } }';

onEngines({ ...untyped, map: HEAD_3 + odd }, (on) => {
  const query = '{ odd { rows } }';

  it("gives untyped rows the server's column names: written, cached, or through graphql-js", async () => {
    const row = String.raw`{"A+":1,"A-":2,"unit price":3,"column4":4,"id":5,"id3":6,"id2":7,"__proto__":8,"a\\b":9}`;
    const plugins = [{ onExecute: ({ setExecuteFn }) => setExecuteFn(execute) }];
    for (const client of [on, on, await on.serve(HEAD_3 + odd, { plugins })])
      expect((await client.ask(query)).text).toBe(`{"data":{"odd":{"rows":[${row}]}}}`);
  });

  it('keeps the generated keys in a version 2 map', async () => {
    const old = await on.serve(HEAD_2 + odd);
    expect((await old.data(query)).odd.rows).toEqual([
      { a: 1, a2: 2, unitPrice: 3, column4: 4, id: 5, id3: 6, id2: 7, proto: 8, aB: 9 },
    ]);
  });
});
