import { once } from 'node:events';
import { request } from 'node:http';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { holdTimers, HOUR } from '../support/clock.ts';
import { onEngines } from '../support/engines.ts';
import { metric, METRICS } from '../support/metrics.ts';
import { closeLatch, naps } from '../support/naps.ts';
import { BY_PATHS, EVENTS, openParts } from '../support/parts.ts';
import { askAndStall } from '../support/stalled-client.ts';

const postgres = `${naps.postgres}
  CREATE FUNCTION lines(count int) RETURNS SETOF text LANGUAGE sql AS $$ SELECT 'é line ' || n FROM generate_series(1, count) n $$;
  CREATE FUNCTION noise() RETURNS SETOF text LANGUAGE sql AS $$
    SELECT string_agg(md5(n::text), '') FROM generate_series(1, 1000000) n GROUP BY n / 1000 $$;`;
const map = `queries:
  nap: { procedure: nap, results: { value: Int } }
  lines: { procedure: lines, results: { rows: [String] } }
  noise: { procedure: noise, results: { rows: [String] } }`;
const UNPACK = { gzip: gunzipSync, br: brotliDecompressSync };

async function raw({ endpoint }, count, accepted?) {
  const headers = { 'content-type': 'application/json', ...(accepted && { 'accept-encoding': accepted }) };
  const sent = request(endpoint, { method: 'POST', headers });
  const [response] = await once(
    sent.end(JSON.stringify({ query: `{ lines(count: ${count}) { rows } }` })),
    'response',
  );
  return { headers: response.headers, body: Buffer.concat(await response.toArray()) };
}

onEngines({ postgres, map, only: ['postgres'] }, (on) => {
  it.each([
    ['gzip', 500],
    ['gzip', 6000],
    ['gzip', 100_000],
    ['br', 500],
    ['br', 100_000],
  ])('sends the same bytes under %s, for %i rows', async (encoding, count) => {
    const [plain, packed] = [await raw(on, count), await raw(on, count, encoding)];
    expect(packed.headers).toMatchObject({ 'content-encoding': encoding, vary: 'Accept-Encoding' });
    expect(UNPACK[encoding](packed.body).equals(plain.body)).toBe(true);
    expect(packed.body.length).toBeLessThan(plain.body.length / 3);
  });

  it('goes by Accept-Encoding, the size and the map', async () => {
    const off = await on.serve(`server: { compression: false }\n${map}`);
    const chosen = async (...args: [any, number, string]) => (await raw(...args)).headers['content-encoding'];
    expect([
      await chosen(on, 500, 'gzip, deflate, br, zstd'),
      await chosen(on, 500, 'gzip;q=0.5, br'),
      await chosen(on, 500, '*'),
      await chosen(on, 500, 'gzip;q=0'),
      await chosen(on, 500, 'compress'),
      await chosen(on, 5, 'gzip'),
      await chosen(off, 500, 'gzip'),
    ]).toEqual(['gzip', 'br', 'gzip', undefined, undefined, undefined, undefined]);
  });

  it.each([
    ['gzip', BY_PATHS],
    ['br', BY_PATHS],
    ['gzip', EVENTS],
  ])('flushes each part under %s: %j', async (encoding, accept) => {
    const open = await closeLatch(on);
    const headers = { ...accept, 'accept-encoding': encoding };
    const answer = await openParts(on, '{ nap { value } ... @defer { held: nap(hold: true) { value } } }', {
      headers,
    });
    expect(answer.response.headers.get('content-encoding')).toBe(encoding);
    expect((await answer.next()).data).toEqual({ nap: { value: 0 } });
    await open();
    expect(await answer.rest()).toMatchObject([{ hasNext: false }]);
  });

  it('lets a plugin read the plain answer', async () => {
    const seen: string[] = [];
    const onResponse = async ({ response }) => void seen.push(await response.clone().text());
    const { body } = await raw(await on.serve(map, { plugins: [{ onResponse }] }), 500, 'gzip');
    expect(seen).toEqual([gunzipSync(body).toString()]);
  });

  it('gives back the memory of a client that stalls on a compressed answer', async () => {
    const client = await on.serve(`limits: { stall: 1h }\ntelemetry: { ${METRICS} }\n${map}`);
    const timers = holdTimers(HOUR);
    const stalled = await askAndStall(client.endpoint, '{ noise { rows } }', { 'accept-encoding': 'gzip' });
    expect(await metric(client, 'procql_memory_bytes')).toBeGreaterThan(1e6);
    await timers.fire(HOUR);
    await expect.poll(() => metric(client, 'procql_memory_bytes')).toBe(0);
    expect((await stalled.rest()).complete).toBe(false);
  });
});
