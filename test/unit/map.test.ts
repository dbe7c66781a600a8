import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import iconv from 'iconv-lite';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { addEntries, commentedProcedures } from '../../src/map/entries.ts';
import { readLock } from '../../src/map/lock.ts';
import { readMap } from '../../src/map/read-map.ts';
import { readEnvFile } from '../../src/map/env-file.ts';
import { savedFile } from '../support/gateway.ts';
import { storeFile } from '../support/store.ts';

const mapOf = (content, env = {}) => readMap(savedFile('procql.yaml', content), { env }).map;

const MAP =
  'version: 1\ndatabase:\n  url: embedded\nqueries:\n  size:\n    procedure: Größe\n    description: |\n      5 €\n      net\n';
const SAVINGS = {
  'a BOM': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16 LE': (text) => iconv.encode(text, 'utf-16le', { addBOM: true }),
  'UTF-16 BE': (text) => iconv.encode(text, 'utf-16be', { addBOM: true }),
  'UTF-16 without a BOM': (text) => iconv.encode(text, 'utf-16le'),
  'Windows-1252': (text) => iconv.encode(text, 'cp1252'),
};

it.each(Object.entries(SAVINGS))('reads a map and a .env saved with %s', (_, save) => {
  expect(mapOf(save(MAP))).toEqual(mapOf(MAP));
  expect({ ...readEnvFile(savedFile('.env', save('A=Größe €\n# note\nB="x;y#z"\n'))) }).toEqual({
    A: 'Größe €',
    B: 'x;y#z',
  });
});

it('finds the procedures of bindings that are commented out', () => {
  const text =
    '# a: dbo.A # never\n  #b: { procedure: "my schema.B" }\n# c:\n#   procedure: C\n# Just a note.\nd: dbo.D';
  expect(commentedProcedures(text)).toEqual(['dbo.A', 'my schema.B', 'C']);
});

it('reads a map saved as JSON', () =>
  expect(mapOf(JSON.stringify(parse(MAP), null, '\t'))).toEqual(mapOf(MAP)));

it('keeps a substituted value a value, and fills numbers, flags and defaults', () => {
  const url = 'a: b\n#c ${OTHER} $& "\'}';
  const text =
    'version: 1\ndatabase:\n  url: ${URL}\n  pool: ${POOL}\n  utc: ${UTC:-true}\n  setup: $${KEPT}';
  expect(mapOf(text, { URL: url, POOL: '3', UTC: '' }).database).toMatchObject({
    url,
    pool: 3,
    utc: true,
    setup: '${KEPT}',
  });
});

it('keeps the digits of a fixed value', () => {
  const { parameters } = mapOf(
    `${MAP}    parameters: { a: { value: 9007199254740993 }, b: { value: 007 }, c: { value: 2 } }`,
  ).queries.size;
  expect(Object.values<any>(parameters!).map(({ value }) => String(value))).toEqual([
    '9007199254740993',
    '007',
    '2',
  ]);
});

it.each([
  [
    'version: 1\ndatabase:\n  url: ${DATABASE_URL}',
    /:3:3: database.url: the variable DATABASE_URL is not set/,
  ],
  ['version: 1\ndatabase: { url: ${URL} }', /:2:\d+: invalid YAML.*\n.*put quotes around/],
  ['version: 4\ndatabase: { url: embedded }', /:1:1: version: expected 1, 2 or 3.*found 4/],
  ['version: 1', /database: expected a section of keys, found nothing\n {2}add the key database/],
  ['', /expected a section of keys, found nothing/],
  [
    `${MAP}auth: { secret: hunter2 }`,
    /auth.secret: expected a secret of at least 32 bytes, found another value/,
  ],
  [`${MAP}auth: { jwks: "https://id.example.com/keys" }`, /expected issuer and audience beside jwks/],
  [`${MAP}auth: { secret: ${'x'.repeat(32)}, algorithms: RS256 }`, /auth.algorithms: expected HS256/],
  [`${MAP}limits: { timeout: 30 }`, /limits.timeout: expected a time such as.*found 30/],
  [`${MAP}  size: Other`, /:10:3: invalid YAML: Map keys must be unique/],
])('says where and why this is no map: %j', (text, message) => expect(() => mapOf(text)).toThrow(message));

it('ships a JSON Schema that takes the example map and refuses an unknown key', () => {
  const validate = new Ajv({ strict: false, validateFormats: false }).compile(
    JSON.parse(readFileSync('dist/map.schema.json', 'utf8')),
  );
  const map = parse(storeFile('procql.yaml'));
  expect([validate(map), validate({ ...map, querys: {} })]).toEqual([true, false]);
});

it.each([
  ['queries:\nother: 1', 'queries:\n  b: s.B\nother: 1\n'],
  ['queries: {} # none', 'queries:\n  b: s.B\n  # none\n'],
  ['queries: { a: A }', 'queries: { a: A, b: s.B }\n'],
  ['{"queries": {"a": "A"}}', '{\n  "queries": {\n    "a": "A",\n    "b": "s.B"\n  }\n}\n'],
])('adds a binding to %j', (text, expected) => {
  expect(addEntries(text, 'map', ['queries'], [{ key: 'b', value: 's.B' }])).toBe(expected);
});

it.each([
  ['{"version":4}', /a newer procql wrote it/],
  ['<<<<<<< HEAD\n', /merge conflict/],
  [
    '{"version":1,"engine":"postgres","procedures":[{"schema":"a","name":"b","parameters":[{"name":"c","direction":"in","type":{"kind":"int","name":"int); DROP"}}]}]}',
    /procedures.0.parameters.0.type/,
  ],
])('refuses the lock file %j', (text, message) => {
  expect(() => readLock(savedFile('procql.lock.json', text).replace('lock.json', 'yaml'))).toThrow(message);
});

it.each([
  [1, true],
  [2, undefined],
  [3, undefined],
])('opens a lock file of version %i, where an INOUT has takesInput %s', (version, takesInput) => {
  const parameters = [{ name: 'c', direction: 'inout', type: { kind: 'int', name: 'integer' } }];
  const procedures = [{ schema: 'a', name: 'b', parameters }];
  const path = savedFile('procql.lock.json', JSON.stringify({ version, engine: 'postgres', procedures }));
  const lock = readLock(path.replace('lock.json', 'yaml'))!;
  expect([lock.version, lock.procedures[0].parameters[0].takesInput]).toEqual([version, takesInput]);
});
