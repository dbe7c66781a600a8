import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { AUTH } from '../support/gateway.ts';

// Name, T-SQL type, PostgreSQL type, and two arguments as GraphQL writes them.
const KINDS = [
  ['bit', 'bit', 'boolean', 'true', 'false'],
  ['big', 'bigint', 'bigint', '"9007199254740993"', '"-9223372036854775808"'],
  ['exact', 'decimal(30,10)', 'numeric', '"12345678901234567890.0000000001"', '"-0.5"'],
  ['cash', 'money', 'money', '"19.99"', '"-0.01"'],
  ['real', 'float', 'float8', '0.1', '-1.7976931348623157e308'],
  ['words', 'nvarchar(20)', 'text', String.raw`"a\"b\\,{é🙂} "`, '"NULL"'],
  ['narrow', 'varchar(10)', 'varchar', '"é\'"', '""'],
  ['padded', 'char(5)', 'bpchar', '"ab"', '"abcde"'],
  [
    'id',
    'uniqueidentifier',
    'uuid',
    '"6f9619ff-8b86-d011-b42d-00c04fc964ff"',
    '"00000000-0000-0000-0000-000000000001"',
  ],
  ['day', 'date', 'date', '"0001-01-01"', '"2024-02-29"'],
  ['clock', 'time(6)', 'time', '"23:59:59.999999"', '"00:00:00.000001"'],
  ['old', 'datetime', 'timestamp', '"2024-01-01T00:00:00.997"', '"1753-01-01T00:00:00"'],
  ['moment', 'datetime2(6)', 'timestamp', '"9999-12-31T23:59:59.999999"', '"2024-03-10T02:30:00"'],
  ['zoned', 'datetimeoffset(3)', 'timestamptz', '"2024-01-01T00:00:00.123+05:45"', '"2024-06-01T00:00:00Z"'],
];

const tsql = `
  CREATE TABLE Ten (N int); INSERT Ten VALUES (0),(1),(2),(3),(4),(5),(6),(7),(8),(9);
  GO
  CREATE FUNCTION Keys () RETURNS TABLE AS RETURN SELECT TOP 100 a.N * 10 + b.N AS N FROM Ten a, Ten b ORDER BY 1
  GO
  CREATE FUNCTION Below (@N int, @Most int = 3) RETURNS TABLE AS RETURN
  SELECT TOP 10 @N AS Owner, N, CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(9)) AS Tenant FROM Ten WHERE N < @N % 5 AND N < @Most ORDER BY N DESC
  GO
  CREATE FUNCTION Share (@N int) RETURNS int AS BEGIN RETURN 1000 / (@N - 98) END
  ${KINDS.map(([name, type]) => `GO\nCREATE FUNCTION Same_${name} (@V ${type}) RETURNS TABLE AS RETURN SELECT CAST(@V AS ${type.replace(/^char/, 'varchar')}) AS [The Value], 1 AS N`).join('\n')}`;

const postgres = `
  CREATE FUNCTION keys() RETURNS TABLE (n int) LANGUAGE sql AS 'SELECT generate_series(0, 99)';
  CREATE FUNCTION below(n int, most int = 3) RETURNS TABLE (owner int, n int, tenant text) LANGUAGE sql STABLE AS $$
    SELECT $1, k, current_setting('procql.tenant') FROM generate_series(0, 9) k WHERE k < $1 % 5 AND k < most ORDER BY k DESC $$;
  CREATE FUNCTION share(n int) RETURNS int LANGUAGE sql AS 'SELECT 1000 / (n - 98)';
  ${KINDS.map(([name, , type]) => `CREATE FUNCTION same_${name}(v ${type}) RETURNS TABLE ("The Value" ${type}, n int) LANGUAGE sql AS 'SELECT v, 1';`).join('\n')}`;

