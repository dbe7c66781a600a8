import { createPostgresDatabase } from '../test/support/databases.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { askAndStall } from '../test/support/stalled-client.ts';
import { start } from './contender.ts';
import { figure, line } from './figures.ts';

const ROUNDS = 3;
const SCRIPT = `
  CREATE FUNCTION many(count int, width int) RETURNS TABLE (n int, pad text) LANGUAGE sql AS
    $$ SELECT n, repeat('x', width) FROM generate_series(1, count) n $$;
  CREATE FUNCTION length_of(list jsonb) RETURNS int LANGUAGE sql AS 'SELECT jsonb_array_length(list)';`;
const MAP = `
version: 1
database: { url: "\${DATABASE_URL}" }
types: { Row: {} }
queries:
  many: { procedure: many, results: { rows: [Row] } }
  lengthOf: { procedure: length_of, results: { value: Int } }
`;

const rows = (count, width) => `{ many(count: ${count}, width: ${width}) { rows { n pad } } }`;
const LIST = {
  query: 'query ($list: JSON!) { lengthOf(list: $list) { value } }',
  variables: { list: Array(3_300_000).fill({}) },
};

/** Gives the status. Any refusal but the one for want of memory means that nothing was measured. */
async function read(endpoint, body, encoding = 'identity') {
  const response = await fetch(endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'accept-encoding': encoding },
    body: JSON.stringify(body),
  });
  let head = '';
  for await (const chunk of response.body!) head ||= Buffer.from(chunk.subarray(0, 300)).toString();
  if (!head.startsWith('{"data"') && response.status !== 503) throw new Error(`procql answered ${head}`);
  return response.status;
}

const times = (count, work) => Array.from({ length: count }, work);
const answers = (endpoint, encoding?) =>
  times(6, () => read(endpoint, { query: rows(90_000, 1000) }, encoding));
const bodies = (endpoint) => times(8, () => read(endpoint, LIST));
const cells = (endpoint) => times(4, () => read(endpoint, { query: rows(1, 95e6) }));

function stalled(endpoint) {
  const clients = times(14, () => askAndStall(endpoint, rows(70_000, 1000)));
  const ended = Promise.all(clients).then((all) => all.forEach(({ hangUp }) => hangUp()));
  return clients.map(async (client) => (await ended, (await client).status));
}

const CLIENTS = {
  '14 that never read a 70 MB answer': stalled,
  '6 that read 90 MB each': answers,
  'The same with gzip': (endpoint) => answers(endpoint, 'gzip'),
  '8 that send 10 MB of small JSON values': bodies,
  '4 that read one cell of 95 MB': cells,
  'Those bodies, cells and answers together': (endpoint) =>
    [bodies, cells, answers].flatMap((one) => one(endpoint)),
};

/** The peak of a new process with the default limits, for each group of clients. */
export async function memory(serverUrl) {
  const database = await createPostgresDatabase(serverUrl, SCRIPT);
  const scratch = scratchFolder({ 'procql.yaml': MAP });
  const target = { url: database.url, config: scratch.path('procql.yaml') };
  console.log('\n### Memory\n');
  line('Clients', 'Served', 'Peak');
  line(...Array(3).fill('---'));
  try {
    for (const [title, ask] of Object.entries(CLIENTS)) {
      const procql = await start('procql', target);
      try {
        const statuses: number[] = [];
        for (let round = 0; round < ROUNDS; round++)
          statuses.push(...(await Promise.all(ask(procql.endpoint))));
        const served = statuses.filter((status) => status === 200).length;
        line(title, `${served} of ${statuses.length}`, `${figure((await procql.usage()).peakMb)} MB`);
      } finally {
        await procql.stop();
      }
    }
  } finally {
    scratch.remove();
    await database.drop();
  }
}
