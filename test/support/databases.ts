import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import mssql from 'mssql';
import pg from 'pg';
import { parseConnectionString } from '../../dist/database/sqlserver/connection/connection-string.js';

// Scratch databases, set up and inspected through the stock drivers.

const newName = () => `procql_${randomBytes(4).toString('hex')}`;

export async function runTsql(url, database, script) {
  const config = { ...parseConnectionString(url), database, pool: { max: 1 }, requestTimeout: 300_000 };
  const pool = await new mssql.ConnectionPool(config).connect();
  try {
    let rows;
    // SQL Server keeps the blank lines before a CREATE in its definition, which would shift line numbers.
    for (const batch of script.split(/^\s*GO\s*$/m))
      if (batch.trim()) rows = (await pool.batch(batch.trim())).recordset;
    return rows;
  } finally {
    await pool.close();
  }
}

export async function tsqlVersion(url) {
  const [{ version }] = await runTsql(url, 'master', 'SELECT @@VERSION AS version');
  return /Babelfish [\d.]+/.exec(version)?.[0] ?? version.split('\n')[0].trim();
}

/** A closed session takes a moment to end, and Babelfish fails one of two databases that are made at once. */
async function persist(serverUrl, statement, tries = 20) {
  try {
    await runTsql(serverUrl, 'master', statement);
  } catch (error) {
    if (tries === 1) throw error;
    await sleep(250);
    await persist(serverUrl, statement, tries - 1);
  }
}

export async function createTsqlDatabase(serverUrl, script) {
  const name = newName();
  await persist(serverUrl, `CREATE DATABASE ${name}`);
  const { server: host, port } = parseConnectionString(serverUrl);
  const database = {
    name,
    host,
    port,
    url: `${serverUrl};Database=${name};Application Name=${name}`,
    through: (proxyPort) => `${database.url};Server=127.0.0.1,${proxyPort}`,
    sql: (text) => runTsql(serverUrl, name, text),
    onServer: (text) => runTsql(serverUrl, 'master', text),
    async drop() {
      await persist(serverUrl, `DROP DATABASE ${name}`).catch(() =>
        console.warn(`The database ${name} could not be dropped.`),
      );
    },
  };
  await database.sql(script).catch(async (error) => {
    await database.drop();
    throw error;
  });
  return database;
}

async function runPostgres(url, script) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return [await client.query(script)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

export async function createPostgresDatabase(serverUrl, script) {
  const name = newName();
  await runPostgres(serverUrl, `CREATE DATABASE ${name}`);
  const url = Object.assign(new URL(serverUrl), { pathname: name });
  await runPostgres(url.href, script);
  return {
    name,
    host: url.hostname,
    port: Number(url.port),
    url: url.href,
    through: (port) => Object.assign(new URL(url), { port }).href,
    sql: (text) => runPostgres(url.href, text),
    onServer: (text) => runPostgres(serverUrl, text),
    drop: () => runPostgres(serverUrl, `DROP DATABASE ${name} WITH (FORCE)`),
  };
}