const map = `${AUTH.replace(' }', ', sessionContext: { tenant: sub } }')}
limits: { rows: 300 }
types:
  Key:
    columns: { N: Int! }
    relations:
      below: { query: below, with: { N: N } }
      share: { query: share, with: { N: N } }
  Below: { columns: { Owner: Int!, N: Int!, Tenant: String } }
queries:
  keys: { procedure: Keys, results: { rows: [Key] } }
  below: { procedure: Below, results: { rows: [Below] } }
  share: { procedure: Share, results: { value: Int } }
${KINDS.map(([name]) => `  ${name}: { procedure: Same_${name}, parameters: { V: { nullable: true } }, results: { rows: [JSON] } }`).join('\n')}`;

const CALLER = { claims: { sub: 'ann' } };

/** How often a request's bytes name a function. */
async function mentions(on, name, work) {
  let count = 0;
  if (on.proxy)
    on.proxy.loseAnswerTo = (bytes) =>
      void (count += bytes.toString('latin1').replaceAll('\0', '').split(name).length - 1);
  await work().finally(() => on.proxy && (on.proxy.loseAnswerTo = undefined));
  return count;
}

onEngines({ tsql, postgres, map, env: { POOL: '1' } }, (on) => {
  const data = (query) => on.data(query, {}, CALLER);
  it.each([
    ['', 3],
    ['(most: 2)', 2],
  ])('gives 100 parents their own rows in their order, from one statement%s', async (args, most) => {
    const ask = async () =>
      expect((await data(`{ keys { rows { below${args} { owner n tenant } } } }`)).keys.rows).toEqual(
        Array.from({ length: 100 }, (_, owner) => ({
          below: [3, 2, 1, 0]
            .filter((n) => n < Math.min(owner % 5, most))
            .map((n) => ({ owner, n, tenant: 'ann' })),
        })),
      );
    const count = await mentions(on, on.dialect === 'tsql' ? 'CROSS APPLY' : 'LATERAL', ask);
    expect(count).toBe(on.proxy ? 1 : 0);
  });

  it('fails only the key that is at fault, and counts no row twice', async () => {
    const answer = await on.ask('{ keys { rows { share } } more: below(n: 4) { rows { n } } }', {}, CALLER);
    expect(answer.errors.map(({ path }) => path)).toEqual([['keys', 'rows', 98, 'share']]);
    expect(answer.data.keys.rows.slice(96)).toEqual([-500, -1000, null, 1000].map((share) => ({ share })));
  });

  it('keeps apart calls that leave out different arguments', async () => {
    expect(await data('{ a: below(n: 4) { rows { n } } b: below(n: 9, most: 1) { rows { n } } }')).toEqual({
      a: { rows: [{ n: 2 }, { n: 1 }, { n: 0 }] },
      b: { rows: [{ n: 0 }] },
    });
  });

  it.each(KINDS)(
    'answers as single calls do where the key is %s',
    async (name, _tsql, _postgres, ...values) => {
      const fields = [...values, 'null'].map((value, at) => `f${at}: ${name}(v: ${value}) { rows }`);
      const alone = {};
      for (const field of fields) Object.assign(alone, await data(`{ ${field} }`));
      const together = async () => expect(await data(`{ ${fields.join(' ')} }`)).toEqual(alone);
      // A statement that failed would be followed by one for each call.
      expect(await mentions(on, on.dialect === 'tsql' ? `Same_${name}` : `same_${name}`, together)).toBe(
        on.proxy ? 1 : 0,
      );
    },
  );
});

