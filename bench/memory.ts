import { setTimeout as sleep } from 'node:timers/promises';
import { crowded, longSelection, openSocket, repeat, subscribe } from '../test/support/crowds.ts';
import { createPostgresDatabase } from '../test/support/databases.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { askAndStall } from '../test/support/stalled-client.ts';
import { start } from './contender.ts';
import { figure, line } from './figures.ts';

const ROUNDS = 3;
const SCRIPT = `${crowded.postgres}
  CREATE FUNCTION many(count int, width int) RETURNS TABLE (n int, pad text) LANGUAGE sql AS
    $$ SELECT n, repeat('x', width) FROM generate_series(1, count) n $$;
  CREATE FUNCTION length_of(list jsonb) RETURNS int LANGUAGE sql AS 'SELECT jsonb_array_length(list)';`;
const MAP = `
version: 2
database: { url: "\${DATABASE_URL}" }${crowded.map}  many: { procedure: many, results: { rows: [Row] } }
  lengthOf: { procedure: length_of, results: { value: Int } }
`;

const rows = (count, width) => `{ many(count: ${count}, width: ${width}) { rows { n pad } } }`;
const LIST = {
  query: 'query ($list: JSON!) { lengthOf(list: $list) { value } }',
  variables: { list: Array(3_300_000).fill({}) },
};

/** Says whether it was served. Any refusal but one by a limit means that nothing was measured. */
function isServed(head) {
  if (/^(?:[^{]*data: )?\{"data"/.test(head)) return true;
  if (!head.includes('LIMIT_EXCEEDED')) throw new Error(`procql answered ${head}`);
  return false;
}

async function read(endpoint, body, encoding = 'identity') {
  const response = await fetch(endpoint, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'accept-encoding': encoding },
    body: JSON.stringify(body),
  });
  let head = '';
  for await (const chunk of response.body!) head ||= Buffer.from(chunk.subarray(0, 500)).toString();
  return isServed(head);
}

const times = (count, work) => Array.from({ length: count }, work);
const answers = (endpoint, encoding?) =>
  times(6, () => read(endpoint, { query: rows(90_000, 1000) }, encoding));
const bodies = (endpoint) => times(8, () => read(endpoint, LIST));
const cells = (endpoint) => times(4, () => read(endpoint, { query: rows(1, 95e6) }));

function stalled(endpoint) {
  const clients = times(14, () => askAndStall(endpoint, rows(70_000, 1000)));
  const ended = Promise.all(clients).then((all) => all.forEach(({ hangUp }) => hangUp()));
  return clients.map(async (client) => (await ended, (await client).status === 200));
}

/** Opens one after another, and leaves all open until the last has come. */
async function inTurn(count, open, lingerMs = 0) {
  const clients: any[] = [];
  for (let k = 0; k < count; k++) clients.push(await open(k));
  await sleep(lingerMs);
  const served = clients.map((client) => client.isServed());
  for (const client of clients) client.hangUp();
  return served;
}

async function subscriber(endpoint, query, options?) {
  const { first, hangUp } = await subscribe(endpoint, query, options);
  return { hangUp, isServed: () => options?.stalls ?? isServed(first) };
}

const FRAGMENT = Buffer.alloc(1_000_000, ' ');

async function halfMessage(endpoint) {
  const { socket, closed } = await openSocket(endpoint);
  await Promise.race([
    closed,
    new Promise((resolve) => socket.send(FRAGMENT, { fin: false, binary: false }, resolve)),
  ]);
  return { hangUp: () => socket.terminate(), isServed: () => socket.readyState === socket.OPEN };
}

const asking = (count, query) => (endpoint, round) =>
  times(count, (_, k) => read(endpoint, { query: query(round * count + k) }));

const CLIENTS = {
  '14 that never read a 70 MB answer': stalled,
  '6 that read 90 MB each': answers,
  'The same with gzip': (endpoint) => answers(endpoint, 'gzip'),
  '8 that send 10 MB of small JSON values': bodies,
  '4 that read one cell of 95 MB': cells,
  'Those bodies, cells and answers together': (endpoint) =>
    [bodies, cells, answers].flatMap((one) => one(endpoint)),
  '400 subscriptions with a 45 KB document each': (endpoint) =>
    inTurn(400, (k) => subscriber(endpoint, `subscription { one(k: ${k}) ${longSelection}`)),
  '200 subscribers that never read a 20 MB answer': (endpoint) =>
    inTurn(
      200,
      (k) =>
        subscriber(endpoint, `subscription { padded(k: ${k}, width: 20000000) { value } }`, { stalls: true }),
      15_000,
    ),
  '1,900 WebSockets that each send most of a 1 MB message': (endpoint) =>
    inTurn(1900, () => halfMessage(endpoint)),
  '400 slow queries with a 45 KB document each': asking(400, (k) => `{ slow(k: ${k}) ${longSelection}`),
  '6 that read a JSON value of 2 million objects': asking(6, () => '{ untyped(n: 2000000) { value } }'),
  '6 that read 120,000 rows with a relation each': asking(
    6,
    () => '{ keys(n: 120000) { rows { again { id } } } }',
  ),
  '6 that read 80,000 rows with nested objects and a relation': asking(
    6,
    () => '{ keys(n: 80000) { rows { tags { a } again { id } } } }',
  ),
  '2 that ask for 900 aliases of each of 200,000 rows': asking(
    2,
    () => `{ keys(n: 200000) { rows { tags { a } ${repeat(900, (n) => `a${n}: __typename`)} } } }`,
  ),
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
    for (const [title, ask] of Object.entries<any>(CLIENTS)) {
      const procql = await start('procql', target);
      try {
        const outcomes: boolean[] = [];
        for (let round = 0; round < ROUNDS; round++)
          outcomes.push(...(await Promise.all(await ask(procql.endpoint, round))));
        const served = outcomes.filter(Boolean).length;
        line(title, `${served} of ${outcomes.length}`, `${figure((await procql.usage()).peakMb)} MB`);
      } finally {
        await procql.stop();
      }
    }
  } finally {
    scratch.remove();
    await database.drop();
  }
}
