import fc from 'fast-check';
import { expect, it } from 'vitest';
import { PostgresRows } from '../../src/database/postgres/rows.ts';
import { RowTemplate } from '../../src/database/row-template.ts';
import { WireBlock } from '../../src/database/wire-block.ts';
import { decoderFor, encode } from '../../src/database/postgres/text-format.ts';
import { collationReader } from '../../src/database/sqlserver/tds/collation.ts';
import { Cursor } from '../../src/database/sqlserver/tds/cursor.ts';
import { readType } from '../../src/database/sqlserver/tds/decode.ts';
import { encoderFor } from '../../src/database/sqlserver/tds/encode.ts';
import { readCell, TdsRows } from '../../src/database/sqlserver/tds/rows.ts';
import { Writer } from '../../src/database/sqlserver/tds/writer.ts';
import { typeOf } from '../../src/database/sqlserver/types.ts';
import { civilDate } from '../../src/values/calendar.ts';
import { checkValue } from '../../src/values/check.ts';
import { parseJson, stringifyJson } from '../../src/values/json.ts';
import { moment, scaled, second } from '../support/arbitraries.ts';

const collations = collationReader(() => 'CP1252');
const collation = collations(Buffer.from('0904d00034', 'hex'));
const tsql = (name, sizes = {}): any =>
  typeOf({ name, maxLength: -1, precision: 0, scale: 0, ...sizes }, collation);
const SEEDED = { seed: 1, numRuns: 300 };

const text = fc.string({ unit: 'binary', maxLength: 20 });
const latin = fc.string({ unit: fc.constantFrom(...'aZ 0é€ÿœ\u0081\0'.split('')), maxLength: 20 });
const base64 = fc.uint8Array({ maxLength: 20 }).map((bytes) => Buffer.from(bytes).toString('base64'));
const bigint = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String);
const double = fc.double({ noNaN: true, noDefaultInfinity: true }).filter((value) => !Object.is(value, -0));
const zone = fc.constantFrom('Z', '+14:00', '-14:00', '+05:45', '-00:30');
const joined = (...parts) => fc.tuple(...parts).map((values) => values.join(''));

const CASES = [
  ['bit', {}, fc.boolean()],
  ['tinyint', {}, fc.nat(255)],
  ['smallint', {}, fc.integer({ min: -32_768, max: 32_767 })],
  ['int', {}, fc.integer()],
  ['bigint', {}, bigint],
  ...[
    [9, 2],
    [19, 19],
    [28, 5],
    [38, 10],
  ].map(([precision, scale]) => [
    'decimal',
    { precision, scale },
    scaled(10n ** BigInt(precision) - 1n, scale),
  ]),
  ['money', {}, scaled(2n ** 63n - 1n, 4)],
  ['smallmoney', {}, scaled(2n ** 31n - 1n, 4)],
  ['float', {}, double],
  ['real', {}, fc.integer({ min: -999_999, max: 999_999 }).map((digits) => Number(`${digits}e-3`))],
  ['nvarchar', { maxLength: 80 }, text],
  ['nvarchar', {}, text],
  ['xml', {}, text],
  ['varchar', { maxLength: 20 }, latin],
  ['varchar', {}, latin],
  ['varbinary', { maxLength: 20 }, base64],
  ['varbinary', {}, base64],
  ['uniqueidentifier', {}, fc.uuid()],
  ['date', {}, moment(0).map((value) => value.slice(0, 10))],
  ...[0, 2, 3, 4, 5, 7].flatMap((scale) => [
    ['time', { scale }, moment(scale).map((value) => value.slice(11))],
    ['datetime2', { scale }, moment(scale)],
    ['datetimeoffset', { scale }, joined(moment(scale), zone)],
  ]),
  [
    'datetime',
    {},
    joined(second('1753-01-01', '9999-12-31'), fc.constantFrom('', '.003', '.007', '.01', '.997')),
  ],
  ['smalldatetime', {}, second('1900-01-01', '2079-06-06').map((value) => `${value.slice(0, 17)}00`)],
  ['sql_variant', {}, fc.oneof(text, fc.boolean(), fc.integer(), double)],
];

it.each<any>(CASES)('carries any %s %j through its check and TDS unchanged', (name, sizes, values) => {
  const type = tsql(name, sizes);
  const encoder = encoderFor(type, collation);
  fc.assert(
    fc.property(fc.option(values), (value) => {
      const out = new Writer().bytes(encoder.info);
      encoder.write(out, checkValue(type, value));
      const cursor = new Cursor(out.finish());
      expect([readCell(cursor, readType(cursor, collations)), cursor.at]).toEqual([
        value,
        out.finish().length,
      ]);
    }),
    SEEDED,
  );
});

/** What a block of one cell writes by itself. */
function writtenBy(format, bytes) {
  const cell = { prefix: '{"é":', position: 0, nullable: true, isPlain: true, format: stringifyJson };
  return new WireBlock(bytes, 1, format).json(new RowTemplate([cell], '}'))!.toString();
}

const ordinary = fc.string({
  unit: fc.constantFrom(...'a"\\\n\t\u007fé\u07ff\u0800€\ud7ff\ue000\uffff'.split('')),
});

