import { buildSchema } from 'graphql';
import { expect, it } from 'vitest';
import { project } from '../support/cli.ts';
import { onEngines } from '../support/engines.ts';
import { HEAD_2, HEAD_3 } from '../support/gateway.ts';

const NAMES = {
  'in review': 'IN_REVIEW',
  'on-hold': 'ON_HOLD',
  Größe: 'GROSSE',
  'A+': 'A_PLUS',
  'A-': 'A_MINUS',
  '-1': 'MINUS_1',
  '1-5': '_1_5',
  '5': '_5',
  '.5': 'DOT_5',
  '<=': 'LESS_EQUAL',
  通知: 'U901A_U77E5',
  '👍': 'U1F44D',
  ' ': 'U0020',
  '': '_EMPTY',
  mg: expect.stringMatching(/^MG__\w{8}$/),
  Mg: expect.stringMatching(/^MG__\w{8}$/),
};

const scriptOf = (labels) => `
CREATE TYPE mark AS ENUM (${labels.map((label) => `'${label}'`).join(', ')});
CREATE TYPE crate AS (marks mark[]);
CREATE FUNCTION spell(m mark) RETURNS TABLE (label text, same mark) LANGUAGE sql STABLE AS 'SELECT m::text, m';
CREATE FUNCTION boxed() RETURNS TABLE (n int, b crate) LANGUAGE sql STABLE AS 'SELECT 1, ROW(enum_range(NULL::mark))::crate';`;
const bindings = 'queries: { spell: spell }';

/** Sends each value of the enum, and gives its name by the label that the database got. */
async function namesByLabel(client) {
  const { __type: type } = await client.data('{ __type(name: "Mark") { enumValues { name } } }');
  const names = {};
  for (const { name } of type.enumValues) {
    const [{ label, same }] = (await client.data(`{ spell(m: ${name}) { recordset { label same } } }`)).spell
      .recordset;
    expect(same).toBe(name);
    names[label] = name;
  }
  return names;
}

onEngines({ postgres: scriptOf(Object.keys(NAMES)), map: HEAD_3 + bindings }, (on) => {
  it('names each value of an enum after its label', async () => {
    expect(await namesByLabel(on)).toEqual(NAMES);
  });

  it('describes a value whose name does not spell its label', () => {
    const mark = on.gateway.schema.getType('Mark');
    const described = ['IN_REVIEW', 'A_PLUS', 'U901A_U77E5'].map((name) => mark.getValue(name).description);
    expect(described).toEqual([undefined, 'A+', '通知']);
  });
});

onEngines({ postgres: scriptOf(['警告', 'A-', '通知', 'A+']), only: ['embedded'] }, (on) => {
  const projectOf = (map, labels) =>
    project({ 'procql.yaml': map, 'setup.sql': scriptOf(labels) }, { DATABASE_URL: 'embedded' });

  it('warns of lookalike labels, whose names do not depend on their order', async () => {
    const schemas: string[][] = [];
    for (const labels of [
      ['mg', 'Mg'],
      ['Mg', 'g', 'mg'],
    ]) {
      const here = projectOf(HEAD_3 + bindings, labels);
      await here.run(['pull']);
      expect((await here.run(['check', '--offline'])).output).toContain('would have one name');
      const mark: any = buildSchema((await here.run(['schema'])).stdout).getType('Mark');
      schemas.push(
        ['mg', 'Mg'].map((label) => mark.getValues().find(({ description }) => description === label).name),
      );
    }
    expect(schemas[1]).toEqual(schemas[0]);
  });

  it('keeps each name of a version 2 map with its label, through pull and init', async () => {
    const here = projectOf(`${HEAD_2}queries:\n  spell: spell\n`, ['通知', 'A+', '消息']);
    await here.run(['pull']);
    expect(here.read('procql.lock.json')).not.toContain('"names"');
    here.write('setup.sql', scriptOf(['警告', 'A-', '通知', 'A+']));
    for (const command of ['pull', 'init', 'pull']) {
      expect((await here.run([command])).code).toBe(0);
      const served = await on.serve(here.read('procql.yaml'), {
        files: { 'procql.lock.json': here.read('procql.lock.json') },
      });
      expect(await namesByLabel(served)).toEqual({
        通知: 'VALUE_1',
        'A+': 'A',
        警告: 'VALUE_12',
        'A-': 'A2',
      });
      expect(served.gateway.schema.getType('Mark2')).toBeUndefined();
    }
  });
});
