import { expect, it } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
import { closeLatch, LATCH } from '../support/naps.ts';
import { assemble, BY_IDS, BY_PATHS, openParts } from '../support/parts.ts';
import { randomQueries } from '../support/random-query.ts';
import { teams } from '../support/teams.ts';

const partsOf = async (client, query, headers, variables = {}) =>
  (await openParts(client, query, { headers, variables })).rest();

onEngines({ ...teams, only: [ANY, 'tsql'] }, (on) => {
  it('gives the whole answer of seeded random queries whose fragments are deferred, in no more calls', async () => {
    const roots = ['some', 'page', 'team', 'tasks', 'moody'];
    let later = 0;
    for (const [at, plain] of randomQueries(on.gateway.schema, { seed: 15, count: 120, roots }).entries()) {
      const query = plain.replaceAll(/\.\.\.(?:F\d+| on \w+)?/g, (spread, place) =>
        place % 3 ? `${spread} @defer` : spread,
      );
      const whole = await on.ask(query, { on: at % 4 < 2 });
      const { calls } = on.logs.at(-1);
      const parts = await partsOf(on, query, at % 2 ? BY_IDS : BY_PATHS, { on: at % 4 < 2 });
      expect(assemble(parts), query).toEqual(whole.data);
      // A set procedure takes the keys of each part in a call of its own.
      if (!/BySet|ByJson|tone|twin/.test(query)) expect(on.logs.at(-1).calls, query).toBe(calls);
      later += parts.length - 1;
    }
    expect(later).toBeGreaterThan(200);
  });
});

const postgres = `${LATCH}
  CREATE SEQUENCE made;
  CREATE FUNCTION items(count int) RETURNS TABLE (n int, odd int) LANGUAGE sql AS 'SELECT n, nullif(n % 2, 0) FROM generate_series(1, count) n';
  CREATE FUNCTION item(n int) RETURNS TABLE (n int, odd int) LANGUAGE sql AS 'SELECT $1, 1';
  CREATE FUNCTION slow(n int) RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
    IF n = 3 THEN RAISE 'not three'; END IF;
    PERFORM pause(0, true); RETURN 9007199254740990 + n;
  END $$;
  CREATE FUNCTION make() RETURNS TABLE (n int, odd int) LANGUAGE sql AS $$ SELECT nextval('made')::int, 1 $$;`;
const map = `node: true
types:
  Item:
    columns: { n: Int!, odd: Int! }
    key: { query: item, with: { n: n } }
    relations: { slow: { query: slow, with: { n: n } } }
queries:
  items: { procedure: items, results: { rows: [Item] } }
  item: { procedure: item, results: { it: Item } }
  slow: { procedure: slow, results: { value: BigInt } }
mutations:
  make: { procedure: make, results: { it: Item } }`;
const big = (n) => String(9_007_199_254_740_990n + BigInt(n));

