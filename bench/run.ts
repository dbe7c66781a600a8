import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { createPostgresDatabase, createTsqlDatabase, tsqlVersion } from '../test/support/databases.ts';
import { startPostgres } from '../test/support/postgres-server.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { compare } from './compare.ts';
import { EARLIER, start } from './contender.ts';
import { MAP, QUERIES, SCRIPTS } from './data.mjs';
import { at, figure, line, spread } from './figures.ts';
import { memory } from './memory.ts';
import { ready } from './ready.ts';

const { values: options } = parseArgs({ options: { only: { type: 'string' }, server: { type: 'string' } } });
const MILLION_ROUNDS = 3;
const SECONDS = 3;
const BUILDS = EARLIER ? ['procql', 'earlier'] : ['procql'];

const isChosen = (workload) => options.only?.split(',').includes(workload) ?? true;

/** procql alone, in a new process, with the limits raised to let a million rows through. */
async function alone(target, work) {
  const procql = await start('procql', target, { ROWS: '2000000', BYTES: '2GB' });
  await work(procql).finally(procql.stop);
}

async function timeWhole(procql, query, accept = 'application/json') {
  let tail = '';
  const ms = await procql.time(
    query,
    (chunk) => (tail = (tail + chunk.subarray(-300).toString()).slice(-300)),
    { accept },
  );
  if (!tail.includes('"total":"9007199254740993"')) throw new Error(`The answer is not whole: ${tail}`);
  return ms;
}

/** The client throws a compressed answer away unread, as it would cost a core that a real one has elsewhere. */
function timeWide(one, query) {
  if (one.name === 'limit') return one.time(query);
  return one.label.endsWith('gzip')
    ? one.time(query, undefined, { 'accept-encoding': 'gzip' })
    : timeWhole(one, query);
}

function million(target, title, query, accept?) {
  return alone(target, async (procql) => {
    const [tenth, whole]: number[][] = [[], []];
    await timeWhole(procql, query(100_000), accept);
    for (let round = 0; round < MILLION_ROUNDS; round++) {
      tenth.push(await timeWhole(procql, query(100_000), accept));
      whole.push(await timeWhole(procql, query(1_000_000), accept));
    }
    line(
      title,
      'procql',
      spread(whole, 'ms'),
      `${(at(whole, 0.5) / at(tenth, 0.5)).toFixed(1)}× the time of 100,000`,
      '',
      `${figure((await procql.usage()).peakMb)} MB`,
    );
  });
}

/** The latency of the small call from 16 clients, first alone, then while large answers are being served. */
async function stall(target, name) {
  const contender = await start(name, target);
  async function percentile(background) {
    const samples: number[] = [];
    const until = performance.now() + 10_000;
    const repeat = async (work) => {
      while (performance.now() < until) await work();
    };
    const small = Array.from({ length: 16 }, () =>
      repeat(async () => samples.push(await contender.time(QUERIES.small))),
    );
    await Promise.all([
      ...small,
      ...(background ? [repeat(() => contender.time(QUERIES.wide(100_000)))] : []),
    ]);
    return `${figure(at(samples, 0.99))} ms (worst ${figure(at(samples, 1))})`;
  }
  try {
    await contender.throughput(QUERIES.small, 16, 5 * SECONDS);
    const quiet = await percentile(false);
    line(
      name === 'procql' ? '99th percentile of one call, beside 100,000 rows' : '',
      name,
      await percentile(true),
      `alone: ${quiet}`,
      '',
      '',
    );
  } finally {
    await contender.stop();
  }
}

async function runOn(name, database, onPostgres) {
  const map = MAP.replace('$FUNCTION', onPostgres ? 'get_children' : 'children_of');
  const scratch = scratchFolder({ 'procql.yaml': map });
  const target = { url: database.url, config: scratch.path('procql.yaml') };
  const perSecond = (title, clients, queries) =>
    compare(target, title, queries, (one, query) => one.throughput(query, clients, SECONDS), '/s');
  const own = (query) => Object.fromEntries(BUILDS.map((build) => [build, query]));
  const all = (query, limit, postgraphile?) => ({
    ...own(query),
    plain: query,
    floor: query,
    ...(onPostgres && postgraphile && { postgraphile }),
    limit,
  });
  const nested = (query, limit) => ({ ...own(query), plain: QUERIES.nested, limit });
  const wide = QUERIES.wide(100_000);
  const workloads = {
    small: () =>
      perSecond('One call, 5 rows, 16 clients', 16, all(QUERIES.small, 'small', QUERIES.postgraphileSmall)),
    packed: () =>
      onPostgres || perSecond('100 parents × 5 children, packed, 1 client', 1, all(QUERIES.nested, 'packed')),
    function: () =>
      perSecond(
        '100 parents through a function, 4 clients',
        4,
        onPostgres
          ? all(QUERIES.nested, 'together', QUERIES.postgraphileNested)
          : nested(QUERIES.nestedByFunction, 'together'),
      ),
    set: () =>
      perSecond('100 parents through a set procedure, 4 clients', 4, nested(QUERIES.nestedBySet, 'set')),
    wide: () =>
      compare(
        target,
        '100,000 rows × 20 columns',
        { procql: wide, 'procql, gzip': wide, ...all(wide, 'wide') },
        timeWide,
        'ms',
      ),
    million: () => million(target, '1,000,000 rows', QUERIES.wide),
    stream: () => million(target, '1,000,000 rows under `@stream`', QUERIES.stream, 'multipart/mixed'),
    stall: async () => (await stall(target, 'procql'), stall(target, 'plain')),
    ready: () => onPostgres || ready(process.env.PROCQL_TEST_MSSQL_URL, BUILDS),
  };
  console.log(`\n### ${name}\n`);
  line('Workload', 'Contender', 'Median (range)', 'Against plain', 'CPU per request', 'Peak memory');
  line(...Array(6).fill('---'));
  try {
    for (const [key, run] of Object.entries(workloads)) if (isChosen(key)) await run();
  } finally {
    scratch.remove();
    await database.drop();
  }
}

console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB`,
);
const tsql = process.env.PROCQL_TEST_MSSQL_URL;
// Loading the tables takes long, and `memory` has a database of its own.
const needsTables = options.only !== 'memory';
if (tsql && needsTables && options.server !== 'postgres')
  await runOn(await tsqlVersion(tsql), await createTsqlDatabase(tsql, SCRIPTS.tsql), false);
if (options.server !== 'tsql') {
  const server = await startPostgres();
  try {
    if (needsTables)
      await runOn(server.name, await createPostgresDatabase(server.url, SCRIPTS.postgres), true);
    if (isChosen('memory')) await memory(server.url);
  } finally {
    await server.close();
  }
}
