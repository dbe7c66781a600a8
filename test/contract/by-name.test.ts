import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';

const sql = (head, body) => `CREATE FUNCTION ${head} LANGUAGE sql AS $$ ${body} $$;`;
const postgres = `
  CREATE TYPE pair AS (a int, b int);
  ${sql('pay(payer int, payee int) RETURNS text', "SELECT payer || ' pays ' || payee")}
  ${sql('bill(OUT paid int, OUT owed int)', 'SELECT 100, 5')}
  ${sql('lone(OUT paid int)', 'SELECT 100')}
  ${sql('lone_pair(OUT both_ pair)', 'SELECT (1, 2)::pair')}
  ${sql('gone(n int, OUT paid int, OUT owed int)', 'SELECT 100, 5')}
  ${sql('twin(a int, b text) RETURNS text', "SELECT 'int first'")}
  ${sql('twin(b text, a int) RETURNS text', "SELECT 'text first'")}
  ${sql('mixed(int, b int = 2, c int = 3) RETURNS text', 'SELECT concat($1, b, c)')}
  ${sql("spread(a int, VARIADIC rest int[] = '{7}') RETURNS text", 'SELECT concat(a, rest)')}`;

const text = (name, procedure = name) => `${name}: { procedure: "${procedure}", results: { value: String } }`;
const map = `${HEAD_2}
queries:
  ${[text('pay'), text('twin', 'twin(text, integer)'), text('mixed'), text('spread')].join('\n  ')}
  bill: bill
  lone: lone
  lonePair: lone_pair
  gone: gone`;

// These hold at once, before the gateway has noticed the change.
onEngines({ postgres, map, pull: true, only: ['postgres'] }, (on) => {
  const replace = (name, head, body) => on.database.sql(`DROP FUNCTION ${name}; ${sql(name + head, body)}`);

  it('finds arguments by name after they were swapped', async () => {
    const query = '{ pay(payer: 1, payee: 2) { value } }';
    await on.data(query);
    await replace('pay', '(payee int, payer int) RETURNS text', "SELECT payer || ' pays ' || payee");
    expect(await on.data(query)).toEqual({ pay: { value: '1 pays 2' } });
  });

  it('finds outputs by name after one was added', async () => {
    const query = '{ bill { output { paid owed } } lone { output { paid } } }';
    const before = await on.data(query);
    for (const name of ['bill', 'lone'])
      await replace(name, '(OUT fee int, OUT owed int, OUT paid int)', 'SELECT 1, 5, 100');
    expect(before).toEqual({ bill: { output: { paid: 100, owed: 5 } }, lone: { output: { paid: 100 } } });
    expect(await on.data(query)).toEqual(before);
  });

  it.each([
    ['an output', '(n int, OUT paid int, OUT due int)'],
    ['an argument', '(m int, OUT paid int, OUT owed int)'],
  ])('reports drift where %s was renamed', async (_what, head) => {
    await replace('gone', head, 'SELECT 100, 5');
    expect((await on.ask('{ gone(n: 1) { output { paid owed } } }')).codes).toEqual(['SCHEMA_DRIFT']);
  });

  it('passes by position what has no name, or a name that an overload has too', async () => {
    expect(
      await on.data(`{ twin(a: 1, b: "x") { value } mixed(arg1: 1, c: 9) { value } spread(a: 1) { value }
        lonePair { output { both { a b } } } }`),
    ).toEqual({
      twin: { value: 'text first' },
      mixed: { value: '129' },
      spread: { value: '1{7}' },
      lonePair: { output: { both: { a: 1, b: 2 } } },
    });
  });
});
