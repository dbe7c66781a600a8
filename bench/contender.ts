import { fork } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import autocannon from 'autocannon';
import { freePort } from '../test/support/network.ts';

const HEADERS = { 'content-type': 'application/json' };
const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export const MAIN = pathOf('../dist/cli/main.js');
/** The `dist` folder of another build of procql, to run beside this one. */
export const EARLIER = process.env.PROCQL_BENCH_EARLIER;

/** Starts a contender in a process of its own. procql is the real command, with its request log on. */
export async function start(name, { url, config }, env = {}) {
  const port = await freePort();
  const main = { procql: MAIN, earlier: `${EARLIER}/cli/main.js` }[name];
  const [program, ...args] = main
    ? [main, 'serve', '--config', config, '--port']
    : [pathOf(`contenders/${name}.mjs`)];
  const child = fork(program, [...args, String(port)], {
    env: { ...process.env, NODE_ENV: 'production', TZ: 'UTC', DATABASE_URL: url, ...env },
    execArgv: ['--import', new URL('contenders/report-usage.mjs', import.meta.url).href],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const endpoint = `http://127.0.0.1:${port}/graphql`;

  /** Times one request to its last byte. Each chunk of the answer goes to `take`. */
  async function time(query, take?, headers = {}) {
    const began = performance.now();
    const [response] = await once(
      request(endpoint, { method: 'POST', headers: { ...HEADERS, ...headers } }).end(
        JSON.stringify({ query }),
      ),
      'response',
    );
    for await (const chunk of response) take?.(chunk);
    if (response.statusCode !== 200) throw new Error(`${name} answered with status ${response.statusCode}`);
    return performance.now() - began;
  }

  async function text(query) {
    const chunks: Buffer[] = [];
    await time(query, (chunk) => chunks.push(chunk));
    return Buffer.concat(chunks).toString();
  }

  /** Requests per second. Every answer must be the one that was checked. */
  async function throughput(query, clients, seconds) {
    const result = await autocannon({
      url: endpoint,
      method: 'POST',
      headers: HEADERS,
      body: JSON.stringify({ query }),
      connections: clients,
      duration: seconds,
      expectBody: await text(query),
    });
    if (result.errors + result.mismatches + result.non2xx > 0)
      throw new Error(`${name} gave wrong answers under load`);
    return result.requests.total / result.duration;
  }

  async function usage() {
    child.send('usage');
    const [{ maxRSS, userCPUTime, systemCPUTime }] = await once(child, 'message');
    return { peakMb: maxRSS / 1024, cpuMs: (userCPUTime + systemCPUTime) / 1000 };
  }

  while (
    !(await time('{ a1: __typename }').then(
      () => true,
      () => false,
    ))
  ) {
    if (child.exitCode !== null) throw new Error(`${name} did not start`);
    await sleep(10);
  }
  return {
    name,
    endpoint,
    time,
    text,
    throughput,
    usage,
    stop: () => (child.kill('SIGKILL'), once(child, 'exit')),
  };
}
