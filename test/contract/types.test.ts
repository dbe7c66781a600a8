import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { SECRET } from '../support/gateway.ts';

// Each type lists values as a client sees them, and the SQL literal of each where the two differ.
// The server compares what it received with those literals, so a fault in both directions cannot hide.

const WIDE = '1234567890123456789012345678.0123456789';
const GUID = '6f9619ff-8b86-d011-b42d-00c04fc964ff';
const LONG = 'é名🙂'.repeat(3000);
const hex =
  (prefix, suffix = '') =>
  (base64) =>
    `${prefix}${Buffer.from(base64, 'base64').toString('hex')}${suffix}`;
const spaced = (text) => `'${text.replace('T', ' ').replace('Z', '+00:00')}'`;

const SHARED = [
  ['smallint', 'smallint', 'Int', [-32768, 0, 32767]],
  ['int', 'int', 'Int', [-2147483648, 0, 2147483647]],
  ['bigint', 'bigint', 'BigInt', ['-9223372036854775808', '-1', '9007199254740993', '9223372036854775807']],
  ['decimal(38,10)', 'numeric(38,10)', 'Decimal', [WIDE, `-${WIDE}`, '0.0000000001', '0.0000000000']],
  ['numeric(5,2)', 'numeric(5,2)', 'Decimal', ['999.99', '-0.01', '19.90']],
  ['decimal(18,0)', 'numeric(18,0)', 'Decimal', ['9007199254740993']],
  ['real', 'real', 'Float', [0.1, -3.4028235e38, 1.1754944e-38]],
  ['float', 'float8', 'Float', [0.30000000000000004, 1.7976931348623157e308, -2.2250738585072014e-308]],
  ['char(3)', 'char(3)', 'String', ['abc', 'é  ']],
  ['varchar(8)', 'varchar(8)', 'String', ['', "it's €5", 'a\\"b,{}']],
  ['nchar(2)', 'char(2)', 'String', ['名 ']],
  ['nvarchar(10)', 'varchar(10)', 'String', ['', 'NULL', '名前 🙂\t\n', ' x ']],
  ['nvarchar(max)', 'text', 'String', ['', LONG]],
  ['uniqueidentifier', 'uuid', 'UUID', [GUID]],
  ['date', 'date', 'Date', ['0001-01-01', '2024-02-29', '9999-12-31']],
  ['time(6)', 'time', 'LocalTime', ['00:00:00', '02:30:00.12', '23:59:59.999999']],
  ['time(0)', 'time(0)', 'LocalTime', ['23:59:59']],
  [
    'datetime2(6)',
    'timestamp',
    'LocalDateTime',
    ['0001-01-01T00:00:00', '2024-03-10T02:30:00.000123', '9999-12-31T23:59:59.999999'],
    spaced,
  ],
  ['datetime2(3)', 'timestamp(3)', 'LocalDateTime', ['1969-12-31T23:59:59.999'], spaced],
];

const tsqlTypes = ({ babelfish }) => [
  ...SHARED.map(([type, , ...rest]) => [type, ...rest]),
  ['bit', 'Boolean', [true, false], Number],
  ['tinyint', 'Int', [0, 255]],
  ['money', 'Decimal', ['19.9900', '-0.0001', '922337203685477.5807', '-922337203685477.5808']],
  ['smallmoney', 'Decimal', ['1.3900', '214748.3647', '-214748.3648']],
  ['varchar(max)', 'String', ['€'.repeat(9000)]],
  ['xml', 'String', ['<a b="é">名 &amp; 前</a>']],
  [
    'datetime',
    'LocalDateTime',
    ['1753-01-01T00:00:00', '1899-12-31T23:59:59.997', '2024-03-10T02:30:00.003', '9999-12-31T23:59:59.997'],
  ],
  ['smalldatetime', 'LocalDateTime', ['1900-01-01T00:00:00', '2079-06-06T23:59:00']],
  [
    'datetimeoffset(6)',
    'DateTime',
    [
      '0001-01-01T00:00:00Z',
      '2024-03-10T02:30:00.5+09:30',
      '2024-01-01T00:00:00-14:00',
      '9999-12-31T23:59:59.999999Z',
    ],
    spaced,
  ],
  ['binary(3)', 'Bytes', ['AP8Q'], hex('0x')],
  ['varbinary(8)', 'Bytes', ['', 'AAE=', 'AP8QXHg='], hex('0x')],
  ['varbinary(max)', 'Bytes', [Buffer.alloc(9000, 'procql').toString('base64')], hex('0x')],
  // Babelfish keeps six digits of a second.
  ...(babelfish
    ? []
    : [
        ['time(7)', 'LocalTime', ['02:30:00.1234567']],
        ['datetime2(7)', 'LocalDateTime', ['9999-12-31T23:59:59.9999999']],
      ]),
];

