import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH, HEAD_2 } from '../support/gateway.ts';

const TABLES = `
CREATE TABLE album (id bigint PRIMARY KEY, title varchar(20) NOT NULL, notes varchar(20));
CREATE TABLE label (id int PRIMARY KEY);
INSERT INTO album VALUES (1, 'b', 'old'), (2, 'c', NULL), (9007199254740993, 'a', NULL);
INSERT INTO label VALUES (1);`;
const tsql = [
  `${TABLES} CREATE TYPE ids AS TABLE (id bigint NOT NULL); CREATE TYPE pairs AS TABLE (k bigint NOT NULL, n int);`,
  'CREATE PROCEDURE paired @pairs pairs READONLY AS SELECT album.* FROM album JOIN @pairs p ON p.k = id',
  'CREATE PROCEDURE echo @doc nvarchar(max) AS SELECT @doc',
  'CREATE PROCEDURE get_album @k bigint AS SELECT * FROM album WHERE id = @k',
  'CREATE PROCEDURE get_label @k int AS SELECT * FROM label WHERE id = @k',
  'CREATE PROCEDURE some_albums @ids ids READONLY AS SELECT * FROM album WHERE id IN (SELECT id FROM @ids) ORDER BY id',
  "CREATE PROCEDURE sorted @sort_by varchar(20) = 'id' AS EXEC ('SELECT title FROM album ORDER BY ' + @sort_by)",
  'CREATE PROCEDURE annotate @k bigint, @note varchar(20) = NULL AS UPDATE album SET notes = @note WHERE id = @k',
].join('\nGO\n');
const postgres = `${TABLES}
CREATE FUNCTION get_album(k bigint) RETURNS SETOF album LANGUAGE sql AS 'SELECT * FROM album WHERE id = k';
CREATE FUNCTION get_label(k int) RETURNS SETOF label LANGUAGE sql AS 'SELECT * FROM label WHERE id = k';
CREATE FUNCTION some_albums(ids bigint[]) RETURNS SETOF album LANGUAGE sql AS 'SELECT * FROM album WHERE id = ANY (ids) ORDER BY id';
CREATE TYPE pair AS (k bigint, n int);
CREATE FUNCTION paired(pairs pair[]) RETURNS SETOF album LANGUAGE sql AS 'SELECT album.* FROM album JOIN unnest(pairs) p ON p.k = id';
CREATE FUNCTION echo(doc text) RETURNS text LANGUAGE sql AS 'SELECT doc';
CREATE FUNCTION sorted(sort_by text = 'id') RETURNS refcursor LANGUAGE plpgsql AS $$
  DECLARE c refcursor; BEGIN OPEN c FOR EXECUTE 'SELECT title FROM album ORDER BY ' || sort_by; RETURN c; END $$;
CREATE PROCEDURE annotate(k bigint, note text = NULL) LANGUAGE sql AS 'UPDATE album SET notes = note WHERE id = k';`;

const MAP = `${HEAD_2}node: true
types:
  Album:
    key: { query: album, with: { k: id } }
    relations: { sortedBy: { query: listed, with: { sort_by: notes } } }
  Pick: { columns: { K: Int } }
  Label: { key: { query: label, with: { k: id } } }
queries:
  album: { procedure: get_album, parameters: { k: { node: Album } }, results: { record: Album } }
  label: { procedure: get_label, results: { record: Label } }
  albums: { procedure: some_albums, parameters: { ids: { node: Album, required: true } }, results: { rows: [Album] } }
  paired: { procedure: paired, parameters: { pairs: { node: { k: Album } } }, results: { rows: [Album] } }
  inJson: { procedure: echo, parameters: { doc: { as: Pick, node: { K: Label } } }, results: { value: String } }
  joined: { procedure: echo, parameters: { doc: { as: [Int], join: ',', node: Label } }, results: { value: String } }
  listed: { procedure: sorted, parameters: { sort_by: { values: [title, id DESC] } } }
  named: { procedure: sorted, parameters: { sort_by: { values: { NEWEST: id DESC }, required: true } } }
mutations:
  annotate:
    procedure: annotate
    parameters: { note: { nullable: true, required: true } }
    returnValue: { description: Always 0. }
`;
const titles = (rows) => rows.map(({ title }) => title).join('');

