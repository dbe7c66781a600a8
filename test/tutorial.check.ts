import { exec, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { openPage } from './support/browser.ts';
import { project } from './support/cli.ts';
import { onEngines } from './support/engines.ts';
import { freePort } from './support/network.ts';

// Follows docs/tutorial.md in an empty folder. It installs from the registry, so it is not part of `npm test`.

// npm hands its own settings down as variables, and they would tie each install to this checkout.
const isInherited = (name) => !/^(?:npm_(?!config_(?:registry|cafile))|DATABASE_URL$|NODE_ENV$)/i.test(name);
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => isInherited(name)));
const run = (command, cwd) => promisify(exec)(command, { cwd, env });

/** Packs a copy without scripts, so that the build is left alone. */
async function pack() {
  const copy = project({
    'package.json': JSON.stringify({ ...JSON.parse(readFileSync('package.json', 'utf8')), scripts: {} }),
  });
  for (const folder of ['dist', 'schema']) cpSync(folder, copy.path(folder), { recursive: true });
  await run('npm pack', copy.path('.'));
  return copy.path('.');
}

async function serve(command, cwd, port) {
  const child = spawn(`${command} --port ${port}`, {
    cwd,
    env,
    shell: true,
    detached: true,
    stdio: 'ignore',
  });
  // npx runs the command as a grandchild, so the whole group is ended.
  onTestFinished(async () => {
    process.kill(-child.pid!);
    await once(child, 'close');
  });
  await expect
    .poll(() =>
      fetch(`http://127.0.0.1:${port}/healthz`).then(
        ({ ok }) => ok,
        () => false,
      ),
    )
    .toBe(true);
}

onEngines({ postgres: '', tsql: '', only: ['postgres', 'tsql'] }, (on) => {
  it('leads from a connection string to a typed call on a page', { timeout: 600_000 }, async ({ skip }) => {
    const { page } = await openPage(skip);
    const app = project({});
    const cwd = app.path('.');
    const ports = { 'npx procql serve': await freePort(), 'npx vite --host 127.0.0.1': await freePort() };
    const [gateway, site] = Object.values(ports).map((port) => `127.0.0.1:${port}`);
    const tutorial = readFileSync('docs/tutorial.md', 'utf8')
      .replace('path/to', await pack())
      .replace(/DATABASE_URL='.*'/, `DATABASE_URL='${on.database.url}'`)
      .replaceAll('127.0.0.1:4000', gateway)
      .replaceAll('127.0.0.1:5173', site);

    // A block is commands, or else goes into the file that the line before it names.
    for (const [, file, language, text] of tutorial.matchAll(/(?:`([\w.]+)`:\n\n)?```(\w+)\n([^]*?)```/g)) {
      if (language !== 'sh') appendFileSync(app.path(file), text);
      for (const command of language === 'sh' ? text.trim().split('\n') : [])
        await (command in ports ? serve(command, cwd, ports[command]) : run(command, cwd));
    }
    await page.goto(`http://${site}`);
    await expect
      .poll(() => page.locator('li').allInnerTexts())
      .toContainEqual(expect.stringMatching(/: 19\.9900$/));

    app.write('app.tsx', app.read('app.tsx').replace('{ name, price }', '{ name, prize: price }'));
    await expect(run('npx tsc --noEmit', cwd)).rejects.toMatchObject({
      stdout: expect.stringContaining('prize'),
    });
  });
});
