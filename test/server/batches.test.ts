import { expect, it } from 'vitest';
import { counter, READER } from '../support/counter.ts';
import { ANY, onEngines } from '../support/engines.ts';

const MAP = counter.map.replaceAll(/, cache: \w+/g, '');
const LOOK = '{ look { it { run value } } }';
const put = (n, directive = '') => `mutation ${directive} { put(n: ${n}) { returnValue } }`;

async function batch(client, operations) {
  const body = JSON.stringify(operations.map((one) => (typeof one === 'string' ? { query: one } : one)));
  const response = await client.post('', {}, { ...READER, body });
  return { status: response.status, answers: await response.json() };
}

const outcomesOf = ({ answers }) =>
  answers.map(({ errors }) => errors?.[0].extensions.limit ?? errors?.[0].extensions.code ?? 'ok');

onEngines({ ...counter, map: MAP, only: [ANY] }, (on) => {
  it('runs equal reads once, and each mutation in its place', async () => {
    const { answers } = await batch(on, [
      put(1),
      LOOK,
      '{ mine: look { it { run } } }',
      put(2, '@transaction'),
      LOOK,
      put(3),
      LOOK,
    ]);
    const [first, second, third] = [1, 4, 6].map((at) => answers[at].data.look.it);
    expect([first.value, second.value, third.value]).toEqual([1, 2, 3]);
    expect([answers[2].data.mine.it.run, Number(second.run)]).toEqual([first.run, Number(first.run) + 1]);
  });

  it('keeps that order where a plugin holds an operation up', async () => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const plugin = {
      onParams: ({ params }) => (params.query === put(4) ? released : undefined),
      onExecute: () => void setImmediate(() => release()),
    };
    const client = await on.serve(MAP, { plugins: [plugin] });
    expect((await batch(client, [put(4), put(5), LOOK])).answers[2].data.look.it.value).toBe(5);
  });

  it('shows a later query nothing of a transaction that was rolled back', async () => {
    const undone =
      'mutation @transaction { put(n: 7) { returnValue } stamp(n: 1) { it { look { value } } } b: put(n: 1, tiny: 99999) { returnValue } }';
    await on.database.sql(
      "CREATE FUNCTION tiny_put(n int, tiny smallint = 0) RETURNS int LANGUAGE sql AS 'SELECT put(n)'",
    );
    const client = await on.serve(MAP.replace('procedure: put', 'procedure: tiny_put'));
    expect((await batch(client, [put(6), undone, LOOK])).answers[2].data.look.it.value).toBe(6);
  });

  it('fails each operation alone, and logs the codes of all', async () => {
    const missing = { extensions: { persistedQuery: { version: 1, sha256Hash: 'a'.repeat(64) } } };
    const answered = await batch(on, [
      '{',
      '{ nope }',
      missing,
      null,
      7,
      '{ look(fail: true) { it { run } } }',
      LOOK,
    ]);
    const codes = [
      'GRAPHQL_PARSE_FAILED',
      'GRAPHQL_VALIDATION_FAILED',
      'PERSISTED_QUERY_NOT_FOUND',
      'BAD_REQUEST',
      'BAD_REQUEST',
      'PROCEDURE_ERROR',
    ];
    expect([answered.status, outcomesOf(answered)]).toEqual([200, [...codes, 'ok']]);
    expect(JSON.stringify(answered.answers)).not.toContain('"http"');
    expect(on.logs.at(-1).codes).toEqual([...new Set(codes)]);
  });

  it('sends a long answer whole', async () => {
    const { answers } = await batch(
      on,
      Array(20).fill('{ __schema { types { name description fields { name description } } } }'),
    );
    expect(JSON.stringify(answers).length).toBeGreaterThan(70_000);
    expect(answers).toEqual(Array(20).fill(answers[0]));
  });

  it.each([
    ['calls: 2', (n) => put(n)],
    ['rows: 2', (n) => `mutation { stamp(n: ${n}) { it { n } } }`],
    ['tokens: 25', () => LOOK],
    ['aliases: 2', () => '{ a: __typename }'],
  ])('counts %s over the whole batch', async (limit, operation) => {
    const client = await on.serve(`limits: { ${limit} }\n${MAP}`);
    expect(outcomesOf(await batch(client, [1, 2, 3].map(operation)))).toEqual([
      'ok',
      'ok',
      limit.split(':')[0],
    ]);
  });

  it('counts the fields that fragments expand to over the whole batch', async () => {
    const fields = Array.from({ length: 10 }, (_, n) => `a${n}: look { ...F }`);
    const query = `{ ${fields.join(' ')} } fragment F on LookPayload { ${'returnValue '.repeat(60)} }`;
    const client = await on.serve(`limits: { tokens: 1000 }\n${MAP}`);
    expect(outcomesOf(await batch(client, [query, query]))).toEqual(['ok', 'tokens']);
  });

  it('refuses a batch that is empty, too long or over the rate, and runs none of it', async () => {
    const client = await on.serve(`limits: { batch: 3, rate: { requests: 7, per: 1h } }\n${MAP}`);
    const statuses: number[] = [];
    for (const size of [0, 4, 3]) statuses.push((await batch(client, Array(size).fill(put(size)))).status);
    statuses.push((await batch(client, [put(9), put(9), put(9)])).status);
    expect(statuses).toEqual([400, 413, 200, 429]);
    expect((await on.data(LOOK, {}, READER)).look.it.value).toBe(3);
  });
});
