import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';
import { metric, METRICS } from '../support/metrics.ts';

// Six boxes. The numbered procedure refuses a page past the end, and both refuse more than three rows.
const fixture = {
  tsql: `
    CREATE TABLE Box (Id int); INSERT Box VALUES (1), (2), (3), (4), (5), (6)
    GO
    CREATE PROCEDURE Numbered @Page int, @Size int, @Pages int OUTPUT AS BEGIN
      SET @Pages = (6 + @Size - 1) / @Size
      IF @Size > 3 OR @Page > @Pages THROW 50001, 'Out of range.', 1;
      SELECT Id, @Size AS Told FROM Box ORDER BY Id OFFSET (@Page - 1) * @Size ROWS FETCH NEXT @Size ROWS ONLY
      SELECT Id * 10 AS Toy FROM Box WHERE Id BETWEEN (@Page - 1) * @Size + 1 AND @Page * @Size ORDER BY Id
    END
    GO
    CREATE PROCEDURE Skipped @Skip int, @Take int AS BEGIN
      IF @Take > 3 THROW 50001, 'Out of range.', 1;
      SELECT Id, @Take AS Told FROM Box ORDER BY Id OFFSET @Skip ROWS FETCH NEXT @Take ROWS ONLY
    END`,
  postgres: `
    CREATE PROCEDURE numbered(page int, size int, OUT pages int, OUT boxes refcursor, OUT toys refcursor) LANGUAGE plpgsql AS $$ BEGIN
      pages := (6 + size - 1) / size;
      IF size > 3 OR page > pages THEN RAISE 'Out of range.'; END IF;
      OPEN boxes FOR SELECT id, size AS told FROM generate_series(1, 6) id OFFSET (page - 1) * size LIMIT size;
      OPEN toys FOR SELECT id * 10 AS toy FROM generate_series(1, 6) id OFFSET (page - 1) * size LIMIT size;
    END $$;
    CREATE FUNCTION skipped(skip int, take int) RETURNS TABLE (id int, told int) LANGUAGE plpgsql AS $$ BEGIN
      IF take > 3 THEN RAISE 'Out of range.'; END IF;
      RETURN QUERY SELECT n, take FROM generate_series(1, 6) n OFFSET skip LIMIT take;
    END $$;`,
  map: `${HEAD_2}telemetry: { ${METRICS} }
queries:
  numbered:
    procedure: Numbered
    results: { boxes: [Box], toys: [Int] }
    paging: { page: Page, size: Size, firstPage: 1, default: 2, max: 3 }
  skipped: { procedure: Skipped, results: { boxes: [Box] }, paging: { offset: Skip, limit: Take, default: 2, max: 3 } }
  single: { procedure: Skipped, results: { boxes: [Box] }, paging: { offset: Skip, limit: Take, max: 1 } }`,
  pull: true,
  recording: 'paging',
};

const range = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);
const after = (field, offset) =>
  offset === 0 ? '' : `after: "${Buffer.from(`${field}:${offset - 1}`).toString('base64url')}"`;

onEngines(fixture, (on) => {
  it.each([
    ['numbered', [1, 2, 3]],
    ['skipped', [1, 2, 3]],
    ['single', [1]],
  ])('tells %s the size that the client gets, and knows whether more follows', async (field, sizes) => {
    for (const size of sizes) {
      for (let offset = 0; offset < 6; offset += field === 'numbered' ? size : 1) {
        const { page } = await on.data(
          `{ page: ${field}(first: ${size} ${after(field, offset)}) { boxes { id told } pageInfo { hasNextPage } } }`,
        );
        expect(page).toEqual({
          boxes: range(offset, Math.min(offset + size, 6)).map((at) => ({ id: at + 1, told: size })),
          pageInfo: { hasNextPage: offset + size < 6 },
        });
      }
    }
  });

  it("keeps a procedure's count of pages and its second set true to the page", async () => {
    expect(
      await on.data(
        `{ numbered(${after('numbered', 2)}) { toys output { pages } pageInfo { hasNextPage } } }`,
      ),
    ).toEqual({
      numbered: { toys: [30, 40], output: { pages: 3 }, pageInfo: { hasNextPage: true } },
    });
  });

  it('gives rows across two pages, and refuses only what differs between the two', async () => {
    const across = `numbered(first: 3, ${after('numbered', 1)})`;
    expect(await on.data(`{ ${across} { boxes { id } output { pages } pageInfo { hasNextPage } } }`)).toEqual(
      {
        numbered: {
          boxes: [{ id: 2 }, { id: 3 }, { id: 4 }],
          output: { pages: 2 },
          pageInfo: { hasNextPage: true },
        },
      },
    );
    for (const query of [`{ ${across} { toys } }`, '{ numbered(first: 0) { output { pages } } }'])
      expect(await on.ask(query)).toMatchObject({
        codes: ['BAD_USER_INPUT'],
        message: expect.stringContaining('depends on the page'),
      });
  });

  it('makes a second call only for hasNextPage after a full page', async () => {
    const callsOf = async (query) => {
      const calls = () =>
        metric(
          on,
          `procql_calls_total{procedure="${on.dialect === 'tsql' ? 'dbo.Skipped' : 'public.skipped'}"`,
        );
      const before = await calls();
      await on.data(query);
      return (await calls()) - before;
    };
    await on.data('{ skipped { returnValue } }');
    expect([
      await callsOf('{ skipped { boxes { id } pageInfo { endCursor } } }'),
      await callsOf('{ skipped { pageInfo { hasNextPage } } }'),
      await callsOf(`{ skipped(${after('skipped', 5)}) { pageInfo { hasNextPage } } }`),
    ]).toEqual([1, 2, 1]);
  });
});
