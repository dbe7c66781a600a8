import iconv from 'iconv-lite';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readEnvFile } from '../../src/map/env-file.ts';
import { readTextFile } from '../../src/map/text-file.ts';
import { savedFile } from '../support/gateway.ts';

function warnings() {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return () => warn.mock.calls.flat();
}

const envOf = (text) => readEnvFile(savedFile('.env', text));

it.each([
  ['A=1\n  # indented\nB=2\n \t\nC=3', { A: '1', B: '2', C: '3' }],
  ['  export A = 1 # note\nB=\nC=3', { A: '1', B: '', C: '3' }],
  ["A=\"one\n[two]\nB=2\"\nC='#' # it's a sign", { A: 'one\n[two]\nB=2', C: '#' }],
  [
    'A="Server=db\\reports"\nB=\'db\\node\'\nC="a\\nb"',
    { A: 'Server=db\\reports', B: 'db\\node', C: 'a\nb' },
  ],
  ['A=Server=db;Password="p;w"\nB="Password="p;w""', { A: 'Server=db;Password="p;w"', B: 'Password="p;w"' }],
])('reads the .env %j', (text, variables) => expect(envOf(text)).toEqual(variables));

it.each([
  ['A=1\n[hunter]\nB=2', /\.env:2: expected NAME=value/],
  ['A=1\n\nPASSWORD hunter', /\.env:3: expected NAME=value/],
  ['A="hunter\nB="2"', /\.env:1: this value does not end with its quote/],
  ["A='hunter' and more", /\.env:1: this value does not end with its quote/],
])('names the line of the .env %j, without its text', (text, message) => {
  expect(() => envOf(text)).toThrow(message);
  expect(() => envOf(text)).not.toThrow('hunter');
});

it('warns where a # cuts a value short', () => {
  const warned = warnings();
  expect(envOf('A=1 # note\nB=pass#word')).toEqual({ A: '1', B: 'pass' });
  expect(warned()).toEqual([expect.stringMatching(/\.env:2: the # ends this value/)]);
});

it('says once that it took a file for Windows-1252', () => {
  const warned = warnings();
  const path = savedFile('procql.yaml', iconv.encode('a: 1\r\nb: Größe\r\n', 'cp1252'));
  for (const file of [readTextFile(path), readTextFile(path)]) expect(file?.text).toBe('a: 1\nb: Größe\n');
  expect(warned()).toEqual([expect.stringMatching(/procql.yaml:2: .*read as Windows-1252/)]);
});

it.each([
  ['utf-8', 'cp1252', /:3: this line is not UTF-8/],
  ['utf-8', 'utf-16le', /:3: the encoding changes/],
  ['cp1252', 'utf-16le', /:3: the encoding changes/],
  ['utf-16le', 'cp1252', /:3: the encoding changes/],
])('refuses a file in %s with a line in %s', (first, second, message) => {
  const bytes = Buffer.concat([iconv.encode('A=Größe\nB=2\n', first), iconv.encode('C=café\n', second)]);
  expect(() => readTextFile(savedFile('.env', bytes))).toThrow(message);
});

it('refuses a UTF-16 file to which plain text was added', () => {
  const bytes = Buffer.concat([
    iconv.encode('A=1\r\n', 'utf-16le', { addBOM: true }),
    Buffer.from('ONLY=1\r\n'),
  ]);
  expect(() => readTextFile(savedFile('.env', bytes))).toThrow(/:2: the encoding changes/);
});
