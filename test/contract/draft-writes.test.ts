import { readFile } from 'node:fs/promises';
import { buildSchema } from 'graphql';
import { beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import { project, runHere } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { scratchFolder } from '../support/scratch.ts';

const tables = (identity) => `
CREATE TABLE zed_boats (boat_id int ${identity} PRIMARY KEY, title varchar(20) NOT NULL, notes varchar(20), pin varchar(9));
CREATE TABLE zed_sailors (user_id int PRIMARY KEY, nick varchar(20) NOT NULL);
CREATE TABLE zed_crews (boat_id int NOT NULL REFERENCES zed_boats (boat_id), user_id int NOT NULL REFERENCES zed_sailors (user_id));
CREATE TABLE zed_options (option_name varchar(20) PRIMARY KEY, option_value varchar(20));
INSERT INTO zed_boats (title, notes) VALUES ('ark', 'dry'), ('cog', 'wet');
INSERT INTO zed_sailors VALUES (1, 'ann'), (2, 'bo');`;

const tsql = [
  `${tables('IDENTITY')} CREATE TYPE ids AS TABLE (id int NOT NULL);`,
  ...[
    'boat_get_boat @id int AS SELECT * FROM zed_boats WHERE boat_id = @id',
    'list_boats AS SELECT * FROM zed_boats ORDER BY boat_id',
    'list_loud_boats AS SELECT boat_id, UPPER(title) AS title, notes, pin FROM zed_boats',
    'get_boat_length @id int AS SELECT *, LEN(title) AS letters FROM zed_boats WHERE boat_id = @id',
    'remove_boat @id int AS DELETE zed_boats OUTPUT deleted.* WHERE boat_id = @id',
    `save_boat @id int OUTPUT, @name varchar(20), @note varchar(20) = NULL AS
      IF @id IS NULL BEGIN INSERT zed_boats (title, notes) VALUES (@name, @note) SET @id = SCOPE_IDENTITY() END
      ELSE UPDATE zed_boats SET title = @name, notes = @note WHERE boat_id = @id`,
    'lock_boat @id int, @code varchar(9) AS UPDATE zed_boats SET pin = @code WHERE boat_id = @id',
    'set_crew @id int, @sailors ids READONLY AS DELETE zed_crews WHERE boat_id = @id INSERT zed_crews SELECT @id, id FROM @sailors',
    'list_crew @id int AS SELECT * FROM zed_crews WHERE boat_id = @id',
    `add_sailors @doc nvarchar(max) AS INSERT zed_sailors SELECT k, nick FROM OPENJSON(@doc) WITH (k int '$.k', nick varchar(20) '$.nick')`,
    `get_sailor @actor_id int, @sailor int AS IF @actor_id <> @sailor THROW 50001, 'not yours', 1; SELECT * FROM zed_sailors WHERE user_id = @sailor`,
    `greet @actor_id int AS SELECT nick FROM zed_sailors WHERE user_id = @actor_id`,
    'get_any_sailor @sailor int AS SELECT * FROM zed_sailors WHERE user_id = @sailor',
    'sink_boat @boat_id int AS IF NOT EXISTS (SELECT 1 FROM zed_crews) SELECT -1 ELSE BEGIN UPDATE zed_boats SET title = @boat_id WHERE 1 = 0 SELECT 1 END',
    `rename_boats @doc nvarchar(max) AS UPDATE b SET title = j.name FROM zed_boats b JOIN OPENJSON(@doc) WITH (k int, name varchar(20)) j ON j.k = b.boat_id`,
    'launch_boat @name varchar(20) AS INSERT zed_boats (title) OUTPUT inserted.* VALUES (@name)',
    'list_options AS SELECT * FROM zed_options',
    `option_crud @action varchar(9), @name varchar(20) = NULL, @val varchar(20) = NULL AS
      IF @action = 'COUNT' SELECT COUNT(*) AS total FROM zed_options
      ELSE IF @action = 'ONE' SELECT option_value FROM zed_options WHERE option_name = @name
      ELSE IF @action = 'ADD' INSERT zed_options VALUES (@name, @val)`,
    `sort_boats @way varchar(9) AS IF @way = 'up' SELECT title FROM zed_boats ORDER BY title ELSE IF @way = 'down' SELECT title FROM zed_boats ORDER BY title DESC`,
    `try_it @k int AS DECLARE @m nvarchar(99) BEGIN TRY SET @k = 1 / @k END TRY BEGIN CATCH SET @m = ERROR_MESSAGE() RAISERROR(@m, 16, 1) END CATCH`,
    `add_boat @name varchar(20) AS IF EXISTS (SELECT 1 FROM zed_boats WHERE title = @name) RETURN -1
      IF @name = '' RAISERROR('no name', 16, 1) INSERT zed_boats (title) VALUES (@name) RETURN SCOPE_IDENTITY()`,
  ].map((text) => `CREATE PROCEDURE zed_${text}`),
].join('\nGO\n');

const sql = (head, body) => `CREATE FUNCTION zed_${head} LANGUAGE sql AS $$ ${body} $$;`;
const plpgsql = (head, body) =>
  `CREATE FUNCTION zed_${head} LANGUAGE plpgsql AS $$ DECLARE c refcursor; BEGIN ${body} END $$;`;
const postgres = [
  tables('GENERATED ALWAYS AS IDENTITY'),
  sql('boat_get_boat(id int) RETURNS SETOF zed_boats', 'SELECT * FROM zed_boats WHERE boat_id = id'),
  sql('list_boats() RETURNS SETOF zed_boats', 'SELECT * FROM zed_boats ORDER BY boat_id'),
  sql('list_loud_boats() RETURNS SETOF zed_boats', 'SELECT boat_id, upper(title), notes, pin FROM zed_boats'),
  plpgsql(
    'get_boat_length(id int) RETURNS refcursor',
    'OPEN c FOR SELECT *, length(title) AS letters FROM zed_boats WHERE boat_id = id; RETURN c;',
  ),
  sql('remove_boat(id int) RETURNS SETOF zed_boats', 'DELETE FROM zed_boats WHERE boat_id = id RETURNING *'),
  `CREATE PROCEDURE zed_save_boat(INOUT id int, name text, note text = NULL) LANGUAGE plpgsql AS $$ BEGIN
    IF id IS NULL THEN INSERT INTO zed_boats (title, notes) VALUES (name, note) RETURNING boat_id INTO id;
    ELSE UPDATE zed_boats SET title = name, notes = note WHERE boat_id = id; END IF; END $$;`,
  sql('lock_boat(id int, code text) RETURNS void', 'UPDATE zed_boats SET pin = code WHERE boat_id = id'),
  sql(
    'set_crew(id int, sailors int[]) RETURNS void',
    'DELETE FROM zed_crews WHERE boat_id = id; INSERT INTO zed_crews SELECT id, unnest(sailors)',
  ),
  sql('list_crew(id int) RETURNS SETOF zed_crews', 'SELECT * FROM zed_crews WHERE boat_id = id'),
  sql(
    'add_sailors(doc jsonb) RETURNS void',
    'INSERT INTO zed_sailors SELECT k, nick FROM jsonb_to_recordset(doc) AS x (k int, nick text)',
  ),
  plpgsql(
    'get_sailor(actor_id int, sailor int) RETURNS SETOF zed_sailors',
    "IF actor_id <> sailor THEN RAISE 'not yours'; END IF; RETURN QUERY SELECT * FROM zed_sailors WHERE user_id = sailor;",
  ),
  sql('greet(actor_id int) RETURNS text', 'SELECT nick FROM zed_sailors WHERE user_id = actor_id'),
  sql(
    'get_any_sailor(sailor int) RETURNS SETOF zed_sailors',
    'SELECT * FROM zed_sailors WHERE user_id = sailor',
  ),
  plpgsql(
    'sink_boat(boat_id int) RETURNS int',
    'IF NOT EXISTS (SELECT 1 FROM zed_crews) THEN RETURN -1; END IF; UPDATE zed_boats SET title = $1 WHERE 1 = 0; RETURN 1;',
  ),
  sql(
    'rename_boats(doc jsonb) RETURNS void',
    'UPDATE zed_boats SET title = j.name FROM jsonb_to_recordset(doc) AS j (k int, name text) WHERE j.k = boat_id',
  ),
  plpgsql(
    'launch_boat(name text) RETURNS SETOF zed_boats',
    'RETURN QUERY INSERT INTO zed_boats (title) VALUES (name) RETURNING *;',
  ),
  sql('list_options() RETURNS SETOF zed_options', 'SELECT * FROM zed_options'),
  plpgsql(
    'option_crud(action text, name text = NULL, val text = NULL) RETURNS SETOF refcursor',
    `CASE action WHEN 'COUNT' THEN OPEN c FOR SELECT count(*)::int AS total FROM zed_options; RETURN NEXT c;
    WHEN 'ONE' THEN OPEN c FOR SELECT option_value FROM zed_options WHERE option_name = name; RETURN NEXT c;
    WHEN 'ADD' THEN INSERT INTO zed_options VALUES (name, val); END CASE;`,
  ),
  plpgsql(
    'sort_boats(way text) RETURNS TABLE (title varchar)',
    `IF way = 'up' THEN RETURN QUERY SELECT b.title FROM zed_boats b ORDER BY 1; ELSIF way = 'down' THEN RETURN QUERY SELECT b.title FROM zed_boats b ORDER BY 1 DESC; END IF;`,
  ),
  plpgsql('try_it(k int) RETURNS void', "k := 1 / k; EXCEPTION WHEN others THEN RAISE '%', SQLERRM;"),
].join('\n');

onEngines({ tsql, postgres, only: ['postgres', 'tsql'] }, (on) => {
  const draft: any = {};
  beforeAll(async () => {
    if (!on.url) return;
    const { folder, path, remove } = scratchFolder({});
    const run = (...args) => runHere(args, { cwd: folder, env: { DATABASE_URL: on.url } });
    draft.report = (await run('init')).stdout;
    [draft.text, draft.lock] = await Promise.all(
      ['procql.yaml', 'procql.lock.json'].map((name) => readFile(path(name), 'utf8')),
    );
    draft.map = parse(draft.text);
    draft.schema = buildSchema((await run('schema')).stdout);
    return remove;
  });
  const serve = () => on.serve(draft.text, { files: { 'procql.lock.json': draft.lock } });
  const fieldsOf = (type) => draft.schema.getType(type).getFields();
  const signature = ({ name, args }) =>
    `${name}(${args.map((arg) => `${arg.name}: ${arg.type}`).join(', ')})`;

  it('creates, reads and updates a row by the id that it gave out, and wipes nothing', async () => {
    const { data, ask } = await serve();
    const { saveBoat } = await data('mutation { saveBoat(name: "dory", note: "new") { output { id } } }');
    const read = async (id) =>
      (await data('query ($id: ID!) { getBoat(id: $id) { record { id title notes } } }', { id })).getBoat
        .record;
    const { id } = await read(saveBoat.output.id);
    expect((await ask(`mutation { saveBoat(id: "${id}", name: "punt") { returnValue } }`)).codes).toEqual([
      'BAD_USER_INPUT',
    ]);
    expect(await read(id)).toEqual({ id, title: 'dory', notes: 'new' });
    await data(`mutation { saveBoat(id: "${id}", name: "punt", note: null) { returnValue } }`);
    expect(await read(id)).toEqual({ id, title: 'punt', notes: null });
    await data(`mutation { removeBoat(id: "${id}") { returnValue } }`);
    expect(await read(id)).toBeNull();
  });

  it('needs a list, and types a document', async () => {
    expect(['setCrew', 'addSailors'].map((name) => signature(fieldsOf('Mutation')[name]))).toEqual([
      expect.stringMatching(/^setCrew\(id: ID!, sailors: \[Int!?\]!\)$/),
      'addSailors(doc: [AddSailorsItemInput!]!)',
    ]);
    expect(Object.values<any>(fieldsOf('RenameBoatsDocInput')).map(({ type }) => `${type}`)).toEqual([
      'ID!',
      'String!',
    ]);
    const { data } = await serve();
    await data(
      'mutation { addSailors(doc: [{ k: 3, nick: "cy" }]) { returnValue } setCrew(id: 1, sailors: [3]) { returnValue } }',
    );
    expect((await data('{ getBoat(id: 1) { record { crews { userId } } } }')).getBoat.record.crews).toEqual([
      { userId: 3 },
    ]);
  });

  it('gives each mode a field of its own kind, arguments and results, before and after pull', async () => {
    const here = project(
      { 'procql.yaml': draft.text, 'procql.lock.json': draft.lock },
      { DATABASE_URL: on.url },
    );
    const before = (await here.run(['schema'])).stdout;
    expect((await here.run(['init'])).output).toContain('Nothing to add');
    await here.run(['pull']);
    expect([(await here.run(['schema'])).stdout, (await here.run(['check', '--strict'])).code]).toEqual([
      before,
      0,
    ]);
    const { data } = await on.serve(draft.text, {
      files: { 'procql.lock.json': here.read('procql.lock.json') },
    });
    await data('mutation { optionAdd(name: "a", val: "b") { returnValue } }');
    expect(await data('{ optionCount { value } optionOne(name: "a") { record { optionValue } } }')).toEqual({
      optionCount: { value: 1 },
      optionOne: { record: { optionValue: 'b' } },
    });
    expect(
      [fieldsOf('Query').optionCount, fieldsOf('Query').optionOne, fieldsOf('Query').sortBoats].map(
        signature,
      ),
    ).toEqual(['optionCount()', 'optionOne(name: String!)', 'sortBoats(way: SortBoatsWay!)']);
  });

  it("gives a table's ids only to plain copies of its rows as they now stand", () => {
    const typeOf = ({ results }) => Object.values(results).flat()[0];
    const { queries, mutations } = draft.map;
    const isBoat = (binding) => typeOf(binding) === 'Boat';
    expect(
      [
        queries.getBoat,
        queries.listBoats,
        mutations.launchBoat,
        queries.listLoudBoats,
        mutations.removeBoat,
      ].map(isBoat),
    ).toEqual([true, true, true, false, false]);
    expect(draft.schema.getPossibleTypes(draft.schema.getType('Node')).map(String)).toEqual(['Boat']);
    expect(`${fieldsOf(typeOf(queries.getBoatLength)).boat.type}`).toBe('Boat');
  });

  it('suggests the caller for a claim, and leads no relation round its check', () => {
    expect(draft.text.match(/\w+(?=: \{ claim)/g)).toEqual(['actor_id']);
    expect(draft.text).not.toMatch(/query: getAnySailor/);
    expect(draft.text).toMatch(/# user: \{ query: getSailor, .* # once a claim fills actor_id/);
  });

  it("names the codes of a mutation's one value, and takes an id where only the parameter's name says so", () => {
    expect(draft.map.mutations.sinkBoat).toMatchObject({
      parameters: { boat_id: { node: 'Boat' } },
      status: {
        from: 'value',
        codes: { '-1': 'CREW_NOT_FOUND', 1: on.dialect === 'tsql' ? 'CREW_EXISTS' : 'CODE_1' },
        failures: ['CREW_NOT_FOUND'],
      },
    });
  });

  it('describes every field by what it does', () => {
    const all: any[] = Object.values({ ...fieldsOf('Query'), ...fieldsOf('Mutation') });
    expect(all.filter(({ description }) => !description)).toEqual([]);
    expect(
      ['setCrew', 'getSailor', 'lockBoat'].map(
        (name) => all.find((field) => field.name === name).description,
      ),
    ).toEqual([
      'Inserts into zed_crews. Deletes from zed_crews. It may delete the rows that are missing from sailors.',
      'Reads zed_sailors. Can fail with "not yours".',
      'Updates zed_boats. It overwrites what no query gives: zed_boats.pin.',
    ]);
  });

  it('warns beside each binding, and lists what is dangerous first', () => {
    expect(draft.text).toMatch(/lockBoat: # warning: it overwrites the hidden zed_boats.pin/);
    expect(draft.text).toMatch(/listOptions: # warning: it gives each name and value/);
    expect(draft.text).toMatch(/\n {2}# errors: listed/);
    expect(draft.report).toMatch(
      /hidden column \(1\): lockBoat\n.*listOptions\n.*tryIt\n.*Hidden as secrets/,
    );
  });

  if (on.dialect === 'tsql')
    it('names the codes of a RETURN, says which id it gives, and warns of a RAISERROR that stops nothing', async () => {
      const { data } = await serve();
      expect(
        await data('mutation { a: addBoat(name: "ark") { status } b: addBoat(name: "yawl") { status } }'),
      ).toEqual({
        a: { status: 'BOAT_EXISTS' },
        b: { status: 'OK' },
      });
      expect(draft.map.mutations.addBoat.status.failures).toEqual(['BOAT_EXISTS']);
      expect(fieldsOf('AddBoatPayload').returnValue.description).toMatch(/^The new boat_id/);
      const here = project({ 'procql.yaml': draft.text, 'procql.lock.json': draft.lock });
      expect((await here.run(['check', '--offline'])).output).toMatch(
        /zed_add_boat can go on to write after the RAISERROR in line 2/,
      );
    });
});
