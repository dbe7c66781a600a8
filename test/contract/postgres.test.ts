import { printType } from 'graphql';
import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { ANY, onEngines } from '../support/engines.ts';
import { HEAD, HEAD_2 } from '../support/gateway.ts';

const postgres = `
CREATE TYPE mood AS ENUM ('so so', 'So-So', '+');
CREATE TYPE spot AS (street text, moods mood[]);
CREATE TYPE route AS (id int, stops spot[], home spot);
CREATE TABLE note (id int PRIMARY KEY, mood mood NOT NULL);
INSERT INTO note VALUES (1, 'So-So');
CREATE DOMAIN kept AS note;
CREATE SCHEMA other; CREATE TABLE other.note AS SELECT 9 AS id;
CREATE FUNCTION one(k int) RETURNS note LANGUAGE sql STABLE AS 'SELECT * FROM note WHERE id = k';
CREATE FUNCTION kept() RETURNS kept LANGUAGE sql STABLE AS 'SELECT n::kept FROM note n';
CREATE FUNCTION by_mood(m mood) RETURNS SETOF note LANGUAGE sql STABLE AS 'SELECT * FROM note WHERE mood = m';
CREATE PROCEDURE same(INOUT r route, INOUT many route[], INOUT n int = 4) LANGUAGE plpgsql AS 'BEGIN END';
CREATE FUNCTION routes() RETURNS SETOF route LANGUAGE sql STABLE AS $$ SELECT 1, ARRAY[ROW('a', NULL)::spot], NULL::spot $$;
CREATE PROCEDURE listed(k int, OUT rows refcursor) LANGUAGE plpgsql AS $$ BEGIN
  IF k = 0 THEN OPEN rows FOR SELECT id FROM note; ELSE OPEN rows FOR SELECT id, mood FROM note WHERE id = k; END IF;
END $$;
CREATE FUNCTION due() RETURNS date LANGUAGE plpgsql AS $$ BEGIN SET datestyle = 'SQL, DMY'; RETURN date '2024-03-04'; END $$;
CREATE PROCEDURE due_out(OUT d date) LANGUAGE plpgsql AS $$ BEGIN SET datestyle = 'German'; d := date '2024-03-04'; END $$;
CREATE FUNCTION first_id() RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN (SELECT min(id) FROM note); END';
CREATE FUNCTION move() RETURNS text LANGUAGE sql AS $$ SELECT set_config('search_path', 'other', false) $$;
CREATE PROCEDURE wander() LANGUAGE plpgsql AS 'BEGIN PERFORM move(); END';
CREATE PROCEDURE pad() LANGUAGE plpgsql AS 'BEGIN CREATE TEMP TABLE pad (n int); END';
CREATE FUNCTION tags(int) RETURNS text LANGUAGE sql AS $$ SELECT 'one' $$;
CREATE FUNCTION tags(int[]) RETURNS text LANGUAGE sql AS $$ SELECT 'many' $$;
CREATE FUNCTION tags(mood) RETURNS text LANGUAGE sql AS $$ SELECT 'mood' $$;
CREATE FUNCTION touch(n note) RETURNS int LANGUAGE sql AS 'UPDATE note SET id = id RETURNING 1';
CREATE VIEW touching AS SELECT touch(n) FROM note n;
CREATE FUNCTION via_view() RETURNS int LANGUAGE sql AS 'SELECT * FROM touching';
CREATE FUNCTION via_dot() RETURNS int LANGUAGE sql AS 'SELECT n.touch FROM note n';
CREATE FUNCTION via_none() RETURNS int LANGUAGE sql AS 'SELECT abs(id) FROM note';
`;

const bindings = `
queries:
  one: { procedure: one, results: { note: Note } }
  kept: kept
  byMood: by_mood
  same: same
  routes: routes
  listed: listed
  due: { procedure: due, results: { value: Date } }
  dueOut: due_out
  firstId: { procedure: first_id, results: { value: Int } }
mutations: { wander: wander, pad: pad }
`;
const map = `${HEAD_2}types: { Note: { relations: { alike: { query: byMood, with: { m: mood } } } } }${bindings}`;

