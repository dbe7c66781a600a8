import { writeFileSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createPostgresDatabase, createTsqlDatabase, tsqlVersion } from '../test/support/databases.ts';
import { startPostgres } from '../test/support/postgres-server.ts';
import { start } from './contender.ts';
import { MAP, QUERIES, SCRIPTS } from './data.mjs';

const { values: options } = parseArgs({ options: { only: { type: 'string' }, server: { type: 'string' } } });
const ROUNDS = 5;
const MILLION_ROUNDS = 3;
const SECONDS = 3;

const at = (samples, share) =>
  samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(samples.length * share))];
const figure = (number) => number.toLocaleString('en', { maximumFractionDigits: number < 100 ? 1 : 0 });
const spread = (samples, unit) =>
  `${figure(at(samples, 0.5))} ${unit} (${figure(at(samples, 0))}–${figure(at(samples, 1))})`;
const line = (...cells) => console.log(`| ${cells.join(' | ')} |`);

/** PostGraphile has no payload around its rows. */
const comparable = (text) =>
  JSON.stringify(JSON.parse(text), (_, value) =>
    value?.recordset && !value.output ? value.recordset : value,
  );

/** Runs the contenders of `queries` in turn, round after round, once their answers agree. */
async function compare(target, title, queries, measure, unit) {
  const contenders: any[] = [];
  try {
    for (const name of Object.keys(queries)) contenders.push({ ...(await start(name, target)), samples: [] });
    const answers = new Set<string>();
    for (const one of contenders) answers.add(comparable(await one.text(queries[one.name])));
    if (answers.size > 1 || [...answers][0].includes('"errors"'))
      throw new Error(`The answers differ:\n${[...answers].map((one) => one.slice(0, 400)).join('\n')}`);
    // The first rounds warm up the compiler, the pool and the sessions on the server.
    for (let round = unit === 'ms' ? -2 : -5; round < ROUNDS; round++) {
      for (const one of contenders) {
        const before = await one.usage();
        const began = performance.now();
        const sample = await measure(one, queries[one.name]);
        const requests = unit === 'ms' ? 1 : (sample * (performance.now() - began)) / 1000;
        if (round >= 0)
          one.samples.push({ sample, cpu: ((await one.usage()).cpuMs - before.cpuMs) / requests });
      }
    }
    const median = ({ samples }, key = 'sample') =>
      at(
        samples.map((one) => one[key]),
        0.5,
      );
    const plain = median(contenders.find(({ name }) => name === 'plain'));
    for (const one of contenders) {
      const ratio = unit === 'ms' ? plain / median(one) : median(one) / plain;
      const cpu = `${median(one, 'cpu').toLocaleString('en', { maximumSignificantDigits: 2 })} ms`;
      line(
        one === contenders[0] ? title : '',
        one.name,
        spread(
          one.samples.map(({ sample }) => sample),
          unit,
        ),
        `${ratio.toFixed(1)}×`,
        cpu,
        `${figure((await one.usage()).peakMb)} MB`,
      );
    }
  } finally {
    await Promise.all(contenders.map(({ stop }) => stop()));
  }
}

/** procql alone, in a new process, with the limits raised to let a million rows through. */
async function alone(target, work) {
  const procql = await start('procql', target, { ROWS: '2000000', BYTES: '2GB' });
  await work(procql).finally(procql.stop);
}

async function timeWhole(procql, query, accept?) {
  let tail = '';
  const ms = await procql.time(
    query,
    (chunk) => (tail = (tail + chunk.subarray(-300).toString()).slice(-300)),
    accept,
  );
  if (!tail.includes('"total":"9007199254740993"')) throw new Error(`The answer is not whole: ${tail}`);
  return ms;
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
  const folder = mkdtempSync(join(tmpdir(), 'procql-bench-'));
  const target = { url: database.url, config: join(folder, 'procql.yaml') };
  writeFileSync(target.config, MAP);
  const all = (query, postgraphile?) => ({
    procql: query,
    plain: query,
    floor: query,
    ...(onPostgres && postgraphile && { postgraphile }),
  });
  const perSecond = (clients) => (one, query) => one.throughput(query, clients, SECONDS);
  const workloads = {
    small: () =>
      compare(
        target,
        'One call, 5 rows, 16 clients',
        all(QUERIES.small, QUERIES.postgraphileSmall),
        perSecond(16),
        '/s',
      ),
    packed: () =>
      compare(
        target,
        '100 parents × 5 children, packed',
        all(QUERIES.nested, QUERIES.postgraphileNested),
        perSecond(1),
        '/s',
      ),
    set: () =>
      compare(
        target,
        'The same with a set procedure',
        { procql: QUERIES.nestedBySet, plain: QUERIES.nested },
        perSecond(1),
        '/s',
      ),
    wide: () =>
      compare(
        target,
        '100,000 rows × 20 columns',
        all(QUERIES.wide(100_000)),
        (one, query) => timeWhole(one, query),
        'ms',
      ),
    million: () => million(target, '1,000,000 rows', QUERIES.wide),
    stream: () => million(target, '1,000,000 rows under `@stream`', QUERIES.stream, 'multipart/mixed'),
    stall: async () => (await stall(target, 'procql'), stall(target, 'plain')),
  };
  console.log(`\n### ${name}\n`);
  line('Workload', 'Contender', 'Median (range)', 'Against plain', 'CPU per request', 'Peak memory');
  line(...Array(6).fill('---'));
  try {
    for (const [key, run] of Object.entries(workloads))
      if (options.only?.split(',').includes(key) ?? true) await run();
  } finally {
    rmSync(folder, { recursive: true });
    await database.drop();
  }
}

console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB`,
);
const tsql = process.env.PROCQL_TEST_MSSQL_URL;
if (tsql && options.server !== 'postgres')
  await runOn(await tsqlVersion(tsql), await createTsqlDatabase(tsql, SCRIPTS.tsql), false);
if (options.server !== 'tsql') {
  const server = await startPostgres();
  try {
    await runOn(server.name, await createPostgresDatabase(server.url, SCRIPTS.postgres), true);
  } finally {
    await server.close();
  }
}
