import { openAsBlob } from 'node:fs';
import { PGlite } from '@electric-sql/pglite';

// Three quarters of the embedded database's start is initdb, whose result is the same each time.
const create = PGlite.create.bind(PGlite);
PGlite.create = async () => create({ loadDataDir: await openAsBlob(process.env.PROCQL_TEST_EMPTY_DATABASE) });
