import { createHash } from 'node:crypto';
import { expect, it } from 'vitest';
import { holdTimers, SECOND } from '../support/clock.ts';
import { ANY, onEngines } from '../support/engines.ts';
import { hasRedis, startRedis } from '../support/redis.ts';

const MAP = 'queries:\n  same: { procedure: same, results: { value: Int } }';
const postgres = "CREATE FUNCTION same(n int) RETURNS int LANGUAGE sql AS 'SELECT n'";
const READ = '{ same(n: 1) { value } }';
const DATA = { same: { value: 1 } };
const MISS = { status: 200, message: 'PersistedQueryNotFound', codes: ['PERSISTED_QUERY_NOT_FOUND'] };

const hashOf = (text) => createHash('sha256').update(text).digest('hex');
const send = (client, text, query?) =>
  client.ask(query, {}, { extensions: { persistedQuery: { version: 1, sha256Hash: hashOf(text) } } });

onEngines({ postgres, map: MAP, only: [ANY] }, (on) => {
  const withManifest = (manifest, only = true) =>
    on.serve(`server: { persisted: { manifest: m.json, only: ${only} } }\n${MAP}`, {
      files: { 'm.json': JSON.stringify(manifest) },
    });

  it('runs a query by its hash once it has been sent, by POST and by GET', async () => {
    expect(await send(on, READ)).toMatchObject(MISS);
    expect((await send(on, READ, READ)).data).toEqual(DATA);
    expect((await send(on, READ)).data).toEqual(DATA);
    const extensions = JSON.stringify({ persistedQuery: { version: 1, sha256Hash: hashOf(READ) } });
    for (const search of [{ extensions }, { documentId: `sha256:${hashOf(READ)}` }])
      expect(await (await on.get(`/graphql?${new URLSearchParams(search)}`)).json()).toEqual({ data: DATA });
  });

  it("keeps no query under another's hash", async () => {
    expect(await send(on, 'other', READ)).toMatchObject({ status: 400, codes: ['BAD_REQUEST'] });
    expect(await send(on, 'other')).toMatchObject(MISS);
  });

  it.for([false, true])(
    'forgets old queries to stay within its size, with Redis: %s',
    async (shared, { skip }) => {
      skip(shared && !hasRedis, 'needs redis-server on the PATH, or Docker');
      const redis = shared && (await startRedis());
      holdTimers(SECOND / 2, SECOND);
      const client = await on.serve(
        `${redis ? `redis: { url: "redis://${redis.host}:${redis.port}" }\n` : ''}${MAP}`,
      );
      const texts = Array.from({ length: 100 }, (_, n) => `${READ} # ${n} ${'x'.repeat(190_000)}`);
      for (const text of texts) await send(client, text, text);
      expect([(await send(client, texts[0])).codes, (await send(client, texts[99])).data]).toEqual([
        MISS.codes,
        DATA,
      ]);
    },
  );

  it('shares queries through Redis, and goes on without it', async ({ skip }) => {
    skip(!hasRedis, 'needs redis-server on the PATH, or Docker');
    const redis = await startRedis();
    holdTimers(SECOND / 2, SECOND);
    const serve = () => on.serve(`redis: { url: "redis://${redis.host}:${redis.port}" }\n${MAP}`);
    const [a, b] = [await serve(), await serve()];
    await send(a, READ, READ);
    expect((await send(b, READ)).data).toEqual(DATA);
    expect(await redis.client.pttl('procql:documents')).toBeGreaterThan(0);
    await redis.stop();
    const other = `${READ} `;
    expect(await send(a, other)).toMatchObject(MISS);
    await send(a, other, other);
    expect((await send(a, other)).data).toEqual(DATA);
  });

  it.each([
    ["Relay's", { abc: READ }],
    [
      "Apollo's",
      {
        format: 'apollo-persisted-query-manifest',
        version: 1,
        operations: [{ id: 'abc', name: 'Q', type: 'query', body: READ }],
      },
    ],
  ])('reads %s manifest, and learns no query beside it', async (_, manifest) => {
    const client = await withManifest(manifest);
    for (const id of [
      { documentId: 'abc' },
      { doc_id: 'abc' },
      { extensions: { persistedQuery: { version: 1, sha256Hash: 'abc' } } },
    ])
      expect(await client.data(undefined, {}, id)).toEqual(DATA);
    expect((await send(client, READ, READ)).codes).toEqual(['FORBIDDEN']);
    expect(await send(client, READ)).toMatchObject(MISS);
  });

  it('learns queries beside a manifest that is not the only source', async () => {
    const client = await withManifest({ abc: READ }, false);
    await send(client, READ, READ);
    expect((await send(client, READ)).data).toEqual(DATA);
  });

  it('names a manifest that it cannot read', () =>
    expect(withManifest({ operations: [] })).rejects.toThrow(
      /server.persisted.manifest: expected .* in m.json/,
    ));
});
