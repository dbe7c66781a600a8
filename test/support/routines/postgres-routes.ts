import { ownColumns, quoted } from './selects.ts';

// The routes that only PostgreSQL has.

const source = (s) => `SELECT Id, ${s.column} AS Moved FROM ${s.table}`;

// A table with an open cursor cannot be dropped, so a later turn empties it.
const emptyTemp = (s) => [
  `CREATE TEMP TABLE IF NOT EXISTS ${s.helper}_rows (Id int, Moved text) ON COMMIT DROP`,
  `DELETE FROM ${s.helper}_rows`,
];

const throughTemp = (s, before, more?) => ({
  before,
  query: `SELECT ${s.list('Moved')} FROM ${s.helper}_rows ${s.where}`,
  ...more,
});

const filledTemp = (s) => throughTemp(s, [...emptyTemp(s), `INSERT INTO ${s.helper}_rows ${source(s)}`]);

const throughVariable = (s, before, { type = 'text', field = '', ...more }: any = {}) => ({
  declare: [`@x${s.id} ${type}`],
  before,
  query: `SELECT ${s.list(`@x${s.id}${field}`, '')}`,
  ...more,
});

const document = (value) => (s) =>
  `SELECT ${s.declaredList?.(s.tag(), 'NULL::text', `(${value(s)})::jsonb`) ?? `${s.tag()}, ${value(s)} AS Doc`} FROM ${s.table} t ${s.where}`;

const dynamic = (s, text, more?) => ({
  query: `EXECUTE ${text}${s.trail ? ` USING ${s.trail}` : ''}`,
  ...more,
});
const head = (s) => `SELECT ${s.inner.list(s.column)} FROM ${s.table} WHERE Id <= `;

export const routes = {
  error: [
    (s) => `SELECT ${s.list('SQLERRM', '')}`,
    (s) => `SELECT ${s.list("'Failed: ' || SQLERRM", '')}`,
    (s) => throughVariable(s, [`GET STACKED DIAGNOSTICS @x${s.id} = MESSAGE_TEXT`]),
  ],
  temp: [
    filledTemp,
    (s) =>
      s.runsOnce
        ? throughTemp(s, [`CREATE TEMP TABLE ${s.helper}_rows ON COMMIT DROP AS ${source(s)}`])
        : filledTemp(s),
    (s) =>
      throughTemp(s, [
        ...emptyTemp(s),
        `INSERT INTO ${s.helper}_rows (Id) VALUES (1), (2)`,
        `UPDATE ${s.helper}_rows SET Moved = (SELECT ${s.column} FROM ${s.table} WHERE Id = 1)`,
      ]),
    (s) =>
      throughTemp(s, [...emptyTemp(s), `CALL ${s.helper}()`], {
        helpers: [
          `CREATE PROCEDURE ${s.helper}() LANGUAGE plpgsql AS $$ BEGIN INSERT INTO ${s.helper}_rows ${source(s)}; END $$`,
        ],
      }),
  ],
  tableVariable: [
    (s) => ({
      declare: [`@t${s.id} ${s.table}[]`],
      before: [`SELECT array_agg(t) INTO @t${s.id} FROM ${s.table} t`],
      query: `SELECT ${s.list(s.column)} FROM unnest(@t${s.id}) ${s.where}`,
    }),
  ],
  variable: [
    (s) => throughVariable(s, [`SELECT ${s.column} INTO @x${s.id} FROM ${s.table} WHERE Id = 1`]),
    (s) => throughVariable(s, [`@x${s.id} := (SELECT ${s.column} FROM ${s.table} WHERE Id = 2)`]),
    (s) =>
      throughVariable(s, [`SELECT * INTO @x${s.id} FROM ${s.table} WHERE Id = 1`], {
        type: `${s.table}%ROWTYPE`,
        field: `.${s.column}`,
      }),
    (s) =>
      throughVariable(s, [`${source(s)} WHERE Id = 1 INTO @x${s.id}`], { type: 'record', field: '.Moved' }),
  ],
  outputParameter: [
    (s) =>
      throughVariable(s, [`CALL ${s.helper}(1, @x${s.id})`], {
        helpers: [
          `CREATE PROCEDURE ${s.helper}(wanted int, INOUT found_value text) LANGUAGE plpgsql AS $$ BEGIN SELECT ${s.column} INTO found_value FROM ${s.table} WHERE Id = wanted; END $$`,
        ],
      }),
  ],
  document: [
    ownColumns((s) => `SELECT ${s.tag()}, t AS Whole FROM ${s.table} t ${s.where}`),
    document(() => 'to_jsonb(t)'),
    document(() => 'row_to_json(t)'),
    document((s) => `jsonb_build_object('name', Name, 'moved', ${s.column})`),
    document((s) => `(SELECT jsonb_agg(o ORDER BY o.Id) FROM ${s.table} o WHERE o.Id <= t.Id)`),
    (s) => `SELECT ${s.list(`to_jsonb(t) ->> '${s.column.toLowerCase()}'`)} FROM ${s.table} t ${s.where}`,
  ],
  dynamic: [
    (s) => dynamic(s, quoted(`${head(s)}2 ORDER BY Id`)),
    (s) => dynamic(s, `${quoted(head(s))} || COALESCE(@Size, 2) || ' ORDER BY Id'`),
    (s) => dynamic(s, `format(${quoted(`${head(s)}%s ORDER BY Id`)}, COALESCE(@Size, 2))`),
    (s) =>
      dynamic(s, `@sql${s.id} || ' ORDER BY Id'`, {
        declare: [`@sql${s.id} text`],
        before: [
          `@sql${s.id} := ${quoted(`${head(s)}3`)}`,
          `IF @Flag = 1 THEN @sql${s.id} := @sql${s.id} || ' AND Id > 1'; END IF`,
        ],
      }),
  ],
};