onEngines({ postgres, map, pull: true, env: { POOL: '1' } }, (on) => {
  it('gives an enum distinct names, takes them back, and relates by them', async () => {
    expect(printType(on.gateway.schema.getType('Mood')).split(/\s+/)).toEqual([
      'enum',
      'Mood',
      '{',
      'SO_SO',
      'SO_SO2',
      'VALUE_3',
      '}',
    ]);
    expect(
      await on.data('{ byMood(m: SO_SO2) { recordset { id } } one(k: 1) { note { mood alike { id } } } }'),
    ).toEqual({
      byMood: { recordset: [{ id: 1 }] },
      one: { note: { mood: 'SO_SO2', alike: [{ id: 1 }] } },
    });
  });

  it('carries composites in and out unchanged, at any depth, through INOUT parameters', async () => {
    const spot = { street: 'a, "b" \\ (c) {d}', moods: ['VALUE_3', null] };
    const r = { id: 1, stops: [spot, { street: '', moods: null }], home: spot };
    const many = [r, { id: null, stops: [], home: null }];
    const fields = '{ id stops { street moods } home { street moods } }';
    expect(
      await on.data(
        `query ($r: RouteInput!, $many: [RouteInput!]) { same(r: $r, many: $many) { output { r ${fields} many ${fields} n } } }`,
        { r, many },
      ),
    ).toEqual({
      same: { output: { r, many, n: 4 } },
    });
  });

  it('gives null for a row that was not found, and spreads a domain over a row', async () => {
    expect(await on.data('{ one(k: 2) { note { id } } kept { recordset { id } } }')).toEqual({
      one: { note: null },
      kept: { recordset: [{ id: 1 }] },
    });
  });

  it('learns a cursor from its branches', async () => {
    expect(
      await on.data('{ a: listed(k: 0) { recordset { id mood } } b: listed(k: 1) { recordset { mood } } }'),
    ).toEqual({
      a: { recordset: [{ id: 1, mood: null }] },
      b: { recordset: [{ mood: 'SO_SO2' }] },
    });
  });

  it('gives ISO dates from a routine that sets DateStyle', async () => {
    expect(await on.data('{ due { value } dueOut { output { d } } }')).toEqual({
      due: { value: '2024-03-04' },
      dueOut: { output: { d: '2024-03-04' } },
    });
  });

  it('lets no search path or temp table reach the next caller', async () => {
    const first = () => on.data('{ firstId { value } }');
    await first();
    await on.data('mutation { wander { returnValue } a: pad { returnValue } b: pad { returnValue } }');
    expect(await first()).toEqual({ firstId: { value: 1 } });
    await on.data('mutation @transaction { wander { returnValue } }');
    expect(await first()).toEqual({ firstId: { value: 1 } });
  });

  it('keeps enums and composites as text in a version 1 map', async () => {
    const old = await on.serve(HEAD + bindings);
    expect(
      await old.data(
        '{ byMood(m: "So-So") { recordset { mood } } routes { recordset { stops } } kept { recordset { id } } }',
      ),
    ).toEqual({
      byMood: { recordset: [{ mood: 'So-So' }] },
      routes: { recordset: [{ stops: '[{"street":"a","moods":null}]' }] },
      kept: { recordset: [{ id: 1 }] },
    });
  });
});

onEngines({ postgres, only: [ANY] }, (on) => {
  it('init names overloads so that they serve, and finds writes behind a view or a dot', async () => {
    const here = project({ 'procql.yaml': HEAD, 'setup.sql': postgres }, { DATABASE_URL: on.url });
    await here.run(['init', '--include', 'tags', 'via_*']);
    const text = here.read('procql.yaml');
    expect(text).toContain('public.tags(public.mood)');
    expect(text.split('mutations:')[1].match(/via_\w+/g)).toEqual(['via_dot', 'via_view']);
    const served = await on.serve(text);
    expect(
      JSON.stringify(
        await served.data('{ tags(arg1: 1) { recordset { tags } } tags2(arg1: [1]) { recordset { tags } } }'),
      ).match(/one|many/g),
    ).toEqual(['one', 'many']);
  });
});
