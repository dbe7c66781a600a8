import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD, HEAD_2, HEAD_3 } from '../support/gateway.ts';
import { selectionOf } from '../support/whole-payload.ts';

// Each routine gives the secret in its own way, beside the name `ann`, which must still arrive.

const TABLES = `
CREATE TABLE users (id int PRIMARY KEY, name varchar(9), pin varchar(9));
CREATE TABLE doors (id int PRIMARY KEY, pin varchar(9));
INSERT INTO users VALUES (1, 'ann', 'hush');
INSERT INTO doors VALUES (1, 'open');`;

const WHERE = "' WHERE ' + CAST(id AS varchar) + ' = 1' FROM doors";
const procedures = {
  temp: 'SELECT name, pin AS x INTO #t FROM users SELECT * FROM #t',
  unioned: 'SELECT name, name AS x FROM users UNION ALL SELECT name, pin FROM users',
  computed: "SELECT name, ISNULL(pin, '') + '!' AS x FROM users",
  unnamed: 'SELECT name, UPPER(pin) FROM users',
  built: `DECLARE @q nvarchar(99) SELECT @q = 'SELECT name, pin AS x FROM users' + ${WHERE} EXEC (@q)`,
  raw: "DECLARE @q nvarchar(99) SELECT @q = 'SELECT name, pin AS x, pin FROM users ' + LEFT(pin, 0) FROM doors EXEC (@q)",
  raw_json:
    "DECLARE @q nvarchar(99) SELECT @q = 'SELECT name, pin AS x FROM users ' + LEFT(pin, 0) + ' FOR JSON PATH' FROM doors EXEC (@q)",
  auto: 'SELECT * FROM users FOR JSON AUTO',
  in_text:
    'DECLARE @j nvarchar(99) = (SELECT name, pin AS x FROM users FOR JSON PATH) SELECT 1 AS n, @j AS doc',
  nested: 'SELECT id, (SELECT name, pin AS x FROM users FOR JSON PATH) AS people FROM doors',
};
const tsql = [
  TABLES,
  'CREATE PROCEDURE all_users AS SELECT * FROM users',
  'CREATE PROCEDURE all_doors AS SELECT * FROM doors',
  'CREATE PROCEDURE outs @a varchar(9) OUTPUT, @b varchar(9) OUTPUT AS SELECT @a = name, @b = pin FROM users',
  'CREATE PROCEDURE bare AS SELECT LEN(pin) FROM users',
  ...Object.entries(procedures).map(([name, body]) => `CREATE PROCEDURE ${name} AS ${body}`),
].join('\nGO\n');

const sql = (returns, body) => `RETURNS ${returns} LANGUAGE sql AS $$ ${body} $$`;
const plpgsql = (returns, body) =>
  `RETURNS ${returns} LANGUAGE plpgsql AS $$ DECLARE r record; c refcursor; BEGIN ${body}; END $$`;
const functions = {
  viewed: sql('SETOF renamed', 'SELECT * FROM renamed'),
  looped: plpgsql(
    'TABLE (a text, b text)',
    'FOR r IN SELECT * FROM users LOOP a := r.name; b := md5(r.pin) || r.pin; RETURN NEXT; END LOOP',
  ),
  row_type: sql('TABLE (n int, u users)', 'SELECT 1, u FROM users u'),
  row_list: sql('TABLE (n int, us users[])', 'SELECT 1, array_agg(u) FROM users u'),
  other_row: sql('TABLE (n int, p pair)', 'SELECT 1, ROW(name, pin)::pair FROM users'),
  as_text: sql('TABLE (a text, b text)', 'SELECT name, u::text FROM users u'),
  document: sql(
    'jsonb',
    "SELECT jsonb_build_object('who', name, 'in', jsonb_build_object('x', pin)) FROM users",
  ),
  document_text: sql('TABLE (n int, doc text)', 'SELECT 1, to_json(u)::text FROM users u'),
  partition: sql('TABLE (a text, b text)', 'SELECT name, pin FROM more_users'),
  raw: plpgsql(
    'refcursor',
    "OPEN c FOR EXECUTE 'SELECT name, pin AS x, u FROM users u ' || (SELECT left(pin, 0) FROM doors); RETURN c",
  ),
};
const postgres = `${TABLES}
CREATE VIEW renamed (a, b) AS SELECT name, pin FROM users;
CREATE TYPE pair AS (one text, other text);
CREATE TABLE more_users () INHERITS (users);
INSERT INTO more_users VALUES (2, 'ann', 'hush');
CREATE FUNCTION all_users() ${sql('SETOF users', 'SELECT * FROM users')};
CREATE FUNCTION all_doors() ${sql('SETOF doors', 'SELECT * FROM doors')};
CREATE FUNCTION outs(OUT a text, OUT b text) LANGUAGE sql AS 'SELECT name, pin FROM users';
CREATE FUNCTION bare() ${sql('int', 'SELECT length(pin) FROM users')};
CREATE FUNCTION save(u users) ${sql('text', 'SELECT u.pin')};
${Object.entries(functions)
  .map(([name, rest]) => `CREATE FUNCTION ${name}() ${rest};`)
  .join('\n')}`;

