import { HEAD_2 } from './gateway.ts';

// Routines made from a description that a test can change. Each value tells where it belongs, so that one
// in the wrong field, cut or rounded cannot pass for the right one.

const TYPES = {
  int: { tsql: 'int', postgres: 'int', value: (n) => `${n}` },
  bigint: { tsql: 'bigint', postgres: 'bigint', value: (n) => `${n}000000001` },
  cents: { tsql: 'decimal(9,2)', postgres: 'numeric(9,2)', value: (n) => `${n}.25` },
  fine: { tsql: 'decimal(11,4)', postgres: 'numeric(11,4)', value: (n) => `${n}.2345` },
  short: { tsql: 'nvarchar(4)', postgres: 'varchar', value: (n) => `t${n}` },
  long: { tsql: 'nvarchar(20)', postgres: 'text', value: (n) => `text of ${n}` },
};
const NAMES = ['id', 'label', 'total', 'secret', 'payer', 'payee', 'note', 'paid', 'owed', 'extra', 'other'];
const listOf = (text) =>
  text.split(', ').map((one) => ({ name: one.split(' ')[0], type: one.split(' ')[1] }));

/** The lists of a routine. `pair` is a composite, and `first` to `last` are result sets. */
export const original = () => ({
  inputs: listOf('payer int, payee int, note long'),
  outputs: listOf('paid cents, owed cents'),
  pair: listOf('id int, total int'),
  first: listOf('id int, label long'),
  second: listOf('id int, label long'),
  scalar: listOf('total int, secret int'),
  last: listOf('id int'),
});
const LISTS = Object.keys(original());

const valueOf = (list, { name, type }) =>
  TYPES[type].value(100 * (LISTS.indexOf(list) + 1) + NAMES.indexOf(name));

/** Makes one change, chosen by four whole numbers. Says what it was, and whether it must stop nothing. */
export function change(routine, [which, how, place, choice]) {
  const name = LISTS[which % LISTS.length];
  const list = routine[name];
  const at = place % list.length;
  const type = Object.keys(TYPES)[choice % 6];
  const free = ['extra', 'other', 'label'].filter((one) => !list.some((own) => own.name === one));
  const unused = free[choice % free.length];
  const kind = ['swap', 'add', 'add optional', 'drop', 'rename', 'retype'][how % 6];
  if (kind === 'swap') list.reverse();
  else if (kind.startsWith('add'))
    list.splice(kind === 'add' ? at : list.length, 0, { name: unused, type, isOptional: kind !== 'add' });
  else if (kind === 'drop' && list.length > 1) list.splice(at, 1);
  else if (kind === 'rename' && list.length > 1) list[at].name = unused;
  else if (kind === 'retype') list[at].type = type;
  const isHarmless =
    name === 'inputs'
      ? /swap|optional/.test(kind)
      : /first|second|scalar/.test(name) && /swap|add/.test(kind);
  return { what: `${kind} in ${name}`, isHarmless };
}

/** Two sets that trade their columns are the same as two statements that trade places, which is no fault. */
export function tradesColumns(routine) {
  const namesOf = (list) => list.map(({ name }) => name).join();
  const becomes = (one, other) => namesOf(routine[one]) === namesOf(original()[other]);
  return ['first', 'second'].some((one) => becomes(one, 'last') && becomes('last', one));
}

function partsOf(routine, dialect) {
  const sigil = dialect === 'tsql' ? '@' : '';
  const cast = (list, one) => `CAST('${valueOf(list, one)}' AS ${TYPES[one.type][dialect]})`;
  const declare = (one) => `${sigil}${one.name} ${TYPES[one.type][dialect]}`;
  // PostgreSQL wants the optional ones last.
  const inputs = routine.inputs.toSorted((a, b) => Number(a.isOptional ?? 0) - Number(b.isOptional ?? 0));
  const echoed = original().inputs.map(({ name }) =>
    inputs.some((one) => one.name === name) ? `${sigil}${name}` : "'gone'",
  );
  return {
    declare,
    cast,
    inputs: inputs.map((one) => `${declare(one)}${one.isOptional ? ' = NULL' : ''}`),
    echo: `CONCAT(${echoed.join(", ' ', ")})`,
    select: (list) => routine[list].map((one) => `${cast(list, one)} AS ${one.name}`).join(', '),
  };
}

