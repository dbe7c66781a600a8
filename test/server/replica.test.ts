import { expect, it, onTestFinished } from 'vitest';
import { createPostgresDatabase, createTsqlDatabase } from '../support/databases.ts';
import { onEngines, servers } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { startProxy } from '../support/network.ts';

// A second database plays the replica, and each says which it is.
const scripts = (name) => ({
  tsql: `CREATE PROCEDURE Place AS SELECT '${name}' AS Name`,
  postgres: `CREATE FUNCTION place() RETURNS TABLE (name text) LANGUAGE sql AS $$ SELECT '${name}' $$`,
});

const map = `${HEAD.replace('setup:', 'replicaUrl: "${REPLICA_URL}", setup:')}
types:
  Place: { columns: { Name: String }, relations: { again: { query: place, with: {} } } }
queries:
  place: { procedure: Place, results: { it: Place } }
  cached: { procedure: Place, results: { it: Place }, cache: 1m }
mutations:
  write: { procedure: Place, results: { it: Place } }`;

onEngines({ ...scripts('primary'), only: ['postgres', 'tsql'] }, (on) => {
  it('sends queries to the replica while it is up, and all else to the primary', async () => {
    const create = on.dialect === 'tsql' ? createTsqlDatabase : createPostgresDatabase;
    const replica = await create(servers[on.kind].url, scripts('replica')[on.dialect]);
    const proxy = await startProxy(replica.host, replica.port);
    onTestFinished(() => proxy.close().then(() => replica.drop()));
    const served = await on.serve(map, { env: { REPLICA_URL: replica.through(proxy.port) } });
    const place = async (field = 'place') =>
      (await served.data(`{ ${field} { it { name } } }`))[field].it.name;

    expect([await place(), await place('cached')]).toEqual(['replica', 'primary']);
    expect((await served.data('mutation { write { it { name again { name } } } }')).write.it).toEqual({
      name: 'primary',
      again: { name: 'primary' },
    });
    proxy.refusing = true;
    proxy.cut();
    expect([await place(), await place()]).toEqual(['primary', 'primary']);
    proxy.refusing = false;
    await expect.poll(place).toBe('replica');
  });
});
