import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { manyRows } from '../support/many-rows.ts';
import { busySessions } from '../support/naps.ts';

const MULTIPART = { accept: 'multipart/mixed, application/json' };
const numbers = (count) => Array.from({ length: count }, (_, n) => ({ n }));

onEngines({ ...manyRows, map: `limits: { bytes: 1GB }${manyRows.map}` }, (on) => {
  async function parts(query, headers = MULTIPART) {
    const text = await (await on.post(query, {}, { headers })).text();
    return [...text.matchAll(/^(?:data: )?(\{.*\})\r?$/gm)].map(([, json]) => JSON.parse(json));
  }
  const increments = (all) => all.flatMap(({ incremental }) => incremental ?? []);

  it('sends a large answer whole', async () => {
    const { many } = await on.data('{ many(count: 30000, width: 20) { rows { n } output { last } } }');
    expect(many).toEqual({ rows: numbers(30_000), output: { last: '9007199254740993' } });
  });

  it('writes each list of a large answer by its own selection, and none of a call that fails late', async () => {
    const query = (fail) =>
      `{ many(count: 30000, width: 40, fail: ${fail}) { a: rows { pad n } b: rows { n } } }`;
    const { many } = await on.data(query(false));
    expect(many).toEqual({
      a: numbers(30_000).map(({ n }) => ({ pad: 'x'.repeat(40), n })),
      b: numbers(30_000),
    });
    expect(await on.ask(query(true))).toMatchObject({ data: { many: null }, codes: ['PROCEDURE_ERROR'] });
  });

  it.each([MULTIPART, { accept: 'text/event-stream' }])(
    'streams rows, and defers what the server sends last: $accept',
    async (headers) => {
      const all = await parts(
        '{ twice(n: 1) { row { n } } many(count: 30000, width: 20) { head rows @stream(initialCount: 2, label: "r") { n } ... @defer(label: "end") { output { last } returnValue } } }',
        headers,
      );
      expect(all[0]).toEqual({
        data: { twice: { row: { n: 2 } }, many: { head: 'head', rows: numbers(2) } },
        hasNext: true,
      });
      const batches = increments(all).filter(({ items }) => items);
      // The embedded database hands over all its rows at once.
      expect(batches.length).toBeGreaterThan(on.kind === 'embedded' ? 0 : 1);
      for (const { items, path, label } of batches)
        expect([path, label]).toEqual([['many', 'rows', items[0].n], 'r']);
      expect(batches.flatMap(({ items }) => items)).toEqual(numbers(30_000).slice(2));
      expect(all.at(-1)).toEqual({
        incremental: [
          { data: { output: { last: '9007199254740993' }, returnValue: 7 }, path: ['many'], label: 'end' },
        ],
        hasNext: false,
      });
    },
  );

  it('loads the relations of streamed rows', async () => {
    const all = await parts('{ many(count: 50) { rows @stream { twice { n } } } }');
    // The embedded database has no second connection for them, so there the answer comes whole.
    const rows = [...all[0].data.many.rows, ...increments(all).flatMap(({ items }) => items)];
    expect(rows).toEqual(numbers(50).map(({ n }) => ({ twice: { n: n * 2 } })));
    expect(all.length > 1).toBe(on.kind !== 'embedded');
  });

  it('ends with the error where a call fails after its rows, and logs it', async () => {
    const all = await parts('{ many(count: 5, fail: true) { rows @stream { n } } }');
    expect(all.at(-1)).toMatchObject({
      hasNext: false,
      incremental: [
        { items: null, errors: [{ message: 'after the rows', extensions: { code: 'PROCEDURE_ERROR' } }] },
      ],
    });
    expect(on.logs.at(-1)).toMatchObject({ msg: 'request', codes: ['PROCEDURE_ERROR'] });
  });

  it('answers whole where the client takes no parts, or wants an output at once', async () => {
    expect(await on.data('{ many(count: 3) { rows @stream { n } } }')).toEqual({
      many: { rows: numbers(3) },
    });
    expect(await parts('{ many(count: 3) { rows @stream { n } returnValue } }')).toEqual([
      { data: { many: { rows: numbers(3), returnValue: 7 } } },
    ]);
  });

  if (on.kind === 'embedded') return;

  it('holds the server back for a slow client, and cancels the call when it hangs up', async () => {
    const client = new AbortController();
    const before = on.proxy.bytesDown;
    const response = await on.post(
      '{ many(count: 1000, width: 100000) { rows @stream { pad } } }',
      {},
      { headers: { ...MULTIPART, 'accept-encoding': 'identity' }, signal: client.signal },
    );
    await response.body.getReader().read();
    for (let seen = -1; seen !== on.proxy.bytesDown; await sleep(200)) seen = on.proxy.bytesDown;
    // Of 100 MB, only what the sockets' buffers hold has left the server.
    expect(on.proxy.bytesDown - before).toBeLessThan(50e6);
    expect(await busySessions(on)).toBe(1);
    client.abort();
    await expect.poll(() => busySessions(on)).toBe(0);
    expect(await on.data('{ twice(n: 2) { row { n } } }')).toEqual({ twice: { row: { n: 4 } } });
  });
});
