import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_3 } from '../support/gateway.ts';

const TABLE = `
CREATE TABLE badge (id int PRIMARY KEY, code int NOT NULL, serial int NOT NULL, active int NOT NULL);
CREATE UNIQUE INDEX one_active ON badge (code) WHERE active = 1;
CREATE UNIQUE INDEX one_serial ON badge (serial);
INSERT INTO badge VALUES (1, 7, 10, 0), (2, 7, 20, 1);`;
const COLUMNS = ['code', 'serial'];

const tsql = [
  TABLE,
  ...COLUMNS.map(
    (name) =>
      `CREATE PROCEDURE by_${name} @k int AS SELECT id, code FROM badge WHERE ${name} = @k ORDER BY id`,
  ),
].join('\nGO\n');

onEngines({ tsql }, (on) => {
  it('takes a unique index for a key only where it has no filter', async () => {
    const here = project({ 'procql.yaml': HEAD_3 }, { DATABASE_URL: on.url });
    await here.run(['init']);
    const served = await on.serve(here.read('procql.yaml'), {
      files: { 'procql.lock.json': here.read('procql.lock.json') },
    });
    const resultOf = (type) => Object.keys(served.gateway.schema.getType(type).getFields())[0];
    const query = `{ byCode(k: 7) { it: ${resultOf('ByCodePayload')} { id } } bySerial(k: 20) { it: ${resultOf('BySerialPayload')} { id } } }`;
    expect(await served.data(query)).toEqual({
      byCode: { it: [{ id: 1 }, { id: 2 }] },
      bySerial: { it: { id: 2 } },
    });
  });
});