onEngines({ tsql, postgres, map: MAP, pull: true }, (on) => {
  const idOf = async (field) => (await on.data(`{ it: ${field}(k: 1) { record { id } } }`)).it.record.id;

  it.each([
    ['listed(sortBy: TITLE)', 'abc'],
    ['listed(sortBy: ID_DESC)', 'acb'],
    ['listed', 'bca'],
    ['named(sortBy: NEWEST)', 'acb'],
  ])('sends the listed text for %s, and types its rows', async (call, expected) => {
    expect(titles((await on.data(`{ it: ${call} { recordset { title } } }`)).it.recordset)).toBe(expected);
  });

  it("sends no other text, from a client or from a relation's column", async () => {
    const query = 'query ($by: NamedSortBy!) { named(sortBy: $by) { returnValue } }';
    expect((await on.ask(query, { by: 'id DESC' })).codes).toEqual(['BAD_USER_INPUT']);
    expect((await on.ask('{ album(k: 1) { record { sortedBy { title } } } }')).message).toMatch(
      /expected one of the listed values/,
    );
  });

  it('takes a global id or a key, with every digit', async () => {
    const query = 'query ($k: ID!) { album(k: $k) { record { title } } }';
    for (const k of [await idOf('album'), 1, '1'])
      expect((await on.data(query, { k })).album.record).toEqual({ title: 'b' });
    const response = await fetch(on.endpoint, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: `{ "query": "${query}", "variables": { "k": 9007199254740993 } }`,
    });
    expect(await response.json()).toEqual({ data: { album: { record: { title: 'a' } } } });
    expect(
      titles(
        (await on.data(`{ albums(ids: ["${await idOf('album')}", 2]) { rows { title } } }`)).albums.rows,
      ),
    ).toBe('bc');
  });

  it('takes ids in the fields of an object, in JSON and in a joined list, and checks each key', async () => {
    const [album, label] = [await idOf('album'), await idOf('label')];
    expect(
      await on.data(
        `{ paired(pairs: [{ k: "${album}" }]) { rows { title } } inJson(doc: { k: "${label}" }) { value } joined(doc: ["${label}", 2]) { value } }`,
      ),
    ).toEqual({
      paired: { rows: [{ title: 'b' }] },
      inJson: { value: '{"K":1}' },
      joined: { value: '1,2' },
    });
    const { codes } = await on.ask(
      `{ paired(pairs: [{ k: "${label}" }]) { returnValue } inJson(doc: { k: "x" }) { value } joined(doc: ["1 OR 1"]) { value } }`,
    );
    expect(codes).toEqual(Array(3).fill('BAD_USER_INPUT'));
  });

  it('refuses an id of another type, and a text that is no key', async () => {
    expect(await on.ask(`{ albums(ids: [1, "${await idOf('label')}"]) { returnValue } }`)).toMatchObject({
      codes: ['BAD_USER_INPUT'],
      message: 'albums(ids[1]): expected an id of Album, found one of another type',
    });
    expect((await on.ask('{ album(k: "one") { returnValue } }')).codes).toEqual(['BAD_USER_INPUT']);
  });

  it('refuses a call that leaves out a required argument, and takes null for it', async () => {
    const notes = async () => (await on.data('{ album(k: 1) { record { notes } } }')).album.record.notes;
    expect(
      (await on.ask('mutation ($note: String) { annotate(k: 1, note: $note) { returnValue } }')).message,
    ).toBe('annotate(note): may be null, but may not be left out');
    expect(await notes()).toBe('old');
    await on.data('mutation { annotate(k: 1, note: null) { returnValue } }');
    expect(await notes()).toBeNull();
    expect((await on.ask('{ albums { returnValue } }')).codes).toEqual(['GRAPHQL_VALIDATION_FAILED']);
  });

  it('keeps a claim for the whole map in force beside node and required', async () => {
    const served = await on.serve(`${MAP}parameters: { k: { claim: sub } }\n${AUTH}`);
    expect(await served.data('{ album { record { title } } }', {}, { claims: { sub: '2' } })).toEqual({
      album: { record: { title: 'c' } },
    });
  });

  const schemaOf = (map) =>
    project({ 'procql.yaml': map, 'procql.lock.json': JSON.stringify(on.lock) }).run(['schema']);

  it('says in the schema what a type cannot', async () => {
    const { stdout } = await schemaOf(MAP);
    expect(stdout).toMatch(/May be null, but must be given\."""\s+note: String\n/);
    expect(stdout).toMatch(/Always 0\."""\s+returnValue/);
  });

  it.each([
    ['node: Album }', 'node: Albun }', /expected a type with a key, found Albun[^]*did you mean Album/],
    ['node: true', 'node: false', /Album has no global id/],
    ['node: Album }', 'node: Album, values: [1] }', /each give the argument its type/],
    ['node: Album }', 'values: [one] }', /values.*does not fit/],
    ['node: Album, required', 'values: [1], required', /expected a parameter that takes one plain value/],
    ['node: { k: Album }', 'node: Album', /expected a key or a list of keys/],
    ['node: { k: Album }', 'node: { q: Album }', /field/],
    ['[title, id DESC]', '[]', /values/],
    ['NEWEST:', '"null":', /no enum value named null/],
    ['nullable: true, required', 'value: a, required', /found several/],
  ])('names the fault where %s becomes %s', async (from, to, message) => {
    expect(await schemaOf(MAP.replace(from, to))).toMatchObject({
      code: 1,
      output: expect.stringMatching(message),
    });
  });
});
