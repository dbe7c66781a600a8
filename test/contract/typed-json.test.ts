import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';

const fixture = {
  recording: 'typed-json',
  tsql: `
    CREATE PROCEDURE Echo @Doc nvarchar(400) AS SELECT @Doc AS Doc
    GO
    CREATE PROCEDURE Say @Text varchar(9) AS SELECT @Text AS Said`,
  postgres: `
    CREATE DOMAIN short AS varchar(9);
    CREATE FUNCTION echo(doc json) RETURNS TABLE (doc json) LANGUAGE sql AS 'SELECT $1';
    CREATE FUNCTION say(text short) RETURNS text LANGUAGE sql AS 'SELECT $1';`,
  map: ({ dialect }) => `
types:
  Line: { columns: { Sku: String!, Price: Decimal, Big: BigInt, At: LocalDateTime, Tags: [Int], Parts: [Line] } }
  Holder: { columns: { Doc: [Line] } }
queries:
  sent: { procedure: Echo, parameters: { Doc: { as: [Line] } }, results: { value: ${dialect === 'tsql' ? 'String' : 'JSON'} } }
  back: { procedure: Echo, parameters: { Doc: { as: [Line] } }, results: { lines: [Line] }, cache: 1m }
  lines: { procedure: Echo, parameters: { Doc: { as: JSON } }, results: { lines: [Line] } }
  line: { procedure: Echo, parameters: { Doc: { as: JSON } }, results: { line: Line } }
  held: { procedure: Echo, parameters: { Doc: { as: JSON } }, results: { row: Holder } }
  words: { procedure: Say, parameters: { Text: { as: [String], join: '||' } }, results: { value: String } }
`,
};

onEngines(fixture, (on) => {
  it("sends a typed argument as JSON with the map's keys and every digit", async () => {
    const { text } = await on.ask(
      '{ sent(doc: [{ sku: "a", price: "0.10", big: "9007199254740993", parts: [{ sku: "b", at: null }] }]) { value } }',
    );
    expect(text.replaceAll('\\', '')).toContain(
      '[{"Sku":"a","Price":0.10,"Big":9007199254740993,"Parts":[{"Sku":"b","At":null}]}]',
    );
  });

  it('reads a document as rows, also from the cache, and a missing key as null', async () => {
    const query =
      '{ back(doc: [{ sku: "é\\"", price: "12345678901234567.250", at: "2024-03-10T02:30:00", tags: [1, null] }]) { lines { sku price big at tags parts { sku } } } }';
    const lines = [
      {
        sku: 'é"',
        price: '12345678901234567.250',
        big: null,
        at: '2024-03-10T02:30:00',
        tags: [1, null],
        parts: null,
      },
    ];
    expect([await on.data(query), await on.data(query)]).toEqual([{ back: { lines } }, { back: { lines } }]);
  });

  it('reads one object, a wrapped list, and JSON in a column', async () => {
    expect(
      await on.data(`{
        line(doc: { Sku: "a" }) { line { sku } }
        lines(doc: { all: [{ Sku: "b" }] }) { lines { sku } }
        held(doc: [{ Sku: "c", Parts: [{ Sku: "d" }] }, null]) { row { doc { parts { sku } } } }
      }`),
    ).toEqual({
      line: { line: { sku: 'a' } },
      lines: { lines: [{ sku: 'b' }] },
      held: { row: { doc: [{ parts: [{ sku: 'd' }] }, null] } },
    });
  });

  it.each([
    '[{ Sku: 1 }]',
    '[{ Price: 1 }]',
    '[{ Sku: "a", Big: 1.5 }]',
    '[{ Sku: "a", At: "soon" }]',
    '[{ Sku: "a", Tags: 1 }]',
    '[1]',
    '[null]',
  ])('refuses the document %s, which contradicts its type', async (doc) =>
    expect((await on.ask(`{ lines(doc: ${doc}) { lines { sku } } }`)).codes).toEqual(['RESULT_MISMATCH']),
  );

  it('joins a list, and refuses what could not be split again or would be cut', async () => {
    expect(await on.data('{ a: words(text: ["a", "b|c"]) { value } b: words(text: []) { value } }')).toEqual({
      a: { value: 'a||b|c' },
      b: { value: '' },
    });
    const { errors } = await on.ask(
      '{ a: words(text: ["a", "b||c"]) { value } b: words(text: ["a|", "b"]) { value } c: words(text: ["four", "five"]) { value } }',
    );
    expect(errors.map(({ message }) => message)).toEqual([
      'words(text[1]): cannot hold the separator "||"',
      'words(text[0]): cannot hold the separator "||"',
      expect.stringMatching(/^words\(text\): at most 9 .*, got 10$/),
    ]);
  });
});
