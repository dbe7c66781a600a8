import { openAsBlob } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { PGlite } from '@electric-sql/pglite';

// Optimising its WebAssembly takes longer than any test runs it.
setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');

// Three quarters of the embedded database's start is initdb, whose result is the same each time.
const create = PGlite.create.bind(PGlite);
PGlite.create = async () => create({ loadDataDir: await openAsBlob(process.env.PROCQL_TEST_EMPTY_DATABASE) });
