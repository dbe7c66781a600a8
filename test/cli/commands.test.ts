import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';

const read = (path) => readFileSync(path, 'utf8');

const tsql = `
CREATE SCHEMA sales
GO
CREATE TABLE Orders (Id int NOT NULL)
GO
CREATE PROCEDURE dbo.usp_GetCustomerOrders @Id int AS BEGIN CREATE TABLE #t (Id int); INSERT #t VALUES (@Id); SELECT Id FROM #t; SELECT 1.5 AS Rate; END
GO
CREATE PROCEDURE sales.GetCustomerOrders AS SELECT 1 AS Id
GO
CREATE PROCEDURE dbo.sp_AddOrder @Id int AS BEGIN INSERT Orders VALUES (@Id); IF @Id = 2 THROW 50001, 'not two', 1; IF @Id = 3 COMMIT; IF @Id = 4 WHILE @@TRANCOUNT > 0 COMMIT; SELECT Id FROM Orders; END
GO
CREATE PROCEDURE dbo.Unusable @Rows CURSOR VARYING OUTPUT AS SELECT 1`;

const postgres = `
CREATE SCHEMA sales; CREATE TABLE orders (id int NOT NULL);
CREATE FUNCTION usp_get_customer_orders(id int, OUT a refcursor, OUT b refcursor) LANGUAGE plpgsql AS $$ BEGIN OPEN a FOR SELECT id AS id; OPEN b FOR SELECT 1.5 AS rate; END $$;
CREATE FUNCTION sales.get_customer_orders() RETURNS TABLE (id int) LANGUAGE sql AS 'SELECT 1';
CREATE PROCEDURE sp_add_order(id int, OUT a refcursor) LANGUAGE plpgsql AS $$ BEGIN
  INSERT INTO orders VALUES (id); IF id = 2 THEN RAISE 'not two'; END IF; IF id = 3 THEN COMMIT; END IF; OPEN a FOR SELECT * FROM orders; END $$;
CREATE FUNCTION unusable(anyelement) RETURNS int LANGUAGE sql AS 'SELECT 1';`;

const MAP = `${HEAD}
queries:
  orders: { procedure: usp_GetCustomerOrders, results: { rows: [Order], rate: Rate }, sample: { id: 7 } }
mutations:
  add: { procedure: sp_AddOrder, sample: { id: 1 } }
`;

