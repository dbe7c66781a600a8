import { expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../../src/database/open.ts';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD, HEAD_2 } from '../support/gateway.ts';

const fixture = {
  only: ['postgres', 'tsql'],
  tsql: `
    CREATE TABLE grown (a int)
    CREATE TABLE steady (b int)
    GO
    CREATE PROCEDURE star AS SELECT * FROM grown
    GO
    CREATE PROCEDURE two @k int AS BEGIN IF @k = 0 RETURN; SELECT b FROM steady; SELECT 1 AS c END
    GO
    CREATE PROCEDURE built @k int AS BEGIN
      IF @k < 0 THROW 50001, 'below zero', 1;
      DECLARE @s varchar(30) = 'SELECT ' + CAST(@k AS varchar) + ' AS v'; IF @k > 0 EXEC (@s)
    END`,
  postgres: `
    CREATE TABLE grown (a int); CREATE TABLE steady (b int);
    CREATE PROCEDURE star(OUT r refcursor) LANGUAGE plpgsql AS 'BEGIN OPEN r FOR SELECT * FROM grown; END';
    CREATE FUNCTION two(k int) RETURNS SETOF refcursor LANGUAGE plpgsql AS $$ DECLARE r refcursor; s refcursor; BEGIN
      IF k = 0 THEN RETURN; END IF; OPEN r FOR SELECT b FROM steady; RETURN NEXT r; OPEN s FOR SELECT 1 AS c; RETURN NEXT s; END $$;
    CREATE FUNCTION built(k int) RETURNS SETOF refcursor LANGUAGE plpgsql AS $$ DECLARE r refcursor; BEGIN
      IF k < 0 THEN RAISE 'below zero'; END IF;
      IF k > 0 THEN OPEN r FOR EXECUTE 'SELECT ' || k || ' AS v'; RETURN NEXT r; END IF; END $$;`,
};

onEngines(fixture, (on) => {
  const projectOf = (map) => project({ 'procql.yaml': map }, { DATABASE_URL: on.url });

  it('finds drift under SELECT *, and probes again only what depends on the change', async () => {
    const here = projectOf(`${HEAD_2}queries: { star: star, two: two }`);
    expect((await here.run(['check'])).output).toContain('2 result sets, and only the first is known');
    expect((await here.run(['pull'])).output).toMatch(/Learning results: 2 of 2[^]*2 probed/);
    expect((await here.run(['pull'])).output).toContain('0 probed');
    await on.database.sql('ALTER TABLE grown ADD more int');
    expect(await here.run(['check'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('star: the column more is new'),
    });
    expect((await here.run(['pull'])).output).toContain('1 probed');
    expect((await here.run(['check', '--strict'])).code).toBe(0);
  });

  it('lets a sample add knowledge, and never take any away', async () => {
    const mapWith = (k) => `${HEAD_2}queries: { built: { procedure: built, sample: { k: ${k} } } }`;
    const here = projectOf(mapWith(0));
    await here.run(['pull']);
    expect((await here.run(['check', '--strict'])).output).toMatch(
      /untyped JSON: line \d: it runs SQL that is built at run time/,
    );
    for (const k of [1, 0]) {
      here.write('procql.yaml', mapWith(k));
      await here.run(['pull']);
      expect((await here.run(['schema'])).output).toMatch(/type BuiltRow \{\s+v: Int/);
    }
  });

  it('keeps the recordset of a version 1 map whose sample returns early, and tells of the set that it drops', async () => {
    const here = projectOf(`${HEAD}queries: { two: { procedure: two, sample: { k: 0 } } }`);
    expect(await here.run(['check'])).toMatchObject({
      code: 0,
      output: expect.stringContaining('the schema drops set 2'),
    });
    await here.run(['pull']);
    expect((await here.run(['schema'])).output).toContain('recordset: [');
    expect((await here.run(['check', '--offline'])).output).toContain('the schema drops set 2');
  });

  it('lists all failed samples at once', async () => {
    const failing = '{ procedure: built, sample: { k: -1 } }';
    const { code, output } = await projectOf(`${HEAD_2}queries: { a: ${failing}, b: ${failing} }`).run([
      'pull',
    ]);
    expect([code, output.match(/queries\.\w\.sample: the sample failed: below zero/g)?.length]).toEqual([
      1, 2,
    ]);
  });

  it('sums up many findings, and warns where only pull could tell two results apart', async () => {
    const many = Array.from({ length: 30 }, (_, n) => `  b${n}: built`).join('\n');
    const here = projectOf(
      `${HEAD_2}queries:\n  two: { procedure: two, results: { b: Int, c: Int } }\n${many}`,
    );
    const { output } = await here.run(['check']);
    expect(output.split('\n').length).toBeLessThan(30);
    expect(output).toMatch(
      /and 20 more[^]*only "procql pull" can tell[^]*with 30 untyped results and 1 other warning/,
    );
    expect((await here.run(['check', '--all'])).output.match(/untyped JSON/g)).toHaveLength(30);
  });
});

onEngines(fixture, (on) => {
  it('has a stamp that changes with a definition, and not with a look at one', async () => {
    const database = await openDatabase({ url: on.url, queue: 9, resetAlways: false });
    onTestFinished(() => database.close());
    const before = await database.stamp();
    await database.study(await database.readProcedures(await database.listProcedures()), {});
    // Babelfish keeps all of its databases in one catalog, which other tests change.
    if (!on.babelfish) expect(await database.stamp()).toBe(before);
    await on.database.sql('ALTER TABLE steady ADD more int');
    expect(await database.stamp()).not.toBe(before);
  });
});
