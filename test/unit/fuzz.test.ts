import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ConnectionStringError } from '../../src/database/connection-string-error.ts';
import { readRows } from '../../src/database/database.ts';
import { decoderFor } from '../../src/database/postgres/text-format.ts';
import { parseConnectionString } from '../../src/database/sqlserver/connection/connection-string.ts';
import { collationReader } from '../../src/database/sqlserver/tds/collation.ts';
import { PacketReader, packetsOf } from '../../src/database/sqlserver/tds/packets.ts';
import { NO_TRANSACTION, ReplyReader } from '../../src/database/sqlserver/tds/reply.ts';
import { checkValue } from '../../src/values/check.ts';
import { ExactNumber, parseJson, stringifyJson } from '../../src/values/json.ts';
import { numberKey, plainNumber } from '../../src/values/numbers.ts';
import { ValueError } from '../../src/values/value-error.ts';
import { cutInto, damaged, outcomeOf, soupOf } from '../support/arbitraries.ts';
import * as tds from '../support/documented-replies.ts';

const SEEDED = { seed: 3, numRuns: 2000 };

describe('JSON', () => {
  const rounded = (value) => {
    if (value instanceof ExactNumber) return Number(value.text);
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(rounded);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, rounded(item)]));
  };
  const PIECES = '[ ] { } , : " \\ "a" "__proto__" 1.0 -0 01 1e5 - . true nul null \n \u0001'.split(' ');
  const texts = fc.oneof(soupOf(PIECES), damaged(fc.json(), PIECES));

  it('takes and refuses what JSON.parse does, with equal values', () => {
    const seen = new Set();
    fc.assert(
      fc.property(texts, (inner) => {
        // The number keeps the built-in parser from standing in.
        const text = `[1.0, ${inner}]`;
        const [own, builtIn] = [outcomeOf(() => parseJson(text)), outcomeOf(() => JSON.parse(text))];
        seen.add(builtIn instanceof Error);
        if (builtIn instanceof Error) {
          expect(own).toBeInstanceOf(SyntaxError);
          return;
        }
        expect(rounded(own)).toStrictEqual(builtIn);
        expect(JSON.parse(stringifyJson(own))).toStrictEqual(builtIn);
      }),
      SEEDED,
    );
    expect(seen.size).toBe(2);
  });

  it.each(['1', '1.0'])('reads 1,000 levels around %s, and no more', (leaf) => {
    const nested = (levels) => `${'['.repeat(levels)}${leaf}${']'.repeat(levels)}`;
    expect(stringifyJson(parseJson(nested(1000)))).toBe(nested(1000));
    expect(() => parseJson(nested(1001))).toThrow('is nested more than 1000 levels deep');
  });
});

