import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/cli.ts';

const executablePath =
  process.env.PROCQL_TEST_CHROMIUM ??
  process.env.PATH?.split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
    .find(existsSync);

it('opens GraphiQL offline, runs the examples and shows a description from the database', async ({
  skip,
}) => {
  skip(!executablePath, 'needs Chromium on the PATH, or in PROCQL_TEST_CHROMIUM');
  const demo = await project({}, { DATABASE_URL: 'embedded' }).serve(['demo']);
  const browser = await chromium.launch({
    executablePath,
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--disable-quic',
    ],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1400, height: 760 } });
  const outside: string[] = [];
  await page.route(
    (url) => url.protocol.startsWith('http') && url.hostname !== '127.0.0.1',
    (route) => (outside.push(route.request().url()), route.abort()),
  );
  await page.goto(demo.endpoint);

  async function run(operation, answer) {
    await page.locator('.graphiql-execute-button').click();
    await page.getByRole('menuitem', { name: operation, exact: true }).click();
    await expect
      .poll(async () => (await page.locator('.result-window').innerText()).replace(/\s+/g, ' '))
      .toContain(answer);
  }
  await run('PlaceOrder', '"status": "PLACED"');
  await run('Inventory', '"price": "19.9900"');

  await page.getByRole('button', { name: 'Show Documentation Explorer' }).click();
  await page
    .locator('.graphiql-doc-explorer')
    .getByRole('link', { name: 'Query', exact: true })
    .first()
    .click();
  await expect
    .poll(() => page.locator('.graphiql-doc-explorer').innerText())
    .toContain('The products on sale, up to a price.');
  expect(outside).toEqual([]);
  if (process.env.PROCQL_SCREENSHOT) await page.screenshot({ path: process.env.PROCQL_SCREENSHOT });
}, 120_000);