const planned = `
  CREATE SEQUENCE tickets;
  CREATE DOMAIN positive AS int CHECK (VALUE > 0);
  CREATE TABLE item AS SELECT k * 10 + n AS id, k AS owner FROM generate_series(1, 300) k, generate_series(1, 3) n;
  CREATE VIEW sorted AS SELECT * FROM item ORDER BY id;
  CREATE TABLE tags AS SELECT 'a'::text AS tag;
  ANALYZE;
  CREATE FUNCTION owners() RETURNS TABLE (k int) LANGUAGE sql AS 'SELECT generate_series(1, 300)';
  CREATE FUNCTION items(k int) RETURNS TABLE (id int) LANGUAGE sql STABLE AS 'SELECT id FROM sorted WHERE owner = k';
  CREATE FUNCTION ticket(k int) RETURNS int LANGUAGE sql AS $$ SELECT nextval('tickets')::int $$;
  CREATE FUNCTION fresh(k int) RETURNS item LANGUAGE sql AS $$ SELECT ROW(nextval('tickets'), 0)::item $$;
  CREATE FUNCTION first_item(k int) RETURNS item LANGUAGE sql STABLE AS 'SELECT * FROM item WHERE id = k';
  CREATE FUNCTION pair(k int) RETURNS int[] LANGUAGE sql STABLE AS 'SELECT ARRAY[k, k]';
  CREATE FUNCTION twice(k int) RETURNS SETOF int LANGUAGE sql STABLE AS 'VALUES (k), (-k)';
  CREATE FUNCTION tag(k int) RETURNS SETOF tags LANGUAGE sql STABLE AS 'SELECT tag || k FROM tags';
  CREATE FUNCTION unread(k positive) RETURNS TABLE (n int) LANGUAGE sql STABLE AS 'SELECT 1';
  CREATE FUNCTION untried(k int) RETURNS int LANGUAGE sql STABLE AS 'SELECT k';`;

const plannedMap = `
types:
  Owner: { columns: { k: Int! }, relations: { items: { query: items, with: { k: k } } } }
  Item: { columns: { id: Int! } }
queries:
  owners: { procedure: owners, results: { rows: [Owner] } }
  items: { procedure: items, results: { rows: [Item] } }
${['ticket', 'fresh', 'first_item', 'pair', 'twice', 'tag', 'unread', 'untried'].map((name) => `  ${name}: { procedure: ${name}, results: { rows: [JSON] } }`).join('\n')}`;

const forKeys = (name, keys) => keys.map((k, at) => `f${at}: ${name}(k: ${k}) { rows }`);

onEngines({ postgres: planned, map: plannedMap, env: { POOL: '1' } }, (on) => {
  it('keeps the order of each call where the planner would rather join', async () => {
    const { rows } = (await on.data('{ owners { rows { k items { id } } } }')).owners;
    expect(rows).toEqual(
      Array.from({ length: 300 }, (_, at) => ({
        k: at + 1,
        items: [11, 12, 13].map((id) => ({ id: at * 10 + id })),
      })),
    );
  });

  it.each(['ticket', 'fresh'])('runs %s for each key, though it ignores the key', async (name) => {
    const answers = Object.values(await on.data(`{ ${forKeys(name, [1, 2, 3]).join(' ')} }`));
    expect(new Set(answers.map((answer) => JSON.stringify(answer))).size).toBe(3);
  });

  it.each(['first_item', 'pair', 'twice', 'tag'])('gives the rows of %s as single calls do', async (name) => {
    const fields = forKeys(name, [11, 5, 12]);
    const alone = {};
    for (const field of fields) Object.assign(alone, await on.data(`{ ${field} }`));
    const together = async () => expect(await on.data(`{ ${fields.join(' ')} }`)).toEqual(alone);
    expect(await mentions(on, `"${name}"(`, together)).toBe(on.proxy ? 1 : 0);
  });

  it('refuses a bad key that the function never reads', async () => {
    const { errors } = await on.ask(`{ ${forKeys('unread', [1, -1, 2]).join(' ')} }`);
    expect(errors).toMatchObject([{ path: ['f1'], extensions: { code: 'BAD_USER_INPUT' } }]);
  });
});

onEngines({ postgres: planned, map: plannedMap, env: { POOL: '8' }, only: ['postgres'] }, (on) => {
  it('spreads the calls of a function whose pace it does not know', async () => {
    const keys = Array.from({ length: 20 }, (_, k) => k);
    const ask = () => on.data(`{ ${forKeys('untried', keys).join(' ')} }`);
    expect(await mentions(on, '"untried"(', ask)).toBe(4);
  });
});