it.each<any>([
  ...CASES,
  ...[1, 2, 9].map((scale) => ['decimal', { precision: 18, scale }, scaled(2n ** 48n, scale)]),
  ['money', {}, scaled(2n ** 49n, 4)],
  ['bigint', {}, fc.bigInt({ min: -(2n ** 49n), max: 2n ** 49n }).map(String)],
  ['nvarchar', { maxLength: 8000 }, fc.oneof(text, ordinary)],
  ['nvarchar', {}, ordinary],
])('writes the JSON of any %s %j straight from TDS', (name, sizes, values) => {
  const type = tsql(name, sizes);
  const encoder = encoderFor(type, collation);
  const format = new TdsRows([readType(new Cursor(encoder.info), collations)]);
  fc.assert(
    fc.property(fc.option(values), (value) => {
      const out = new Writer().byte(0xd1);
      encoder.write(out, checkValue(type, value));
      expect(writtenBy(format, out.finish())).toBe(stringifyJson({ é: value }));
    }),
    SEEDED,
  );
});

it.each<any>([
  [
    'text',
    fc.oneof(
      text,
      ordinary,
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ),
  ],
  ['int', fc.integer().map(String)],
  ['boolean', fc.constantFrom('t', 'f')],
  ['date', fc.constantFrom('2024-02-29', '0044-03-15 BC', '12345-01-01', 'infinity')],
  [
    'datetime2',
    fc.constantFrom('2024-02-29 01:02:03.5', '0044-03-15 00:00:00 BC', '12345-01-01 00:00:00', '-infinity'),
  ],
])("writes the JSON of any %s straight from PostgreSQL's bytes", (kind, cells) => {
  const type: any = { kind, name: kind };
  fc.assert(
    fc.property(cells, (cell: any) => {
      const row = Buffer.concat([Buffer.alloc(11), Buffer.from(cell)]);
      row.writeInt32BE(row.length - 11, 7);
      const json = stringifyJson({ é: decoderFor(type)(cell.toString()) });
      const format = new PostgresRows([type]);
      expect(writtenBy(format, row)).toBe(json);
      expect(stringifyJson({ é: format.decoders[0](row, 11, row.length) })).toBe(json);
    }),
    SEEDED,
  );
});

it('gives the date of each day in a cycle of 400 years', () => {
  const date = new Date('0001-01-01T00:00Z');
  const wrong: number[] = [];
  for (let days = 0; days <= 146_097; days++, date.setUTCDate(date.getUTCDate() + 1))
    if (civilDate(days) !== Number(date.toISOString().slice(0, 10).replaceAll('-', ''))) wrong.push(days);
  expect(wrong).toEqual([]);
});

it("carries any row through PostgreSQL's text form of an array of composites", () => {
  const kinds = {
    text,
    bytes: base64,
    bigint,
    float: double,
    uuid: fc.uuid(),
    decimal: scaled(10n ** 50n, 20),
  };
  const columns = Object.keys(kinds).map((kind) => ({
    name: kind,
    type: { kind, name: kind },
    nullable: true,
  }));
  const type: any = { kind: 'table', name: 't', label: 't', columns };
  const row = fc.record(
    Object.fromEntries(Object.entries<any>(kinds).map(([kind, values]) => [kind, fc.option(values)])),
  );
  fc.assert(
    fc.property(fc.array(row, { maxLength: 3 }), (rows) => {
      expect(
        decoderFor(type)(
          encode(
            type,
            rows.map((one) => Object.values<any>(one)),
          )!,
        ),
      ).toEqual(rows);
    }),
    SEEDED,
  );
});

it('keeps the digits of any number in any JSON text', () => {
  fc.assert(
    fc.property(fc.jsonValue(), scaled(10n ** 30n, 5), text, (value, digits, key) => {
      const json = `[${JSON.stringify(value)},{${JSON.stringify(`k${key}`)}:${digits}},"${digits}"]`;
      expect(stringifyJson(parseJson(json))).toBe(json);
    }),
    SEEDED,
  );
});

it.each([
  ['datetime', {}, '2024-01-01T23:59:59.999', '2024-01-02T00:00:00'],
  ['datetime', {}, '2024-01-01T00:00:00.005', '2024-01-01T00:00:00.007'],
  ['smalldatetime', {}, '2024-01-01T00:00:29.998', '2024-01-01T00:00:00'],
  ['smalldatetime', {}, '2024-01-01T00:00:29.999', '2024-01-01T00:01:00'],
  ['datetime2', { scale: 3 }, '9999-12-31T23:59:59.9999999', '9999-12-31T23:59:59.999'],
  ['time', { scale: 0 }, '23:59:59.9', '23:59:59'],
  ['datetimeoffset', { scale: 0 }, '2024-01-01T00:00-00:00', '2024-01-01T00:00:00Z'],
  ['money', {}, '-0.00000', '0.0000'],
])('holds a %s %j given as %s as %s', (name, sizes, input, held) =>
  expect(checkValue(tsql(name, sizes), input)).toBe(held),
);

it.each([
  ['datetime', {}, '1752-12-31T00:00:00', /holds 1753-01-01 to 9999-12-31/],
  ['smalldatetime', {}, '2079-06-06T23:59:30', /to 2079-06-06/],
  ['datetimeoffset', {}, '0001-01-01T00:00:00+01:00', /out of range/],
  ['datetimeoffset', {}, '2024-01-01T00:00:00+14:01', /between -14:00 and \+14:00/],
  ['tinyint', {}, -1, /holds 0 to 255/],
  ['money', {}, '922337203685477.5808', /to 922337203685477.5807/],
  ['bigint', {}, '1e99999', /out of range/],
  ['real', {}, 1e-50, /out of range/],
  ['nvarchar', { maxLength: 2 }, '🙂', /at most 1 characters, got 2/],
])('refuses a %s %j given as %s', (name, sizes, input, message) =>
  expect(() => checkValue(tsql(name, sizes), input)).toThrow(message),
);
