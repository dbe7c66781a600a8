import { readFileSync } from 'node:fs';

export const storeFile = (name) => readFileSync(new URL(`../../schema/${name}`, import.meta.url), 'utf8');

/** The example store as a fixture. */
export const store = {
  tsql: storeFile('sqlserver.sql'),
  postgres: storeFile('postgres.sql'),
  map: storeFile('procql.yaml').replace('setup: postgres.sql', 'setup: setup.sql\n  pool: ${POOL:-10}'),
  pull: true,
  postgresLock: storeFile('procql.lock.json'),
  files: { 'operations.graphql': storeFile('operations.graphql') },
};
