import { readFileSync } from 'node:fs';
import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { runHere } from '../cli.ts';
import { createPostgresDatabase, createTsqlDatabase } from '../databases.ts';
import { serveMap } from '../gateway.ts';
import { scratchFolder } from '../scratch.ts';
import { selectionOf } from '../whole-payload.ts';
import { plainDrivers } from './plain-drivers.ts';
import { postgres } from './postgres.ts';
import { tsql } from './tsql.ts';

const DIALECTS = { tsql, postgres };
const CREATE_DATABASE = { tsql: createTsqlDatabase, postgres: createPostgresDatabase };

const writes = ({ text }) => /\b(?:INSERT|INTO #|TEMP TABLE)/.test(text);

function mapOf(routines) {
  const bindings = (some) => some.map(({ name }) => `${name}: ${name}`).join(', ');
  // One connection, since each compiles every routine anew.
  return `version: 3
database: { url: "\${DATABASE_URL}", pool: 1 }
types: { User: { columns: { PasswordHash: { hidden: true } } } }
queries: { users: { procedure: ListUsers, results: { recordset: [User] } }, ${bindings(routines.filter((one) => !writes(one)))} }
mutations: { ${bindings(routines.filter(writes))} }
`;
}

async function pull(map, url) {
  const scratch = scratchFolder({ 'procql.yaml': map });
  try {
    const { code, output } = await runHere(['pull'], { cwd: scratch.folder, env: { DATABASE_URL: url } });
    if (code !== 0) throw new Error(output);
    return readFileSync(scratch.path('procql.lock.json'), 'utf8');
  } finally {
    scratch.remove();
  }
}

/** An operation that selects the whole payload, as `it`. */
function operationOf(schema, dialect, routine, args) {
  const [kind, root] = writes(routine)
    ? ['mutation', schema.getMutationType()]
    : ['query', schema.getQueryType()];
  const given = Object.entries(args).map(
    ([key, value]) => `${dialect.argumentName(key)}: ${JSON.stringify(value)}`,
  );
  const selection = selectionOf(root.getFields()[routine.name]);
  return `${kind} { it: ${routine.name}${given.length > 0 ? `(${given.join(', ')})` : ''}${selection} }`;
}

/** Loads programs into a database of their own, and makes each call twice: by the plain driver, and over HTTP. */
export async function runBatch(engine, serverUrl, programs) {
  const dialect = DIALECTS[engine];
  const routines = programs.map((program) => ({
    name: program.main.name,
    ...dialect.render(program),
    inCatch: program.inCatch,
    calls: [],
  }));
  const cleanUps: any[] = [];
  try {
    const script = dialect.script([dialect.setup, ...routines.map(({ text }) => text)]);
    const database = await CREATE_DATABASE[engine](serverUrl, script);
    cleanUps.push(() => database.drop());
    const { url } = database;
    const map = mapOf(routines);
    const served = await serveMap({ map, url, files: { 'procql.lock.json': await pull(map, url) } });
    cleanUps.push(() => served.close());
    const driver = await plainDrivers[engine](url);
    cleanUps.push(() => driver.close());
    const schema = buildClientSchema(await served.data(getIntrospectionQuery()));

    for (const [at, routine] of routines.entries()) {
      for (const args of programs[at].calls) {
        const [sent, answer] = await Promise.all([
          driver.call(routine, args),
          served.ask(operationOf(schema, dialect, routine, args)),
        ]);
        routine.calls.push({ args, sent, answer });
      }
    }
    return routines;
  } finally {
    for (const cleanUp of cleanUps.toReversed()) await cleanUp();
  }
}
