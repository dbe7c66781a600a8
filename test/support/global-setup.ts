import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { tsqlVersion } from './databases.ts';
import { startPostgres } from './postgres-server.ts';

async function dockerAnswers() {
  const { getContainerRuntimeClient } = await import('testcontainers');
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

async function findTsql(docker, stops) {
  let url = process.env.PROCQL_TEST_MSSQL_URL;
  if (url === 'replay' || (!url && !docker)) return undefined;
  if (!url) {
    const { MSSQLServerContainer } = await import('@testcontainers/mssqlserver');
    const container = await new MSSQLServerContainer('mcr.microsoft.com/mssql/server:2022-latest')
      .acceptLicense()
      .start();
    stops.push(() => container.stop());
    url = `Server=${container.getHost()},${container.getPort()};User Id=sa;Password=${container.getPassword()};Encrypt=disable`;
  }
  return { url, name: await tsqlVersion(url) };
}

async function saveEmptyDatabase(stops) {
  const folder = mkdtempSync(join(tmpdir(), 'procql-embedded-'));
  stops.push(() => rmSync(folder, { recursive: true }));
  const database = await PGlite.create();
  writeFileSync(
    join(folder, 'data.tar'),
    Buffer.from(await (await database.dumpDataDir('none')).arrayBuffer()),
  );
  await database.close();
  process.env.PROCQL_TEST_EMPTY_DATABASE = join(folder, 'data.tar');
}

export default async function setup(project) {
  const stops: (() => Promise<unknown>)[] = [];
  const docker = await dockerAnswers();
  const tsql = await findTsql(docker, stops);
  const record = project.vite.config.mode === 'record';
  if (record && !tsql)
    throw new Error('Recording needs a live T-SQL server: set PROCQL_TEST_MSSQL_URL, with Encrypt=disable.');

  const starting = startPostgres().catch((error) => {
    if (process.env.CI) throw error;
    console.warn(`No PostgreSQL server could be started: ${error.message}`);
  });
  const [postgres] = await Promise.all([starting, saveEmptyDatabase(stops)]);
  if (postgres) stops.push(() => postgres.close());
  project.provide('servers', {
    tsql,
    postgres: postgres && { url: postgres.url, name: postgres.name },
    docker,
    record,
  });
  return () => Promise.all(stops.map((stop) => stop()));
}
