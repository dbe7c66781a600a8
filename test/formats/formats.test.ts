import { readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { runHere } from '../support/cli.ts';

// Each folder holds a map, its lock file and its SDL as a release saved them. They are never edited.
const versions = readdirSync('test/formats').filter((name) => name.startsWith('version-'));

it.each(versions)('opens the files of %s, and breaks no client of their schema', async (version) => {
  const args = ['check', '--offline', '--strict', '--against', 'schema.graphql'];
  expect(await runHere(args, { cwd: `test/formats/${version}`, env: {} })).toMatchObject({
    code: 0,
    output: expect.stringContaining('No problems'),
  });
});

it.each(versions)('prints the very SDL of %s', async (version) => {
  const { stdout } = await runHere(['schema'], { cwd: `test/formats/${version}`, env: {} });
  expect(stdout).toBe(readFileSync(`test/formats/${version}/schema.graphql`, 'utf8'));
});
