import { expect, it } from 'vitest';
import { onEngines, servers } from '../support/engines.ts';
import { runBatch } from '../support/routines/batch.ts';
import { randomProgram } from '../support/routines/programs.ts';
import { startReport } from '../support/routines/report.ts';

const ROUTINES = Number(process.env.PROCQL_TEST_ROUTINES ?? 60);
const SEED = process.env.PROCQL_TEST_SEED ?? '1';
const BATCH = 250;
/** Some routines send sets that nothing can tell apart. Without a bound, refusing every call would pass. */
const MOST_REFUSED = 0.1;

// No plain driver reaches the embedded database.
onEngines({ tsql: '', postgres: 'SELECT', only: ['postgres', 'tsql'] }, (on) => {
  it(
    'gives each row of seeded random routines in its own field or fails by name, and gives no secret',
    async () => {
      const report = startReport(SEED);
      for (let first = 0; first < ROUTINES; first += BATCH) {
        const length = Math.min(BATCH, ROUTINES - first);
        const programs = Array.from({ length }, (_, at) => randomProgram(SEED, first + at + 1));
        for (const routine of await runBatch(on.dialect, servers[on.kind].url, programs)) report.add(routine);
      }
      console.log(`${on.name}: ${report.summary()}`);
      if (report.faults()) expect.fail(report.faults());
      expect(report.counts.refused / report.counts.calls, report.refusals()).toBeLessThan(MOST_REFUSED);
    },
    120_000 + ROUTINES * 1000,
  );
});
