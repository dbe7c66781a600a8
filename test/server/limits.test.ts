import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { serveCli } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { AUTH, HEAD } from '../support/gateway.ts';
import { scratchFolder } from '../support/scratch.ts';
import { manyRows } from '../support/many-rows.ts';
import { closeLatch, LATCH, naps, untilIdle } from '../support/naps.ts';

const repeat = (count, text) => Array.from({ length: count }, (_, at) => text(at)).join(' ');
const map = `${HEAD}${AUTH}${manyRows.map}`.replace(
  'Pad: String! }',
  'Pad: String!, pad: { type: String, name: secret, allow: [admin] } }',
);
const claims = { sub: 'tester' };

// Each default limit, against the real command under a heap of 512 MB.
onEngines({ ...manyRows, only: ['postgres', 'tsql'] }, (on) => {
  let served;
  beforeAll(async () => {
    if (!on.url) return;
    const scratch = scratchFolder({ 'procql.yaml': map });
    served = await serveCli(['serve'], {
      cwd: scratch.folder,
      env: { DATABASE_URL: on.url },
      nodeOptions: ['--max-old-space-size=512'],
    });
    return scratch.remove;
  });
  afterEach(async () => {
    if (!served) return;
    expect(await served.data('{ twice(n: 2) { row { n } } }', {}, { claims })).toEqual({
      twice: { row: { n: 4 } },
    });
    await untilIdle(on);
  });
  afterAll(() => served?.stop());

  const doubling = `{ twice(n: 1) { row { ...F0 } } } ${repeat(12, (at) => `fragment F${at} on Row { twice { ...F${at + 1} } all(count: 0) { ...F${at + 1} } }`)} fragment F12 on Row { n pad }`;

  it.each([
    ['body', 'a long body', `{ twice(n: 1) { returnValue } } #${'x'.repeat(11 * 2 ** 20)}`],
    ['tokens', 'a long document', `{ ${'__typename '.repeat(30_000)} }`],
    ['tokens', 'fragments that double each other', doubling],
    ['depth', 'a deep document', `{ twice(n: 1) { row { ${'twice { '.repeat(13)} n ${'}'.repeat(15)} }`],
    ['depth', 'a document too deep to parse', `${'{a'.repeat(6000)}${'}'.repeat(6000)}`],
    ['aliases', 'many aliases', `{ ${repeat(1001, (at) => `a${at}: __typename`)} }`],
    ['calls', 'a relation for each of many rows', '{ many(count: 10001) { rows { twice { n } } } }'],
    ['rows', 'many rows', '{ many(count: 251000) { rows { n } } }'],
    [
      'rows',
      'a few rows, repeated under each other',
      '{ many(count: 1000) { rows { all(count: 1000) { all(count: 1000) { n } } } } }',
    ],
    ['bytes', 'wide rows', '{ many(count: 1100, width: 100000) { rows { pad } } }'],
    ['bytes', 'one huge value', '{ many(count: 1, width: 105000000) { rows { n } } }'],
    [
      'bytes',
      'one value under many aliases',
      `{ many(count: 1, width: 2000000) { rows { ${repeat(900, (at) => `a${at}: pad`)} } } }`,
    ],
    [
      'bytes',
      'many relations under many rows',
      `{ many(count: 200000) { rows { ${repeat(500, (at) => `a${at}: all(count: 0) { n }`)} } } }`,
    ],
  ])('names limits.%s for %s, and serves the next request', async (limit, _, query) => {
    const answer = await served.ask(query, {}, { claims });
    expect(answer.errors).toMatchObject([
      { message: expect.stringContaining(`limits.${limit}`), extensions: { code: 'LIMIT_EXCEEDED', limit } },
    ]);
  });

  it('refuses a long body that does not announce its length', async () => {
    const body = new Blob(Array(11).fill(Buffer.alloc(2 ** 20, ' '))).stream();
    const response = await fetch(served.endpoint, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
      duplex: 'half',
    } as any);
    expect([response.status, await response.text()]).toEqual([413, expect.stringContaining('limits.body')]);
  });

  it('names limits.bytes for one long variable under many aliases', async () => {
    const query = `query ($text: String!) { ${repeat(1000, (at) => `a${at}: size(text: $text, tag: ${at}) { value }`)} }`;
    const { errors } = await served.ask(query, { text: 'x'.repeat(2_000_000) }, { claims });
    expect(new Set(errors.map(({ extensions }) => extensions.limit))).toEqual(new Set(['bytes']));
  });

  it('serves an answer just inside the limits', async () => {
    const { many } = await served.data(
      '{ many(count: 249000, width: 300) { rows { n pad } } }',
      {},
      { claims },
    );
    expect(many.rows).toHaveLength(249_000);
  });

  it('lists only so many errors for a column that is refused in every row', async () => {
    const answer = await served.ask('{ many(count: 200000) { rows { secret } } }', {}, { claims });
    expect(answer.codes).toEqual([...Array(1000).fill('FORBIDDEN'), 'LIMIT_EXCEEDED']);
    expect(answer.data.many.rows.filter(({ secret }) => secret === null)).toHaveLength(200_000);
  });
});

const withEndless = {
  tsql: (engine) => `${naps.tsql(engine)}${manyRows.tsql}
    GO
    CREATE PROCEDURE Endless AS BEGIN SELECT N, REPLICATE('x', 1000) AS Pad FROM Thousand; EXEC Pause 0, 1; END`,
  postgres: `${LATCH}${manyRows.postgres}
    CREATE PROCEDURE endless(OUT rows refcursor, OUT tail refcursor) LANGUAGE plpgsql AS $$ BEGIN
      OPEN rows FOR SELECT n, 'x' AS pad FROM generate_series(1, 1000) n;
      OPEN tail FOR SELECT pause(0, true);
    END $$;`,
};

onEngines({ ...withEndless, only: ['postgres', 'tsql'] }, (on) => {
  it('says that a write is done when only its answer passes a limit', async () => {
    const small = await on.serve(
      `limits: { calls: 2 }${manyRows.map}mutations: { make: { procedure: Many, results: { head: String, rows: [Row] } } }`,
    );
    expect((await small.ask('mutation { make(count: 5) { rows { twice { n } } } }')).errors).toMatchObject([
      { extensions: { code: 'LIMIT_EXCEEDED', outcome: 'done' } },
    ]);
  });

  it('takes each limit from the map, and stops the server once a result passes one', async () => {
    const small = await on.serve(
      `limits: { body: 1KB, tokens: 50, depth: 4, aliases: 1, calls: 3, rows: 100 }${manyRows.map}  endless: { procedure: Endless, results: { rows: [Row] } }`,
    );
    const limitOf = async (query) => (await small.ask(query)).errors[0]?.extensions.limit;
    expect(await limitOf('{ many(count: 2) { rows { twice { n } } } }')).toBeUndefined();
    expect(await limitOf(`{ __typename } #${'x'.repeat(1024)}`)).toBe('body');
    expect(await limitOf(`{ ${'__typename '.repeat(50)} }`)).toBe('tokens');
    expect(await limitOf('{ many(count: 2) { rows { twice { twice { n } } } } }')).toBe('depth');
    expect(await limitOf('{ a: __typename b: __typename }')).toBe('aliases');
    expect(await limitOf('{ many(count: 3) { rows { twice { n } } } }')).toBe('calls');
    // The procedure would never end by itself.
    await closeLatch(on);
    expect(await limitOf('{ endless { rows { n } } }')).toBe('rows');
    await untilIdle(on);
  });
});
