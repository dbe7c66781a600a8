import { AUTH } from './gateway.ts';
import { LATCH } from './naps.ts';

/** A cached read whose answer shows whether it really ran: each run takes the next number. */
export const counter = {
  postgres: `${LATCH}
    CREATE SEQUENCE runs; CREATE TABLE state AS SELECT 0 AS value;
    CREATE FUNCTION look(owner text, ms int = 0, hold boolean = false, fail boolean = false) RETURNS TABLE (run bigint, value int, who text, doc json) LANGUAGE plpgsql AS $$ BEGIN
      run := nextval('runs');
      IF fail THEN RAISE 'run %', run; END IF;
      SELECT s.value, concat(owner, '/', current_setting('procql.tenant', true)), '[1.10]' INTO value, who, doc FROM state s;
      PERFORM pause(ms, hold);
      RETURN NEXT;
    END $$;
    CREATE FUNCTION put(n int, hold boolean = false) RETURNS int LANGUAGE sql AS 'UPDATE state SET value = n; SELECT n FROM pause(0, hold)';
    CREATE FUNCTION stamp(n int) RETURNS TABLE (n int) LANGUAGE sql AS 'SELECT $1';`,
  map: `${AUTH.replace(' }', ', sessionContext: { tenant: tenant } }')}
types:
  Look: {}
  Stamp: { relations: { look: { query: look, with: {} } } }
queries:
  look: { procedure: look, parameters: { owner: { claim: sub } }, results: { it: Look }, cache: 10m, allow: [reader] }
  glance: { procedure: look, parameters: { owner: { claim: sub } }, results: { it: Look }, cache: 1h }
mutations:
  put: { procedure: put, results: {}, invalidates: [look] }
  stamp: { procedure: stamp, results: { it: Stamp } }
`,
  only: ['postgres'],
};

export const READER = { claims: { sub: 'a', roles: ['reader'] } };

export async function look(client, args = '', options: any = READER) {
  return (await client.data(`{ look${args} { it { run value who } } }`, {}, options)).look.it;
}

export const put = (client, n) => client.data(`mutation { put(n: ${n}) { returnValue } }`, {}, READER);
