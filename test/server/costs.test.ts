import { getIntrospectionQuery, graphql } from 'graphql';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { serveCli } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD } from '../support/gateway.ts';
import { scratchFolder } from '../support/scratch.ts';

const repeat = (count, text, between = ' ') =>
  Array.from({ length: count }, (_, at) => text(at)).join(between);

const postgres = `
CREATE TYPE wide AS (${repeat(100, (at) => `c${at} int`, ',')});
CREATE FUNCTION count_rows(list wide[]) RETURNS int LANGUAGE sql AS 'SELECT cardinality(list)';
CREATE FUNCTION count_numbers(list numeric[]) RETURNS int LANGUAGE sql AS 'SELECT cardinality(list)';
CREATE FUNCTION same_numbers(list numeric[]) RETURNS numeric[] LANGUAGE sql AS 'SELECT list';
CREATE FUNCTION doc_size(doc json) RETURNS int LANGUAGE sql AS 'SELECT length(doc::text)';
CREATE FUNCTION deep() RETURNS json LANGUAGE sql AS $$ SELECT (repeat('[', 1001) || repeat(']', 1001))::json $$;
CREATE FUNCTION complain(size int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN RAISE '%', repeat('x', size); END $$;`;

const map = `
queries:
  rows: { procedure: count_rows, results: { value: Int } }
  numbers: { procedure: count_numbers, results: { value: Int } }
  same: same_numbers
  size: { procedure: doc_size, results: { value: Int } }
  deep: deep
  complain: complain
mutations:
  save: { procedure: doc_size, results: { value: Int } }`;

// Requests that would take many times their size, against the real command under a heap of 512 MB.
onEngines({ postgres, map, only: ['postgres'] }, (on) => {
  let served;
  beforeAll(async () => {
    if (!on.url) return;
    const scratch = scratchFolder({ 'procql.yaml': HEAD + map });
    const options = {
      cwd: scratch.folder,
      env: { DATABASE_URL: on.url },
      nodeOptions: ['--max-old-space-size=512'],
    };
    served = await serveCli(['serve'], options);
    return scratch.remove;
  });
  afterAll(() => served?.stop());
  const withVariable = (query, json) =>
    served.ask('', {}, { body: `{"query":"${query}","variables":{"v":${json}}}` });
  const limitsOf = ({ errors }) => [...new Set(errors.map(({ extensions }) => extensions.limit))];

  it('serves a full body of numbers that a double would change', async () => {
    const json = `[${repeat(2_400_000, () => '1.0', ',')}]`;
    const { data } = await withVariable('query ($v: JSON!) { size(doc: $v) { value } }', json);
    expect(data).toEqual({ size: { value: json.length } });
  });

  it('sends numbers with large exponents as they are, and limits their echo', async () => {
    const v = Array(6000).fill('1e99999');
    expect(await served.data('query ($v: [Decimal!]) { numbers(list: $v) { value } }', { v })).toEqual({
      numbers: { value: 6000 },
    });
    const echo = 'query ($v: [Decimal!]) { same(list: $v) { recordset { sameNumbers } } }';
    expect((await served.data(echo, { v: ['1.50e-50', '-2e60'] })).same.recordset).toEqual([
      { sameNumbers: [`0.${'0'.repeat(49)}150`, `-2${'0'.repeat(60)}`] },
    ]);
    const small = await on.serve(`limits: { bytes: 1MB }${map}`);
    expect(limitsOf(await small.ask(echo, { v: v.slice(0, 11) }))).toEqual(['bytes']);
  });

  it('refuses empty objects that stand for wide rows', async () => {
    const query = 'query ($v: [WideInput!]) { rows(list: $v) { value } }';
    expect(limitsOf(await withVariable(query, `[${repeat(500_000, () => '{}', ',')}]`))).toEqual(['bytes']);
  });

  it.each([
    ['a list', `query ($v: JSON!) { size(doc: [${repeat(5000, () => '$v')}]) { value } }`],
    [
      'mutations',
      `mutation ($v: JSON!) { ${repeat(2, (at) => `a${at}: save(doc: [${repeat(60, () => '$v')}]) { value }`)} }`,
    ],
  ])('refuses one long variable that is named many times in %s', async (_, query) => {
    expect(limitsOf(await served.ask(query, { v: 'x'.repeat(2_000_000) }))).toEqual(['bytes']);
  });

  it('names the limit on nesting, for a body, a literal and a result', async () => {
    const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
    const query = 'query ($v: JSON!) { size(doc: $v) { value } }';
    expect((await withVariable(query, nested(998))).data).toEqual({ size: { value: 1996 } });
    const answers = [
      await withVariable(query, nested(10_000)),
      await served.ask(`{ size(doc: ${nested(1001)}) { value } }`),
      await served.ask('{ deep { recordset { deep } } }'),
    ];
    expect(answers.flatMap(({ codes }) => codes)).toEqual([
      'BAD_REQUEST',
      'BAD_USER_INPUT',
      'RESULT_MISMATCH',
    ]);
    for (const { message } of answers) expect(message).toContain('nested more than 1000 levels deep');
  });

  it('serves thousands of small fragments', async () => {
    const query = `{ numbers { ${repeat(1900, (at) => `...F${at}`)} } } ${repeat(1900, (at) => `fragment F${at} on NumbersPayload { value returnValue }`)}`;
    expect(await served.data(query)).toEqual({ numbers: { value: 0, returnValue: 0 } });
  });

  it.each([
    ['comments', `${'#\n'.repeat(200_000)}{ __typename }`],
    ['the lines of a block string', `{ size(doc: """${'\n'.repeat(200_000)}""") { value } }`],
    ['a long name', `query ${'a'.repeat(1001)} { size(doc: [${repeat(100, (at) => `$v${at}`)}]) { value } }`],
  ])('names limits.tokens for %s', async (_, query) => {
    expect(limitsOf(await served.ask(query))).toEqual(['tokens']);
  });

  it('shortens a long message of a procedure, and lets one go unread that is past limits.bytes', async () => {
    expect((await served.ask('{ complain(size: 1000000) { returnValue } }')).message).toHaveLength(10_001);
    const small = await on.serve(`limits: { bytes: 1MB }${map}`);
    expect(limitsOf(await small.ask('{ complain(size: 2000000) { returnValue } }'))).toEqual(['bytes']);
    expect(await small.data('{ numbers { value } }')).toEqual({ numbers: { value: 0 } });
  });

  it('answers introspection as graphql-js does, within limits.bytes', async () => {
    const source = getIntrospectionQuery({ specifiedByUrl: true, directiveIsRepeatable: true, oneOf: true });
    expect({ data: await on.data(source) }).toEqual(await graphql({ schema: on.gateway.schema, source }));
    expect(await on.data('{ __type(name: "Nothing") { name } }')).toEqual({ __type: null });
    const small = await on.serve(`limits: { bytes: 1MB }${map}`);
    const aliased = `{ __schema { ${repeat(900, (at) => `a${at}: types { inputFields { name } }`)} } }`;
    expect(await small.ask(aliased)).toMatchObject({
      data: null,
      errors: [{ extensions: { limit: 'bytes' } }],
    });
  });
});
