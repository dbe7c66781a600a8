import { printSchema } from 'graphql';
import { expect, it } from 'vitest';
import {
  CustomerOverviewDocument,
  InventoryDocument,
  type TypedDocumentString,
} from '../../schema/client/graphql.ts';
import { onEngines } from '../support/engines.ts';
import { store, storeFile } from '../support/store.ts';

const names = (rows) => rows.map(({ name }) => name);

onEngines({ ...store, recording: 'store' }, (on) => {
  const example = (operationName) => on.data(storeFile('operations.graphql'), undefined, { operationName });

  it('serves the committed SDL (run "npm run store:schema" after a change)', () => {
    expect(`${printSchema(on.gateway.schema)}\n`).toBe(storeFile('schema.graphql'));
  });

  it('gives rows without parameters', async () => {
    expect(await on.data('{ categories { recordset { name products } returnValue } }')).toEqual({
      categories: {
        recordset: [
          { name: 'Brewing', products: 3 },
          { name: 'Tableware', products: 2 },
        ],
        returnValue: 0,
      },
    });
  });

  it('uses the defaults of parameters that are left out', async () => {
    const { all, cheap } = await on.data(`{
      all: inventory { recordset { name } }
      cheap: inventory(maxPrice: 19.99, inStockOnly: false) { recordset { name } }
    }`);
    expect(all.recordset).toHaveLength(4);
    expect(names(cheap.recordset)).toEqual(['Pour-over dripper', 'Stoneware mug', 'Café au lait bowl']);
  });

  it('answers the generated client', async () => {
    const call = <Result, Variables>(
      document: TypedDocumentString<Result, Variables>,
      variables: Variables,
    ): Promise<Result> => on.data(document.toString(), variables);
    const { inventory, averagePrice } = await call(InventoryDocument, { maxPrice: '12.25' });
    expect(inventory?.recordset).toEqual([{ name: 'Stoneware mug', price: '12.2500', stock: 80 }]);
    expect(averagePrice?.value).toBe('32.0000');
    expect((await call(CustomerOverviewDocument, { customerId: 2 })).customerOverview).toEqual({
      customer: { name: 'Corner Bakery' },
      orders: [{ placedOn: '2024-05-20', amount: '64.5000' }],
      spent: '64.5000',
    });
  });

  it('gives outputs alone, in and out, and after rows', async () => {
    expect(await example('Outputs')).toEqual({
      stockLevel: { output: { stock: 40, worth: '799.6000' } },
      withShipping: { output: { amount: '24.9400' } },
      exportOrders: {
        recordset: [{ orderId: 2 }, { orderId: 3 }],
        output: { watermark: '9007199254740995' },
      },
    });
  });

  it('nests relations of every kind under a page', async () => {
    const { customers } = await example('Customers');
    expect(customers).toMatchObject({ totalCount: 3, pageInfo: { hasNextPage: true } });
    expect(customers.edges[1].node).toEqual({
      name: 'Corner Bakery',
      referrer: { name: 'Harbour Café' },
      orders: [{ amount: '64.5000', lines: [{ quantity: 1, stars: 4, product: { name: 'Hand grinder' } }] }],
    });
  });

  it('gives a new identity by RETURN, and keeps text and money as they were sent', async () => {
    const name = `'); DROP TABLE store.Products; -- "Zoë" 名前 🙂`;
    const add =
      'mutation ($name: String!) { addProduct(name: $name, category: "Gifts", price: "1.39") { returnValue } }';
    expect(await on.data(add, { name })).toEqual({ addProduct: { returnValue: 6 } });
    const { product, categories } = await on.data(
      '{ product(productId: 6) { product { name price } } categories { recordset { name } } }',
    );
    expect(product.product).toEqual({ name, price: '1.3900' });
    expect(names(categories.recordset)).toContain('Gifts');
  });

  it('runs equal mutations one by one, and answers -1 for the duplicate', async () => {
    const register =
      'registerCustomer(name: "Dock Diner", email: "dock@example.com") { status output { customerId } }';
    expect(await on.data(`mutation { a: ${register} b: ${register} }`)).toEqual({
      a: { status: 'CREATED', output: { customerId: 4 } },
      b: { status: 'DUPLICATE', output: { customerId: -1 } },
    });
  });

  it('shows a status code as an enum', async () => {
    const tries = [
      [' ', 5],
      ['TEN', 200],
      ['TEN', 10],
      ['TEN', 10],
    ];
    const fields = tries.map(
      ([code, off], at) => `c${at}: createCoupon(code: "${code}", percentOff: ${off}) { status }`,
    );
    const statuses = Object.values<any>(await on.data(`mutation { ${fields.join(' ')} }`)).map(
      ({ status }) => status,
    );
    expect(statuses).toEqual(['BLANK', 'FAILED', 'CREATED', 'DUPLICATE']);
  });

  it('places an order from a table of lines, and shows a business error under its code', async () => {
    expect((await example('PlaceOrder')).placeOrder).toEqual({
      status: 'PLACED',
      order: { amount: '59.9700', lines: [{ product: { name: 'Pour-over dripper', stock: 37 } }] },
    });
    const answer = await on.ask(`mutation {
      a: placeOrder(customerId: 1, lines: [{ productId: 5, quantity: 1 }]) { status }
      b: placeOrder(customerId: 1) { status order { amount } }
    }`);
    expect(answer.data).toEqual({ a: null, b: { status: 'EMPTY_CART', order: null } });
    expect(answer.errors).toMatchObject([
      {
        message: 'Some of these products are out of stock.',
        extensions: { code: 'OUT_OF_STOCK', number: 50010 },
      },
    ]);
  });

  it('runs the example transaction', async () => {
    expect(await example('Launch')).toEqual({
      addProduct: { returnValue: 7 },
      createCoupon: { status: 'CREATED' },
    });
  });

  it('refuses an argument that is too long, before any call', async () => {
    const answer = await on.ask(
      'mutation ($note: String) { placeOrder(customerId: 1, comment: $note) { status } }',
      { note: 'x'.repeat(231) },
    );
    expect(answer.errors).toMatchObject([
      {
        message: 'placeOrder(comment): at most 200 characters, got 231',
        extensions: { code: 'BAD_USER_INPUT' },
      },
    ]);
    expect(on.logs.at(-1)).toMatchObject({ msg: 'request', calls: 0 });
  });

  it('runs equal reads once, however they are spelt', async () => {
    await on.data(
      '{ a: inventory(maxPrice: 15.5) { returnValue } b: inventory(maxPrice: "15.50") { recordset { name } } }',
    );
    expect(on.logs.at(-1)).toMatchObject({ msg: 'request', calls: 1 });
  });
});
