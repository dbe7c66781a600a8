// Installs procql outside the checkout, from a packed tarball and from a git URL, and uses each as a user would.
import assert from 'node:assert/strict';
import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

// npm hands its own settings down as variables, and they would tie each install to this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:npm_(?!config_(?:registry|cafile))|DATABASE_URL$)/i.test(name),
  ),
);
const run = (command, cwd) => execSync(command, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] }).toString();

const FILES = {
  'package.json': '{ "private": true, "type": "module" }',
  'procql.yaml': 'version: 1\ndatabase: { url: embedded, setup: setup.sql }\nqueries: { answer: answer }\n',
  'setup.sql': "CREATE FUNCTION answer(OUT return_value int) LANGUAGE sql AS 'SELECT 42';",
  'library.js': `import { createGateway } from 'procql';
    const gateway = await createGateway({ config: 'procql.yaml', log() {} });
    console.log(await (await gateway.fetch('http://localhost/graphql?query={answer{returnValue}}')).text());
    await gateway.close();`,
};

/** Runs `npx procql <command>`, and asks it one query. */
async function ask(cwd, command, query) {
  const posix = process.platform !== 'win32';
  const child = spawn(`npx --no procql ${command} --port 0`, {
    cwd,
    env,
    shell: true,
    detached: posix,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const endpoint = await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /serving (\S+)/.test(text) && resolve(/serving (\S+)/.exec(text)[1]));
    child.on('close', () => reject(new Error(`procql ${command} did not start`)));
  });
  try {
    return (await (await fetch(`${endpoint}?query=${query}`)).json()).data;
  } finally {
    // npx runs the command as a grandchild, so the whole group is ended.
    if (posix) process.kill(-Number(child.pid));
    else run(`taskkill /pid ${child.pid} /t /f`);
    await closed;
  }
}

const scratch = mkdtempSync(join(tmpdir(), 'procql-package-'));
try {
  run(`npm pack --pack-destination "${scratch}"`);
  const sources = {
    tarball: join(scratch, readdirSync(scratch)[0]),
    git: `git+${pathToFileURL('.').href.replace(/\/$/, '')}`,
  };
  for (const [name, source] of Object.entries(sources)) {
    const folder = join(scratch, name);
    mkdirSync(folder);
    for (const [file, text] of Object.entries(FILES)) writeFileSync(join(folder, file), text);
    run(`npm install --prefer-offline "${source}"`, folder);
    assert.deepEqual(await ask(folder, 'demo', '{averagePrice{value}}'), {
      averagePrice: { value: '32.0000' },
    });
    assert.deepEqual(await ask(folder, 'serve', '{answer{returnValue}}'), { answer: { returnValue: 42 } });
    assert.match(run('node library.js', folder), /"returnValue":42/);
    for (const file of ['map.schema.json', 'index.d.ts'])
      assert.ok(existsSync(join(folder, 'node_modules/procql/dist', file)), file);
    console.log(`The package works from its ${name} on Node ${process.version}.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