const POSTGRES_TYPES = [
  ...SHARED.map(([, ...rest]) => rest),
  ['boolean', 'Boolean', [true, false]],
  ['numeric', 'Decimal', ['1.50', `${'9'.repeat(60)}.${'1'.repeat(40)}`, 'NaN']],
  ['money', 'Decimal', ['19.99', '-92233720368547758.08']],
  ['date', 'Date', ['infinity', '12345-06-07']],
  ['time', 'LocalTime', ['24:00:00']],
  [
    'timestamptz',
    'DateTime',
    ['0001-01-01T00:00:00Z', '1900-01-01T00:00:00Z', '2024-03-10T07:30:00.000001Z', '-infinity'],
    (text) => `'${text}'`,
  ],
  ['bytea', 'Bytes', ['', 'AP8QXHg='], hex("'\\x", "'")],
  ['xml', 'String', ['<a b="é">名 &amp; 前</a>']],
  ['jsonb', 'JSON', [{ a: [1, 'two', null] }, 'text', 1.5], (value) => `'${JSON.stringify(value)}'`],
  ['mood', 'String', ['so so']],
  ['interval', 'String', ['1 day 02:00:00']],
];

const typesOf = (engine) => (engine.dialect === 'tsql' ? tsqlTypes(engine) : POSTGRES_TYPES);

function literals([type, , values, spell], prefix) {
  const quote = (value) => `${prefix}'${String(value).replaceAll("'", "''")}'`;
  return values.map((value) => `CAST(${(spell ?? quote)(value)} AS ${type})`);
}

/** SQL for the position of the literal that a value equals. xml has no `=`. */
function position(entry, value, prefix, text) {
  const side = (sql) => (entry[0] === 'xml' ? `CAST(${sql} AS ${text})` : sql);
  return `CASE ${literals(entry, prefix)
    .map((literal, at) => `WHEN ${side(value)} = ${side(literal)} THEN ${at}`)
    .join(' ')} END`;
}

const tsql = (engine) =>
  tsqlTypes(engine)
    .map((entry, n) => {
      const type = entry[0];
      // On Babelfish, not even T-SQL can call a procedure with a (max) OUTPUT that is not an alias.
      const aliased = engine.babelfish && type.endsWith('(max)');
      const output = aliased ? `Long${n}` : type;
      const seen = (value) => position(entry, value, 'N', 'nvarchar(max)');
      return `
      CREATE TYPE Rows${n} AS TABLE (N int NOT NULL, Cell ${type} NULL)
      GO
      ${aliased ? `CREATE TYPE Long${n} FROM ${type}` : ''}
      GO
      CREATE PROCEDURE Echo${n} @Given ${type}, @Both ${output} OUTPUT, @Copy ${output} OUTPUT AS
      BEGIN SET @Copy = @Given; SELECT @Given AS Cell, ${seen('@Given')} AS Seen; END
      GO
      CREATE PROCEDURE Cells${n} @Rows Rows${n} READONLY AS SELECT Cell, ${seen('Cell')} AS Seen FROM @Rows ORDER BY N
      GO
      CREATE PROCEDURE Literals${n} AS SELECT Cell FROM (VALUES ${literals(entry, 'N')
        .map((one, at) => `(${at}, ${one})`)
        .join()}) v (N, Cell) ORDER BY N
      GO`;
    })
    .join('\n');