onEngines({ tsql, postgres, only: ['tsql', 'postgres'] }, (on) => {
  const folder = (files) => project(files, { DATABASE_URL: on.url });
  const orders = async () => (await on.database.sql('SELECT id FROM orders')).length;
  const pick = (forTsql, forPostgres) => (on.dialect === 'tsql' ? forTsql : forPostgres);

  it('init writes a map that serves, with good names and no secret', async () => {
    const here = project({});
    const { code, output } = await here.run(['init', '--url', on.url]);
    expect([code, output]).toEqual([
      0,
      expect.stringMatching(/2 queries and 1 mutation.*Left out \w+.unusable: .*(cursor|anyelement)/is),
    ]);
    const map = read(here.path('procql.yaml'));
    const { queries, mutations } = parse(map);
    expect([Object.keys(queries).sort(), Object.keys(mutations)]).toEqual([
      ['getCustomerOrders', 'salesGetCustomerOrders'],
      ['addOrder'],
    ]);
    expect(map + output).not.toContain(on.database.name);

    writeFileSync(here.path('.env'), `DATABASE_URL='${on.url}'\n`);
    expect(await (await here.serve()).data('{ getCustomerOrders(id: 3) { rate } }')).toEqual({
      getCustomerOrders: { rate: '1.5' },
    });
  });

  it('init, run again, adds only what is new and leaves every other line alone', async () => {
    const edited = `# Mine.\r\nversion: 1\r\ndatabase: {url: "\${DATABASE_URL}"}   # spaced\r\nqueries:\r\n    # first\r\n    mine: { procedure: usp_GetCustomerOrders }\r\n\r\n# addOrder: ${pick('dbo.sp_AddOrder', 'public.sp_add_order')}\r\n`;
    const here = folder({ 'procql.yaml': edited });
    expect((await here.run(['init', '--include', 'nothing*'])).output).toContain('matches --include');
    await here.run(['init', '--include', '*order*']);
    const added = `    getCustomerOrders: sales.${pick('GetCustomerOrders', 'get_customer_orders')}\r\n`;
    expect(read(here.path('procql.yaml'))).toBe(edited.replace('Orders }\r\n', `$&${added}`));
    expect((await here.run(['init'])).output).toContain('Nothing to add');
  });

  it('pull learns every result set and keeps no row, and schema then needs no database', async () => {
    const here = folder({ 'procql.yaml': MAP });
    expect((await here.run(['pull'])).code).toBe(0);
    const lock = read(here.path('procql.lock.json'));
    await here.run(['pull']);
    expect([read(here.path('procql.lock.json')), await orders()]).toEqual([lock, 0]);
    expect(lock).toMatch(/^\{\n {2}"version": 3,.*\n +\{"name":"rate","type":\{"kind":"decimal".*\}\}\n/is);

    const offline = { env: { DATABASE_URL: undefined } };
    expect((await here.run(['schema'], offline)).stdout).toMatch(
      /type Rate \{\n {2}rate: Decimal\n\}.*type AddRow/s,
    );
    expect((await here.run(['check', '--offline'], offline)).code).toBe(0);
  });

  it.each([
    [2, /not two/],
    [3, /do not pair up|invalid transaction termination/],
  ])('pull keeps nothing of a sample that fails or commits: %i', async (id, reason) => {
    const here = folder({ 'procql.yaml': MAP.replace('id: 1', `id: ${id}`) });
    expect(await here.run(['pull'])).toMatchObject({ code: 1, output: expect.stringMatching(reason) });
    expect([await orders(), existsSync(here.path('procql.lock.json'))]).toEqual([0, false]);
  });

  if (on.dialect === 'tsql') {
    it('pull says loudly when a sample could not be rolled back', async () => {
      const here = folder({ 'procql.yaml': MAP.replace('id: 1', 'id: 4') });
      expect(await here.run(['pull'])).toMatchObject({
        code: 1,
        output: expect.stringContaining('NOT ROLLED BACK'),
      });
      expect(await orders()).toBe(1);
    });
  }

  it('check warns of untyped results, and fails on a breaking change', async () => {
    const here = folder({ 'procql.yaml': `${HEAD}queries:\n  orders: usp_GetCustomerOrders\n` });
    expect(await here.run(['check'])).toMatchObject({
      code: 0,
      output: expect.stringMatching(/procql.yaml:4:3: .*untyped.*\n.*sample/),
    });
    expect((await here.run(['check', '--strict'])).code).toBe(1);
    await here.run(['schema', '--out', 'earlier.graphql']);
    expect((await here.run(['check', '--against', 'earlier.graphql'])).code).toBe(0);
    writeFileSync(here.path('procql.yaml'), `${HEAD}queries:\n  renamed: usp_GetCustomerOrders\n`);
    expect(await here.run(['check', '--against', 'earlier.graphql'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('Query.orders was removed'),
    });
  });

  it('check and serve report drift from the lock file', async () => {
    const define = (type, column) =>
      on.database.sql(
        pick(
          `DROP PROCEDURE IF EXISTS Moving\nGO\nCREATE PROCEDURE Moving @N ${type} AS SELECT 1 AS ${column}`,
          `DROP FUNCTION IF EXISTS moving; CREATE FUNCTION moving(n int, ${type === 'int' ? '' : 'more int = 0, '}OUT ${column} int) RETURNS SETOF int LANGUAGE sql AS 'SELECT 1'`,
        ),
      );
    await define('int', 'before');
    const here = folder({
      'procql.yaml': `${HEAD}queries: { moving: { procedure: Moving, sample: { n: 1 } } }`,
    });
    await here.run(['pull']);
    expect((await here.run(['check'])).code).toBe(0);

    await define('int', 'after');
    expect(await here.run(['check'])).toMatchObject({
      code: 1,
      output: expect.stringMatching(/column before is gone|body has changed/),
    });
    await define('bigint', 'before');
    const changed = pick('the parameter N was int, and is now bigint', 'the parameter more is new');
    expect((await here.run(['check'])).output).toContain(changed);
    const served = await here.serve();
    await expect.poll(() => served.output).toContain(changed);
    await on.database.sql(`DROP ${pick('PROCEDURE', 'FUNCTION')} moving`);
    expect((await here.run(['check'])).output).toContain('the database does not have it');
  });

  it('serve starts from a lock file before its database, and needs only EXECUTE', async () => {
    const here = folder({ 'procql.yaml': MAP });
    await here.run(['pull']);
    const [login, password] = [`${on.database.name}_caller`, 'Only-To-Call-1'];
    await on.database.sql(
      pick(
        `CREATE LOGIN ${login} WITH PASSWORD = '${password}'\nGO\nCREATE USER ${login} FOR LOGIN ${login}\nGO\nGRANT EXECUTE ON usp_GetCustomerOrders TO ${login}\nGO\nGRANT EXECUTE ON sp_AddOrder TO ${login}`,
        `CREATE ROLE ${login} LOGIN`,
      ),
    );
    on.afterDrop(pick(`DROP LOGIN ${login}`, `DROP ROLE ${login}`));
    on.proxy.refusing = true;
    const served = await here.serve(['serve'], {
      env: {
        DATABASE_URL: pick(
          `${on.url};User Id=${login};Password=${password}`,
          on.url.replace('postgres@', `${login}@`),
        ),
      },
    });
    expect((await served.get('/readyz')).status).toBe(503);
    on.proxy.refusing = false;
    await expect.poll(async () => (await served.get('/readyz')).status).toBe(200);
    expect(await served.data('{ orders(id: 5) { rows { id } rate { rate } } }')).toMatchObject({
      orders: { rows: [{ id: 5 }], rate: { rate: expect.stringMatching(/^1\.50*$/) } },
    });
  });

  it('dev follows the map and the procedures, and keeps the last good schema', async () => {
    const define = (parameter) =>
      on.database.sql(
        pick(
          `DROP PROCEDURE IF EXISTS Live\nGO\nCREATE PROCEDURE Live @${parameter} int AS RETURN 0`,
          `DROP PROCEDURE IF EXISTS live; CREATE PROCEDURE live(${parameter} int) LANGUAGE sql AS 'SELECT 1'`,
        ),
      );
    await define('a');
    const here = folder({ 'procql.yaml': `${HEAD}queries: { one: Live }` });
    const served = await here.serve(['dev']);
    const works = (field) =>
      expect.poll(async () => (await served.ask(`{ ${field} { returnValue } }`)).codes).toEqual([]);

    writeFileSync(here.path('procql.yaml'), `${HEAD}queries: { two: Lve }`);
    await expect.poll(() => served.output).toMatch(/did you mean live.*Still serving/is);
    await works('one(a: 1)');
    writeFileSync(here.path('procql.yaml'), `${HEAD}queries: { two: Live }`);
    await works('two(a: 1)');
    await define('b');
    await works('two(b: 1)');
  });
});
