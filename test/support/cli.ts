import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { runCommand } from '../../src/cli/program.ts';
import { clientFor } from './gateway.ts';
import { scratchFolder } from './scratch.ts';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const SKIP_INITDB = new URL('skip-initdb.mjs', import.meta.url).href;

/** Starts the built command, with no variable of the developer's own that it would read. */
export function startCli(args, { cwd, env = {}, nodeOptions = [] }: any = {}) {
  const { DATABASE_URL: _url, NODE_ENV: _mode, ...inherited } = process.env;
  const quick = env.DATABASE_URL === 'embedded' ? ['--import', SKIP_INITDB] : [];
  const child = spawn(process.execPath, [...quick, ...nodeOptions, CLI, ...args], {
    cwd,
    env: { ...inherited, ...env },
    // So that a test that failed while waiting leaves no process behind for good.
    timeout: 3_600_000,
    killSignal: 'SIGKILL',
  });
  const run = { child, output: '', stdout: '', exited: once(child, 'close').then(([code]) => code) };
  child.stdout.on('data', (text) => ((run.output += text), (run.stdout += text)));
  child.stderr.on('data', (text) => (run.output += text));
  return run;
}

export async function runCli(args, options?) {
  const run = startCli(args, options);
  return { code: await run.exited, output: run.output, stdout: run.stdout };
}

/** Runs a command that ends by itself inside this process, which spares a second of loading. */
export async function runHere(args, { cwd, env }) {
  const run = { output: '', stdout: '' };
  const toError = (text) => void (run.output += `${text}\n`);
  const toOut = (text) => ((run.output += text), (run.stdout += text), true);
  const spies = [
    vi.spyOn(console, 'log').mockImplementation((text = '') => void toOut(`${text}\n`)),
    vi.spyOn(console, 'warn').mockImplementation(toError),
    vi.spyOn(console, 'error').mockImplementation(toError),
    vi.spyOn(process.stdout, 'write').mockImplementation(toOut),
  ];
  for (const [name, value] of Object.entries<any>({ DATABASE_URL: undefined, ...env }))
    vi.stubEnv(name, value);
  const home = process.cwd();
  process.chdir(cwd);
  try {
    return { code: await runCommand(args), ...run };
  } finally {
    process.chdir(home);
    vi.unstubAllEnvs();
    for (const spy of spies) spy.mockRestore();
  }
}

/** Starts a command that listens. Gives its process and a client; `stop` ends it. */
export async function serveCli(args, options?) {
  const run = startCli([...args, '--port', '0'], options);
  const endpoint = await new Promise<string>((resolve, reject) => {
    run.child.stdout.on('data', () => {
      const address = /procql is serving (\S+)/.exec(run.stdout)?.[1];
      if (address) resolve(address.replace('0.0.0.0', '127.0.0.1'));
    });
    void run.exited.then(() => reject(new Error(run.output)));
  });
  return Object.assign(run, clientFor(endpoint), { stop: () => (run.child.kill('SIGKILL'), run.exited) });
}

/** A folder with a map, and the commands run in it. All is removed when the test ends. */
export function project(files, env = {}) {
  const scratch = scratchFolder(files);
  onTestFinished(scratch.remove);
  const options = (more) => ({ ...more, cwd: scratch.folder, env: { ...env, ...more?.env } });
  return {
    path: scratch.path,
    read: (name) => readFileSync(scratch.path(name), 'utf8'),
    write: (name, text) => writeFileSync(scratch.path(name), text),
    run: (args, more?) => runHere(args, options(more)),
    async serve(args = ['serve'], more?) {
      const served = await serveCli(args, options(more));
      onTestFinished(served.stop);
      return served;
    },
  };
}
