import { Interrupt } from '../dist/database/interrupt.js';
import { openDatabase } from '../dist/database/open.js';

// The limit of a workload: the server gets the calls that procql sends, with no HTTP and no JSON, and its
// reply is read and thrown away.

const PARENTS = Array.from({ length: 100 }, (_, id) => id);

export async function startLimit({ url }) {
  const database = await openDatabase({ url, queue: 1000, resetAlways: false });
  const procedures = await database.readProcedures(await database.listProcedures());
  const named = (name) => procedures.find(({ procedure }) => procedure.name === name)!.procedure;

  async function run(name, all, options = {}) {
    const calls = all.map((values) => ({ procedure: named(name), values }));
    const outcomes = await database.run(calls, { interrupt: new Interrupt(), ...options });
    const failure = outcomes.find((outcome) => outcome instanceof Error);
    if (failure) throw failure;
  }
  const keys = (ids) => ids.map((id) => [id]);
  const afterParents = (work) => async () => (await run('get_parents', [[]]), work());
  const isTsql = database.engine === 'sqlserver';

  const requests = {
    small: () => run('get_children', [[7]]),
    packed: afterParents(() =>
      Promise.all([0, 25, 50, 75].map((from) => run('get_children', keys(PARENTS.slice(from, from + 25))))),
    ),
    together: afterParents(() =>
      run(isTsql ? 'children_of' : 'get_children', keys(PARENTS), { together: true }),
    ),
    set: afterParents(() => run('get_children_of', [[isTsql ? keys(PARENTS) : PARENTS]])),
    async wide() {
      let rows = 0;
      await run('get_wide', [[100_000]], {
        stream: { takes: () => true, write: ({ count }) => void (rows += count) },
      });
      if (rows !== 100_000) throw new Error(`The server sent ${rows} rows.`);
    },
  };

  return {
    name: 'limit',
    async time(request) {
      const began = performance.now();
      await requests[request]();
      return performance.now() - began;
    },
    async throughput(request, clients, seconds) {
      const began = performance.now();
      let count = 0;
      async function repeat() {
        for (; performance.now() < began + 1000 * seconds; count++) await requests[request]();
      }
      await Promise.all(Array.from({ length: clients }, repeat));
      return (1000 * count) / (performance.now() - began);
    },
    stop: () => database.close(),
  };
}