const postgres = `CREATE TYPE mood AS ENUM ('fine', 'so so');${POSTGRES_TYPES.map((entry, n) => {
  const type = entry[0];
  const seen = (value) => position(entry, value, '', 'text');
  return `
    CREATE TYPE rows${n} AS (n int, cell ${type});
    CREATE DOMAIN type${n} AS ${type};
    CREATE PROCEDURE echo${n}(given type${n}, INOUT "both" type${n}, OUT copy type${n}, OUT result refcursor) LANGUAGE plpgsql AS $$
    BEGIN copy := given; OPEN result FOR SELECT given AS cell, ${seen(`given::${type}`)} AS seen; END $$;
    CREATE FUNCTION cells${n}(rows rows${n}[]) RETURNS TABLE (cell ${type}, seen int) LANGUAGE sql AS $$
      SELECT cell, ${seen('cell')} FROM unnest(rows) ORDER BY n $$;
    CREATE FUNCTION literals${n}() RETURNS TABLE (cell ${type}) LANGUAGE sql AS $$ VALUES (${literals(entry, '').join('), (')}) $$;`;
}).join('')}`;

const map = (engine) => `
types:${typesOf(engine)
  .map(
    ([, scalar], n) =>
      `\n  Cell${n}: { columns: { Cell: ${scalar}, Seen: Int } }\n  Literal${n}: { columns: { Cell: ${scalar} } }`,
  )
  .join('')}
queries:${typesOf(engine)
  .map(
    (_, n) => `
  echo${n}: { procedure: Echo${n}, parameters: { Given: { nullable: true }, Both: { direction: inout, nullable: true } }, results: { row: Cell${n} } }
  cells${n}: { procedure: Cells${n}, results: { rows: [Cell${n}] } }
  literals${n}: { procedure: Literals${n}, results: { rows: [Literal${n}] } }`,
  )
  .join('')}`;

onEngines({ tsql, postgres, map, recording: 'types' }, (on) => {
  if (on.dialect === 'tsql')
    it('keeps every type exact under a session context', async () => {
      const guarded = await on.serve(
        `auth: { secret: ${SECRET}, sessionContext: { tenant: sub } }${map(on)}`,
      );
      for (const [n, [type, scalar, values]] of typesOf(on).entries()) {
        for (const [seen, cell] of values.entries()) {
          const query = `query ($v: ${scalar}) { echo: echo${n}(given: $v, both: $v) { row { cell seen } output { both copy } } }`;
          expect(await guarded.data(query, { v: cell }, { claims: { sub: 'a' } }), type).toEqual({
            echo: { row: { cell, seen }, output: { both: cell, copy: cell } },
          });
        }
      }
    });

  typesOf(on).forEach(([type, scalar, values], n) => {
    const cases = [...values.map((cell, seen) => ({ cell, seen })), { cell: null, seen: null }];

    it(`reads ${type} exactly`, async () => {
      expect(await on.data(`{ read: literals${n} { rows { cell } } }`)).toEqual({
        read: { rows: values.map((cell) => ({ cell })) },
      });
    });

    it(`keeps ${type} exact as input, in-out and output`, async () => {
      for (const row of cases) {
        const query = `query ($v: ${scalar}) { echo: echo${n}(given: $v, both: $v) { row { cell seen } output { both copy } } }`;
        expect(await on.data(query, { v: row.cell })).toEqual({
          echo: { row, output: { both: row.cell, copy: row.cell } },
        });
      }
    });

    it(`keeps ${type} exact in the cells of a table`, async () => {
      const rows = cases.map(({ cell }, at) => ({ n: at, cell }));
      const query = `query ($rows: [Rows${n}Input!]) { table: cells${n}(rows: $rows) { rows { cell seen } } }`;
      expect(await on.data(query, { rows })).toEqual({ table: { rows: cases } });
    });
  });
});
