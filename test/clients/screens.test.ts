import { execFile } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { openPage } from '../support/browser.ts';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';
import { closeLatch } from '../support/naps.ts';
import { listen } from '../support/network.ts';
import { shelf } from './shelf.ts';

// Each client runs a React app in Chromium, from another origin than the gateway's, with the manual's own set-up.

const HEADINGS = { apollo: 'Apollo Client', urql: 'urql', relay: 'Relay' };
const setUpOf = (name) =>
  new RegExp(`## ${HEADINGS[name]}\\n[^]*?\`\`\`js\\n([^]*?)\`\`\``).exec(
    readFileSync('docs/clients.md', 'utf8'),
  )![1];

/** Runs Relay's compiler, and does the one thing that its Babel plugin does. Gives its manifest. */
async function compileRelay(app) {
  await app.run(['schema', '--out', 'schema.graphql']);
  app.write('manifest.json', '{}');
  const config = {
    src: '.',
    schema: 'schema.graphql',
    language: 'javascript',
    persistConfig: { file: 'manifest.json' },
  };
  app.write('relay.config.json', JSON.stringify(config));
  const compiler = createRequire(import.meta.url)('relay-compiler');
  await promisify(execFile)(compiler, [], { cwd: app.path('.'), env: { FORCE_NO_WATCHMAN: '1' } });
  const tag = /graphql`\s*\w+ (\w+)[^`]*`/g;
  app.write(
    'relay.jsx',
    app.read('relay.jsx').replaceAll(tag, "require('./__generated__/$1.graphql.js').default"),
  );
  return app.read('manifest.json');
}

async function bundle(app, name, { endpoint }) {
  writeFileSync(app.path('set-up.js'), setUpOf(name).replaceAll('127.0.0.1:4000', new URL(endpoint).host));
  const { outputFiles } = await build({
    entryPoints: [app.path(`${name}.jsx`)],
    alias: { 'set-up': app.path('set-up.js') },
    nodePaths: ['test/clients/node_modules'],
    define: { global: 'globalThis' },
    jsx: 'automatic',
    bundle: true,
    write: false,
  });
  return outputFiles[0].text;
}

onEngines({ ...shelf, map: undefined }, (on) => {
  it.for(Object.keys(HEADINGS))(
    'shows a list, its deferred parts, a mutation and a subscription in %s',
    async (name, { skip }) => {
      const { page, outside, faults } = await openPage(skip);
      await on.database.sql('UPDATE books SET stock = 3 + 2 * book_id');
      const app = project({ 'procql.yaml': HEAD_2 + shelf.map, 'setup.sql': '' }, { DATABASE_URL: on.url });
      cpSync('test/clients/apps', app.path('.'), { recursive: true });
      const manifest = name === 'relay' ? await compileRelay(app) : undefined;

      let script = '';
      const site = createServer(({ url }, response) =>
        response.end(
          url === '/app.js'
            ? script
            : '<!doctype html><meta charset="utf-8"><main></main><script src="app.js"></script>',
        ),
      );
      const origin = `http://127.0.0.1:${await listen(site)}`;
      onTestFinished(() => site.close().closeAllConnections());
      const persisted = manifest ? 'persisted: { manifest: manifest.json, only: true }' : '';
      const served = await on.serve(`${HEAD_2}server: { cors: ["${origin}"], ${persisted} }\n${shelf.map}`, {
        files: { 'manifest.json': manifest ?? '' },
      });
      script = await bundle(app, name, served);

      const shows = (selector, texts) =>
        expect.poll(async () => [await page.locator(selector).allInnerTexts(), faults]).toEqual([texts, []]);
      const open = await closeLatch(on);
      await page.goto(origin);
      await shows('span', ['Emma: 5', 'Ulysses: 7']);
      await shows('i', ['', '']);
      await open();
      await shows('i', ['review 1', 'review 2']);
      await shows('h1', ['12']);

      await page.getByText('Sell').last().click();
      await shows('span', ['Emma: 5', 'Ulysses: 6']);
      await shows('h1', ['11']);
      if (name === 'relay') {
        await on.database.sql('UPDATE books SET stock = 0');
        await page.getByText('Refetch').first().click();
        await shows('span', ['Emma: 0', 'Ulysses: 6']);
      }
      expect(outside).toEqual([]);
    },
  );
});