onEngines({ postgres, map, only: ['postgres'] }, (on) => {
  /** The first part must come while the latch holds the deferred calls. */
  async function heldBack(query, headers) {
    const open = await closeLatch(on);
    const answer = await openParts(on, query, { headers });
    const first = await answer.next();
    await open();
    return [first, ...(await answer.rest())];
  }

  it('sends a deferred root field later, by path', async () => {
    expect(
      await heldBack('{ item(n: 1) { it { n } } ... @defer(label: "s") { slow(n: 1) { value } } }', BY_PATHS),
    ).toEqual([
      { data: { item: { it: { n: 1 } } }, hasNext: true },
      { incremental: [{ path: [], label: 's', data: { slow: { value: big(1) } } }], hasNext: false },
    ]);
  });

  it('sends the deferred relation of each row later, by id, in one round trip', async () => {
    const query =
      '{ items(count: 2) { rows { n ...Slow @defer(label: "s") } } } fragment Slow on Item { slow }';
    expect(await heldBack(query, BY_IDS)).toEqual([
      {
        data: { items: { rows: [{ n: 1 }, { n: 2 }] } },
        pending: [0, 1].map((at) => ({ id: `${at}`, path: ['items', 'rows', at], label: 's' })),
        hasNext: true,
      },
      {
        incremental: [0, 1].map((at) => ({ id: `${at}`, data: { slow: big(at + 1) } })),
        completed: [{ id: '0' }, { id: '1' }],
        hasNext: false,
      },
    ]);
    const fresh = await on.serve(map);
    expect(await on.proxy.count(() => partsOf(fresh, query, BY_IDS))).toBe(
      await on.proxy.count(() => on.ask(query)),
    );
  });

  it('defers under node, and inside another deferred fragment', async () => {
    const { id } = (await on.data('{ item(n: 2) { it { id } } }')).item.it;
    const parts = await heldBack(
      `{ node(id: "${id}") { ... on Item @defer { n ... @defer { slow } } } }`,
      BY_PATHS,
    );
    expect(parts.map(({ data, incremental }) => data ?? incremental)).toEqual([
      { node: {} },
      [{ path: ['node'], data: { n: 2 } }],
      [{ path: ['node'], data: { slow: big(2) } }],
    ]);
  });

  it.each([BY_PATHS, BY_IDS])(
    'streams beside a deferred field that is still held: $accept',
    async (headers) => {
      const open = await closeLatch(on);
      const query =
        '{ items(count: 3) { rows @stream(initialCount: 1) { n } ... @defer { returnValue } } ... @defer { slow(n: 1) { value } } }';
      const answer = await openParts(on, query, { headers });
      const parts: any[] = [];
      while (!JSON.stringify(parts).includes('returnValue')) parts.push(await answer.next());
      await open();
      expect(assemble([...parts, ...(await answer.rest())])).toEqual({
        items: { rows: [{ n: 1 }, { n: 2 }, { n: 3 }], returnValue: 0 },
        slow: { value: big(1) },
      });
      expect(answer.response.headers.get('content-type').includes('incrementalSpec=v0.2')).toBe(
        headers === BY_IDS,
      );
    },
  );

  it('gives an error to the fragment that it belongs to, and logs it', async () => {
    const [, last] = await partsOf(on, '{ items(count: 3) { rows { ... @defer { slow } } } }', BY_IDS);
    expect(last.incremental.map(({ data, errors }) => [data.slow, errors?.map(({ path }) => path)])).toEqual([
      [big(1), undefined],
      [big(2), undefined],
      [null, [['items', 'rows', 2, 'slow']]],
    ]);
    expect(on.logs.at(-1).codes).toEqual(['PROCEDURE_ERROR']);
  });

  it('ends a fragment with its error where a non-null field is NULL, and keeps what was sent', async () => {
    const parts = await partsOf(on, '{ items(count: 2) { rows { n ... @defer { odd } } } }', BY_IDS);
    expect(assemble(parts).items.rows[1]).toEqual({ n: 2 });
    expect(parts[1].completed[1].errors).toMatchObject([{ extensions: { code: 'RESULT_MISMATCH' } }]);
  });

  it("defers in a mutation's last field, and runs each mutation once", async () => {
    const open = await closeLatch(on);
    const query = 'mutation { a: make { it { ... @defer { n } } } b: make { it { n ... @defer { slow } } } }';
    const answer = await openParts(on, query, { headers: BY_PATHS });
    expect((await answer.next()).data).toEqual({ a: { it: { n: 1 } }, b: { it: { n: 2 } } });
    await open();
    expect((await answer.next()).incremental).toEqual([{ path: ['b', 'it'], data: { slow: big(2) } }]);
    expect(await partsOf(on, 'mutation @transaction { make { it { ... @defer { n } } } }', BY_PATHS)).toEqual(
      [{ data: { make: { it: { n: 3 } } } }],
    );
  });

  it('counts each row once against the limit, and a label for each place', async () => {
    const client = await on.serve(`limits: { rows: 2500, bytes: 1MB }\n${map}`);
    const query = (label) => `{ items(count: 2500) { rows { ... @defer(label: "${label}") { n } } } }`;
    const parts = await partsOf(client, query('a'), BY_IDS);
    expect([parts.length, assemble(parts).items.rows.at(-1)]).toEqual([4, { n: 2500 }]);
    expect(
      (
        await client.ask(
          query('a'.repeat(1000)),
          {},
          { headers: { accept: 'multipart/mixed, application/json' } },
        )
      ).codes,
    ).toEqual(['LIMIT_EXCEEDED']);
  });

  it('answers whole where no fragment is deferred after all', async () => {
    const query = 'query ($later: Boolean!) { item(n: 1) { it { ... @defer(if: $later) { n } } } }';
    expect((await on.ask(query, { later: false }, { headers: BY_IDS })).data).toEqual({
      item: { it: { n: 1 } },
    });
  });
});
