import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSocketServer } from 'node:net';
import express from 'express';
import fastify from 'fastify';
import { auditServer } from 'graphql-http';
import { expect, it, onTestFinished } from 'vitest';
import { InventoryDocument } from '../../schema/client/graphql.ts';
import { createGateway } from '../../src/index.ts';
import { ANY, onEngines } from '../support/engines.ts';
import { clientFor, SECRET } from '../support/gateway.ts';
import { listen } from '../support/network.ts';
import { store } from '../support/store.ts';

const READ = '{ averagePrice { value } }';
const DATA = { averagePrice: { value: '32.0000' } };
const WRITE = 'mutation { createCoupon(code: "A", percentOff: 5) { status } }';
const withServer = (settings) => store.map.replace(/^server:/m, `server:\n  ${settings}`);
const page = (client) => client.get('/graphql', { headers: { accept: 'text/html' } });

onEngines({ ...store, only: [ANY] }, (on) => {
  it('passes every MUST and SHOULD of the graphql-http audit', async () => {
    const audits = (await auditServer({ url: on.endpoint })).filter(({ name }) =>
      /^(?:MUST|SHOULD)/.test(name),
    );
    expect(audits.length).toBeGreaterThan(30);
    expect(audits.filter(({ status }) => status !== 'ok').map(({ name }) => name)).toEqual([]);
  });

  it('runs a query by GET, and no mutation', async () => {
    const get = (query) => on.get(`/graphql?query=${encodeURIComponent(query)}`);
    expect(await (await get(READ)).json()).toEqual({ data: DATA });
    expect((await get(WRITE)).status).toBe(405);
  });

  it.each([
    'text/plain',
    'application/x-www-form-urlencoded',
    'multipart/form-data; boundary=x',
    'text/plain; application/json',
    'application/json, text/plain',
  ])('refuses a POST that any page could send, as %s', async (type) =>
    expect(await on.ask(WRITE, {}, { headers: { 'content-type': type } })).toMatchObject({
      status: 415,
      codes: ['BAD_REQUEST'],
    }),
  );

  it('refuses a body that is not JSON or not UTF-8', async () => {
    expect(await on.ask('', {}, { body: '{"query":' })).toMatchObject({
      status: 400,
      codes: ['BAD_REQUEST'],
    });
    expect((await on.ask('', {}, { body: Buffer.from('{"query":"é"}', 'latin1') })).message).toBe(
      'The body is not UTF-8.',
    );
  });

  it('keeps CORS closed until an origin is listed', async () => {
    const origins = ['https://app.example.com', 'https://other.example.com'];
    const listed = await on.serve(withServer(`cors: [${origins[0]}]`));
    const allows = async (client, origin) => {
      const preflight = await client.get('/graphql', {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'POST' },
      });
      const read = await client.get('/graphql?query={__typename}', {
        headers: { origin, 'sec-fetch-site': 'cross-site' },
      });
      return [preflight.headers.get('access-control-allow-origin') === origin, read.status];
    };
    expect([
      await allows(on, origins[0]),
      await allows(listed, origins[0]),
      await allows(listed, origins[1]),
    ]).toEqual([
      [false, 403],
      [true, 200],
      [false, 403],
    ]);
  });

  it('has GraphiQL and introspection, except in production or where they are switched off', async () => {
    const state = async (client) => [
      (await page(client)).status === 200,
      (await client.ask('{ __schema { queryType { name } } }')).codes.length === 0,
    ];
    const env = { NODE_ENV: 'production' };
    expect(await state(on)).toEqual([true, true]);
    expect(await state(await on.serve(store.map, { env }))).toEqual([false, false]);
    expect(await state(await on.serve(withServer('introspection: true'), { env }))).toEqual([false, true]);
    expect(await state(await on.serve(withServer('graphiql: false')))).toEqual([false, true]);
  });

  it("keeps the examples' text from ending GraphiQL's script", async () => {
    const served = await on.serve(store.map, {
      files: { 'operations.graphql': '# </script><script>alert(1)</script>\n{ __typename }' },
    });
    expect((await (await page(served)).text()).includes('<script>alert(1)')).toBe(false);
  });

  it('runs only the operations in the manifest that codegen.ts writes', async () => {
    const files = { 'manifest.json': readFileSync('schema/client/persisted-documents.json') };
    const served = await on.serve(withServer('persisted: { manifest: manifest.json, only: true }'), {
      files,
    });
    const byHash = (sha256Hash, query?) =>
      served.ask(query, {}, { extensions: { persistedQuery: { version: 1, sha256Hash } } });
    expect((await byHash(InventoryDocument.__meta__?.hash)).data).toMatchObject(DATA);
    expect((await byHash('constructor')).codes).toEqual(['PERSISTED_QUERY_NOT_FOUND']);
    expect((await served.ask(READ)).codes).toEqual(['FORBIDDEN']);
    expect((await byHash(InventoryDocument.__meta__?.hash, WRITE)).codes).toEqual(['FORBIDDEN']);
  });

  it('limits the rate of each address in memory, believing only the counted proxies', async () => {
    const served = await on.serve(`limits: { rate: { requests: 1, per: 1m, proxies: 1 } }\n${store.map}`);
    const from = async (chain) =>
      (await served.post(READ, {}, { headers: { 'x-forwarded-for': chain } })).status;
    expect([await from('first'), await from('second'), await from('forged, first')]).toEqual([200, 200, 429]);
  });

  it('mounts in Express, with or without its body parser', async () => {
    for (const app of [express(), express().use(express.json())]) {
      const server = createServer(app.use('/graphql', on.gateway.handler));
      onTestFinished(() => void server.close());
      expect(await clientFor(`http://127.0.0.1:${await listen(server)}/graphql`).data(READ)).toEqual(DATA);
    }
  });

  it('mounts in Fastify', async () => {
    const app = fastify();
    app.all(
      '/graphql',
      { onRequest: (request, reply) => on.gateway.handler(request.raw, reply.hijack().raw) },
      () => {},
    );
    onTestFinished(() => app.close());
    expect(await clientFor(`${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`).data(READ)).toEqual(
      DATA,
    );
  });

  it('takes a map as an object, and answers fetch on its own path', async () => {
    const gateway = await createGateway({
      config: {
        version: 1,
        database: { url: 'embedded', setup: 'schema/postgres.sql' },
        server: { path: '/api' },
        queries: { average: 'store.get_average_price' },
      },
      log() {},
    });
    onTestFinished(gateway.close);
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{"query":"{ average { recordset { getAveragePrice } } }"}',
    };
    for (const response of [
      await gateway.fetch('http://localhost/api', init),
      await gateway.fetch(new Request('http://localhost/api', init)),
    ]) {
      expect(await response.json()).toEqual({
        data: { average: { recordset: [{ getAveragePrice: '32.0000' }] } },
      });
    }
  });
});

it('reports a failed start at once, while a silent server holds its logins', async () => {
  const sockets: any[] = [];
  const silent = createSocketServer((socket) => sockets.push(socket.on('error', () => {})));
  onTestFinished(() => {
    silent.close();
    for (const socket of sockets) socket.destroy();
  });
  const url = `Server=127.0.0.1,${await listen(silent)};User Id=u;Password=p;Connection Timeout=3600`;
  const plugin = {
    onPluginInit() {
      throw new Error('a faulty plugin');
    },
  };
  await expect(
    createGateway({
      config: 'test/formats/version-2/procql.yaml',
      env: { DATABASE_URL: url, JWT_SECRET: SECRET },
      plugins: [plugin],
      log() {},
    }),
  ).rejects.toThrow('a faulty plugin');
});
