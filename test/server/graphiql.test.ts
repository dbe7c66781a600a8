import { expect, it } from 'vitest';
import { openPage } from '../support/browser.ts';
import { project } from '../support/cli.ts';

it('opens GraphiQL offline, runs the examples and shows a description from the database', async ({
  skip,
}) => {
  const { page, outside } = await openPage(skip);
  const demo = await project({}, { DATABASE_URL: 'embedded' }).serve(['demo']);
  await page.goto(demo.endpoint);

  const shows = (answer) =>
    expect
      .poll(async () => (await page.locator('.result-window').innerText()).replace(/\s+/g, ' '))
      .toContain(answer);
  async function run(operation, answer) {
    await page.locator('.graphiql-execute-button').click();
    await page.getByRole('menuitem', { name: operation, exact: true }).click();
    await shows(answer);
  }
  await run('LiveStock', '"stock"');
  await demo.data(
    'mutation { addProduct(name: "Milk jug", category: "Tableware", price: 99, stock: 1) { returnValue } }',
  );
  await shows('Milk jug');
  await page.locator('.graphiql-execute-button').click();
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