/** Each script replaces the routines. */
export const scripts = {
  tsql(routine) {
    const { inputs, echo, select, declare, cast } = partsOf(routine, 'tsql');
    const outputs = routine.outputs.map((one) => ({
      ...one,
      name: `o_${one.name}`,
      value: cast('outputs', one),
    }));
    return [
      'DROP PROCEDURE IF EXISTS sets_; DROP PROCEDURE IF EXISTS outs; DROP FUNCTION IF EXISTS rows_',
      `CREATE PROCEDURE sets_ AS BEGIN ${['first', 'second', 'scalar', 'last'].map((list) => `SELECT ${select(list)};`).join(' ')} END`,
      `CREATE PROCEDURE outs ${[...inputs, ...outputs.map((one) => `${declare(one)} OUTPUT`)].join(', ')} AS
       BEGIN ${outputs.map(({ name, value }) => `SET @${name} = ${value};`).join(' ')} SELECT ${echo} AS echo; END`,
      `CREATE FUNCTION rows_ (${inputs.join(', ')}) RETURNS TABLE AS RETURN (SELECT ${echo} AS echo, ${select('first')})`,
    ].join('\nGO\n');
  },
  postgres(routine) {
    const { inputs, echo, select, declare, cast } = partsOf(routine, 'postgres');
    const pair = `ROW(${routine.pair.map((one) => cast('pair', one)).join(', ')})::pair`;
    const outputs = routine.outputs.map((one) => `OUT o_${declare(one)}`);
    const cursors = ['first', 'second', 'scalar', 'last'].map(
      (list) => `c := NULL; OPEN c FOR SELECT ${select(list)}; RETURN NEXT c;`,
    );
    const columnsOf = (list) => routine[list].map((one) => `r_${declare(one)}`).join(', ');
    return `DROP ROUTINE IF EXISTS sets_, outs, rows_, total, take; DROP TYPE IF EXISTS pair;
      CREATE TYPE pair AS (${routine.pair.map(declare).join(', ')});
      CREATE FUNCTION sets_() RETURNS SETOF refcursor LANGUAGE plpgsql AS $$ DECLARE c refcursor; BEGIN ${cursors.join(' ')} END $$;
      CREATE PROCEDURE outs(${[...outputs, 'OUT echo text', 'OUT pair pair', ...inputs].join(', ')}) LANGUAGE sql
        AS $$ SELECT ${select('outputs')}, ${echo}, ${pair} $$;
      CREATE FUNCTION rows_(${inputs.join(', ')}) RETURNS TABLE (echo text, pair pair, ${columnsOf('first')}) LANGUAGE sql
        AS $$ SELECT ${echo}, ${pair}, ${select('first')} $$;
      CREATE FUNCTION total() RETURNS TABLE (${columnsOf('scalar')}) LANGUAGE sql AS $$ SELECT ${select('scalar')} $$;
      CREATE FUNCTION take(given pair) RETURNS text LANGUAGE sql AS $$ SELECT to_jsonb(given) ->> 'id' $$;`;
  },
};

export const mapFor = ({ dialect }) => `${HEAD_2}
queries:
  sets: { procedure: sets_, results: { first: [First], second: [Second], scalar: Int, last: [Last] } }
  outs: outs
  rows: rows_
${dialect === 'postgres' ? '  total: { procedure: total, results: { value: Int } }\n  take: { procedure: take, results: { value: String } }' : ''}`;

/** By root field: its selection, and the right answer with every value as text. A value that is gone is undefined. */
export function questionsFor(routine, dialect) {
  const value = (list, name) => {
    const found = routine[list].find((one) => one.name === name);
    return found && valueOf(list, found);
  };
  const row = (list, ...names) => Object.fromEntries(names.map((name) => [name, value(list, name)]));
  const sent = original().inputs.map((one) => valueOf('inputs', one));
  const args = `(payer: ${sent[0]}, payee: ${sent[1]}, note: "${sent[2]}")`;
  const echo = sent.join(' ');
  const output = row('outputs', 'paid', 'owed');
  const [first, pair] = [row('first', 'id', 'label'), row('pair', 'id', 'total')];
  const sets = [
    '{ first { id label } second { id label } scalar last { id } }',
    {
      first: [first],
      second: [row('second', 'id', 'label')],
      scalar: value('scalar', 'total'),
      last: [row('last', 'id')],
    },
  ];
  if (dialect === 'tsql')
    return {
      sets,
      outs: [
        `${args} { recordset { echo } output { paid: oPaid owed: oOwed } }`,
        { recordset: [{ echo }], output },
      ],
      rows: [`${args} { recordset { echo id label } }`, { recordset: [{ echo, ...first }] }],
    };
  return {
    sets,
    outs: [
      `${args} { output { paid: oPaid owed: oOwed echo pair { id total } } }`,
      { output: { ...output, echo, pair } },
    ],
    rows: [
      `${args} { recordset { echo id: rId label: rLabel pair { id total } } }`,
      { recordset: [{ echo, ...first, pair }] },
    ],
    total: ['{ value }', { value: value('scalar', 'total') }],
    take: ['(given: { id: 1, total: 2 }) { value }', { value: '1' }],
  };
}
