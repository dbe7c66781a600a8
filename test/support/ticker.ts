import { AUTH } from './gateway.ts';
import { metric, METRICS } from './metrics.ts';

/** Live queries over one row, with an interval that only a test's clock reaches. */
export const ticker = {
  postgres: `
    CREATE TABLE state (value int, note varchar(20)); INSERT INTO state VALUES (0, '');
    CREATE FUNCTION peek(above bigint = 0, width int = 0) RETURNS TABLE (value int, note text, above bigint, tenant text, pad text) LANGUAGE sql AS
      $$ SELECT s.value, s.note, $1, nullif(current_setting('procql.tenant', true), ''), repeat('x', $2) FROM state s $$;
    CREATE FUNCTION who(name text) RETURNS text LANGUAGE sql AS 'SELECT $1';
    CREATE PROCEDURE put(n int, remark text = '') LANGUAGE sql AS 'UPDATE state SET value = n, note = remark';`,
  tsql: `
    CREATE TABLE State (Value int, Note varchar(20)); INSERT State VALUES (0, '');
    GO
    CREATE PROCEDURE Peek @Above bigint = 0, @Width int = 0 AS
    SELECT Value, Note, @Above AS Above, CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(20)) AS Tenant, REPLICATE(CAST('x' AS varchar(max)), @Width) AS Pad FROM State
    GO
    CREATE PROCEDURE Who @Name nvarchar(20) AS SELECT @Name
    GO
    CREATE PROCEDURE Put @N int, @Remark varchar(20) = '' AS UPDATE State SET Value = @N, Note = @Remark`,
  map: `${AUTH.replace(' }', ', sessionContext: { tenant: tenant } }')}
telemetry: { ${METRICS} }
types:
  State:
    columns: { Value: Int!, Note: { type: String, allow: [clerk] }, Above: BigInt, Tenant: String, Pad: String }
    relations: { who: { query: who, with: {} } }
queries:
  peek: { procedure: Peek, results: { it: State }, live: 1h, cache: 1d, allow: anyone }
  who: { procedure: Who, parameters: { Name: { claim: sub } }, results: { value: String }, live: 2h }
mutations:
  put: { procedure: Put, results: {}, invalidates: [peek], allow: anyone }
  putQuietly: { procedure: Put, results: {}, allow: anyone }
`,
};

export const VALUE = 'subscription { peek { it { value } } }';
export const valueOf = (answer) => answer.data.peek.it.value;
export const put = (client, n, field = 'put', remark = '') =>
  client.data(`mutation { ${field}(n: ${n}, remark: "${remark}") { returnValue } }`);

/** How many calls of a procedure a gateway has made. */
export const callsOf = async (client, { dialect }, name = 'Peek') =>
  (await metric(
    client,
    `procql_calls_total{procedure="${dialect === 'tsql' ? `dbo.${name}` : `public.${name.toLowerCase()}`}"}`,
  )) || 0;
