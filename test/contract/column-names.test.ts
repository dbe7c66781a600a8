import { execute } from 'graphql';
import { expect, it } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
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

const TABLES = `
CREATE TABLE Box (Id int PRIMARY KEY, BoxLabel varchar(9) NOT NULL);
CREATE TABLE Toy (Id int PRIMARY KEY, BoxLabel varchar(9) NOT NULL);
INSERT INTO Box VALUES (1, 'a'), (2, 'b'); INSERT INTO Toy VALUES (1, 'ball');`;
const JOIN = 'FROM Box b LEFT JOIN Toy t ON t.Id = b.Id ORDER BY b.Id';
const SELECTS = {
  outerLast: `SELECT b.BoxLabel AS label, t.BoxLabel AS label ${JOIN}`,
  outerFirst: `SELECT t.BoxLabel AS label, b.BoxLabel AS label ${JOIN}`,
  unnamed: 'SELECT 1 + 0, NULLIF(1, 1) + 0',
  foreignNames: 'SELECT 1 AS "名前", 2 AS "名前"',
};

const repeated = {
  tsql: [
    TABLES,
    ...Object.entries(SELECTS).map(
      ([name, select]) => `CREATE PROCEDURE ${name} AS ${select.replace('1 + 0', '1')}`,
    ),
    `CREATE PROCEDURE Plain AS SELECT b.BoxLabel, t.BoxLabel ${JOIN}`,
    `CREATE PROCEDURE Mixed AS SELECT b.BoxLabel, t.BoxLabel FROM (SELECT * FROM Box) b LEFT JOIN Toy t ON t.Id = b.Id ORDER BY b.Id`,
    "CREATE PROCEDURE Relabel AS UPDATE Toy SET BoxLabel = 'kite' OUTPUT deleted.BoxLabel, inserted.BoxLabel WHERE Id = 1",
  ].join('\nGO\n'),
  postgres:
    TABLES +
    Object.entries(SELECTS)
      .map(
        ([name, select]) =>
          `CREATE PROCEDURE ${name}(OUT c refcursor) LANGUAGE plpgsql AS $$ BEGIN OPEN c FOR ${select}; END $$;`,
      )
      .join('\n'),
};

for (const head of [HEAD_2, HEAD_3]) {
  const map = ({ dialect }) => {
    const names = [...Object.keys(SELECTS), ...(dialect === 'tsql' ? ['plain', 'mixed', 'relabel'] : [])];
    return `${head}mutations: { ${names.map((name) => `${name}: ${name}`).join(', ')} }`;
  };
  onEngines({ ...repeated, map, pull: true, only: [ANY, 'tsql'] }, (on) => {
    const version = head.split('\n')[0];
    const fieldsOf = (name) =>
      on.gateway.schema.getType(`${name[0].toUpperCase()}${name.slice(1)}Row`).getFields();
    const cells = async (name) => {
      const { it: payload } = await on.data(
        `mutation { it: ${name} { recordset { ${Object.keys(fieldsOf(name)).join(' ')} } } }`,
      );
      return payload.recordset.map((row) => Object.values(row));
    };

    it(`gives each column of a repeated name its own value, or null (${version})`, async () => {
      expect(await cells('outerLast')).toEqual([
        ['a', 'ball'],
        ['b', null],
      ]);
      expect(await cells('outerFirst')).toEqual([
        ['ball', 'a'],
        [null, 'b'],
      ]);
      expect(await cells('unnamed')).toEqual([[1, null]]);
      expect(await cells('foreignNames')).toEqual([[1, 2]]);
    });

    if (on.dialect !== 'tsql') return;

    it(`promises a value by a column's position (${version})`, () => {
      const typesOf = (name) => Object.values<any>(fieldsOf(name)).map(({ type }) => String(type));
      expect(typesOf('outerLast')).toEqual(['String!', 'String']);
      expect(typesOf('outerFirst')).toEqual(['String', head === HEAD_3 ? 'String!' : 'String']);
    });

    it(`finds repeated names in whichever letter case they come (${version})`, async () => {
      for (const name of ['plain', 'mixed'])
        expect(await cells(name)).toEqual([
          ['a', 'ball'],
          ['b', null],
        ]);
      expect(await cells('relabel')).toEqual([['ball', 'kite']]);
    });
  });
}