const mapOf = (head, names, results = '') => `${head}
types: { User: { columns: { pin: { hidden: true } } } }
queries:
  users: { procedure: all_users, results: { recordset: [User] } }
  doors: all_doors
${names.map((name) => `  ${name}: { procedure: ${name}${results} }`).join('\n')}
`;

for (const [dialect, script, bodies] of [
  ['tsql', tsql, procedures],
  ['postgres', postgres, functions],
] as const) {
  const names = [...Object.keys(bodies), 'outs'];
  const maps = {
    'version 1': mapOf(HEAD, names),
    'version 2': mapOf(HEAD_2, names),
    'version 3': mapOf(HEAD_3, names),
    'untyped rows': mapOf(HEAD_3, names, ', results: { recordset: [JSON] }'),
  };
  for (const [kind, map] of Object.entries(maps))
    onEngines({ [dialect]: script, map, pull: true }, (on) => {
      it(`gives no client a hidden column, and loses no other, in ${kind}`, async () => {
        const schema = buildClientSchema(await on.data(getIntrospectionQuery()));
        const answers = {};
        for (const name of names) {
          const { text } = await on.ask(
            `{ ${name} ${selectionOf(schema.getQueryType()!.getFields()[name])} }`,
          );
          answers[name] = /ann/.test(text) && !/hush/i.test(text) ? 'right' : text;
        }
        expect(answers).toEqual(Object.fromEntries(names.map((name) => [name, 'right'])));
      });

      if (kind !== 'version 3') return;

      it('keeps a column of the same name from another table', async () => {
        expect(await on.data('{ doors { recordset { pin } } }')).toEqual({
          doors: { recordset: [{ pin: 'open' }] },
        });
      });

      it('refuses a result that is nothing but a hidden column', async () => {
        const here = project(
          { 'procql.yaml': mapOf(HEAD_3, ['bare'], ', results: { n: Int }'), 'setup.sql': script },
          { DATABASE_URL: on.url },
        );
        expect(await here.run(['pull'])).toMatchObject({
          code: 1,
          output: expect.stringContaining('would give a column that is hidden'),
        });
      });

      it('is commented out by init, where a binding would give nothing else', async () => {
        const here = project(
          { 'procql.yaml': mapOf(HEAD_3, []), 'setup.sql': script },
          { DATABASE_URL: on.url },
        );
        expect(await here.run(['pull'])).toMatchObject({ code: 0 });
        expect(await here.run(['init'])).toMatchObject({
          code: 0,
          output: expect.stringContaining('bare: it gives a value that is derived'),
        });
      });

      if (dialect === 'postgres')
        it('still takes the column in an argument of its row type', async () => {
          const here = project(
            { 'procql.yaml': mapOf(HEAD_3, ['row_type', 'save']), 'setup.sql': script },
            { DATABASE_URL: on.url },
          );
          await here.run(['pull']);
          const { stdout } = await here.run(['schema']);
          expect([/type Users \{[^}]*pin/.test(stdout), /input UsersInput \{[^}]*pin/.test(stdout)]).toEqual([
            false,
            true,
          ]);
        });
    });
}