describe('numbers', () => {
  const digits = fc.stringMatching(/^[0-9]{0,6}0{0,3}$/);
  const written = fc
    .tuple(fc.constantFrom('', '-', '+'), digits, digits, fc.integer({ min: -99_999, max: 99_999 }))
    .map(([sign, whole, fraction, exponent]) => `${sign}0${whole}.${fraction}e${exponent}`);

  it('keep their value and stay short, whatever their exponent', () => {
    const numeric: any = { kind: 'decimal', name: 'numeric', extended: true };
    fc.assert(
      fc.property(written, (text) => {
        const held = outcomeOf(() => checkValue(numeric, text));
        expect(numberKey(text).length).toBeLessThan(100);
        if (held instanceof ValueError) {
          expect(held.message).toMatch(/^at most 16383 decimal/);
          return;
        }
        expect(held.length).toBeLessThan(100);
        expect(plainNumber(held)).toBe(plainNumber(text));
        expect(numberKey(plainNumber(text))).toBe(numberKey(text));
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });
});

describe('connection strings', () => {
  const PIECES = [
    ...'; = " \' { } }} , : \\ / @ ? & % %41 [ ] ::1 1433 db true'.split(' '),
    ...'Server=|Encrypt=|User Id=|Authentication=|Port=|mssql://|jdbc:sqlserver://| '.split('|'),
  ];
  const SOUND = [
    'Server=tcp:db\\A,1433;Database=shop;User Id=app;Encrypt=strict',
    'jdbc:sqlserver://db:1433;databaseName=shop;user=app',
    'sqlserver://db:1433;database=shop;user=app',
  ];

  it('give a server or a refusal, which never holds the password', () => {
    const starts = fc.oneof(soupOf(PIECES), damaged(fc.constantFrom(...SOUND), PIECES));
    fc.assert(
      fc.property(starts, soupOf(PIECES), (start, end) => {
        const config = outcomeOf(() => parseConnectionString(`${start};Password=hunter${end}hunter`));
        if (!(config instanceof Error)) {
          expect(config.server).toMatch(/\S/);
          return;
        }
        expect(config).toBeInstanceOf(ConnectionStringError);
        expect(config.message).not.toContain('hunter');
      }),
      SEEDED,
    );
  });

  it('carry any quoted password', () => {
    fc.assert(
      fc.property(soupOf(PIECES), (password) => {
        const doubled = (closer) => password.replaceAll(closer, closer + closer);
        for (const url of [
          `Server=db;UID=app;PWD="${doubled('"')}";Database=shop`,
          `Server=db;UID=app;PWD='${doubled("'")}'`,
          `jdbc:sqlserver://db;user=app;password={${doubled('}')}};encrypt=true`,
          `mssql://app:${encodeURIComponent(password)}@db/shop`,
        ])
          expect(parseConnectionString(url).authentication).toMatchObject({ options: { password } });
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });
});

describe('TDS replies', () => {
  const REPLY = tds.bytes(
    tds.began('0102030405060708'),
    tds.info(0, 'printed'),
    tds.table([
      { a: 1, b: 'é', c: true, d: 199_900n },
      { a: null, b: null, c: null, d: null },
    ]),
    tds.columns([
      ['long', ['e7 ffff', tds.COLLATION]],
      ['any', '62 491f0000'],
      ['exact', '6a 11 26 02'],
      ['at', '2b 07'],
    ]),
    tds.row(tds.chunked(tds.utf16('a'), tds.utf16('b')), '06000000 38 00 07000000', '05 01 39300000', '00'),
    'd2 0f',
    tds.error(50_001, 'raised'),
    tds.returned(7),
    tds.output('Last', '2604', '04 2a000000'),
    tds.doneProc(),
  );

  function read(chunks) {
    const reader = new ReplyReader(
      collationReader(() => 'CP1252'),
      { descriptor: NO_TRANSACTION },
    );
    const packets = new PacketReader((body, last) => reader.push(body, last));
    for (const chunk of chunks) packets.push(chunk);
    return reader.answers.map(({ result, ...rest }) => ({
      ...rest,
      ...result,
      sets: result.sets.map((set) => readRows(set!)),
    }));
  }
  const wire = (message, size) => Buffer.concat([...packetsOf(4, message, size)]);

  it('read alike however packets and the network cut them', () => {
    const whole = read([wire(REPLY, 4096)]);
    expect(whole[0].sets[1]).toEqual([['ab', 7, '123.45', null], Array(4).fill(null)]);
    fc.assert(
      fc.property(fc.integer({ min: 9, max: 200 }), fc.array(fc.nat(1000)), (size, cuts) => {
        expect(read(cutInto(wire(REPLY, size), cuts))).toEqual(whole);
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });

  it('end in an error, or in no more than they hold, when damaged', () => {
    const changes = fc.array(fc.tuple(fc.nat(REPLY.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const seen = new Set();
    fc.assert(
      fc.property(fc.noBias(changes), (all) => {
        const bytes = Buffer.from(REPLY);
        for (const [at, byte] of all) bytes[at] = byte;
        const answers = outcomeOf(() => read([wire(bytes, 64)]));
        seen.add(answers instanceof Error);
        if (!(answers instanceof Error))
          expect(JSON.stringify(answers).length).toBeLessThan(10 * REPLY.length);
        else expect(answers).not.toBeInstanceOf(TypeError);
      }),
      SEEDED,
    );
    expect(seen.size).toBe(2);
  });
});

describe("PostgreSQL's text forms", () => {
  const scalar = (kind) => ({ kind, name: kind });
  const KINDS = ['text', 'int', 'boolean', 'money', 'datetime2', 'datetimeoffset', 'bytes', 'json'];
  const columns = KINDS.map((kind) => ({ name: kind, type: scalar(kind), nullable: true }));
  const TYPES = [
    ...KINDS.flatMap((kind) => [scalar(kind), { kind: 'list', name: 'l', element: scalar(kind) }]),
    { kind: 'table', name: 't', label: 't', columns },
  ];
  const PIECES = [
    ...'{ } ( ) , " "" \\ \\x NULL t 1 - + $ . : [0:1]= 2024-03-10 25:61:00 BC'.split(' '),
    ' ',
  ];
  const SOUND = [
    '{"(a,1,t,$1.50,\\"2024-03-10 02:30:00\\",\\"2024-03-10 02:30:00+05:45\\",\\"\\\\\\\\x00\\",[1.0])"}',
    '{1,NULL,"a b"}',
    '2024-03-10 02:30:00.5-03:30:15 BC',
  ];

  it('give a value of a like size, or say that the text does not fit', () => {
    const texts = fc.oneof(soupOf(PIECES), damaged(fc.constantFrom(...SOUND), PIECES));
    fc.assert(
      fc.property(fc.constantFrom<any>(...TYPES), texts, (type, text) => {
        const value = outcomeOf(() => decoderFor(type)(text));
        if (value instanceof Error) expect(value).toBeInstanceOf(ValueError);
        else expect(stringifyJson(value).length).toBeLessThan(30 * (text.length + 1));
      }),
      SEEDED,
    );
  });
});
