import { execFileSync } from 'node:child_process';
import { createTsqlDatabase } from '../test/support/databases.ts';
import { scratchFolder } from '../test/support/scratch.ts';
import { ROUNDS } from './compare.ts';
import { MAIN, start } from './contender.ts';
import { figure, line, spread } from './figures.ts';

const COLUMNS = Array.from({ length: 10 }, (_, at) => `Note${at}`);

/** A table that refers to the one before it, and 11 procedures. */
function entity(n) {
  const [table, key, owner] = [`Thing${n}`, `Thing${n}ID`, `Thing${n - 1}ID`];
  const notes = COLUMNS.map((name) => `@${name} nvarchar(50)`).join();
  const procedures = [
    `Get${table} @${key} int AS SELECT * FROM ${table} WHERE ${key} = @${key}`,
    `Get${table}ByOwner @OwnerID int AS SELECT * FROM ${table} WHERE OwnerID = @OwnerID`,
    `Count${table} AS SELECT COUNT(*) FROM ${table}`,
    ...COLUMNS.slice(0, 3).map(
      (name) =>
        `Find${table}By${name} @Text nvarchar(50) AS SELECT ${key}, ${name} FROM ${table} WHERE ${name} = @Text`,
    ),
    ...['Add', 'Import'].map(
      (verb) =>
        `${verb}${table} @${key} int, ${notes} AS INSERT ${table} (${key}, ${COLUMNS.join()}) VALUES (@${key}, @${COLUMNS.join(', @')})`,
    ),
    `Update${table} @${key} int, ${notes} AS UPDATE ${table} SET ${COLUMNS.map((name) => `${name} = @${name}`).join()} WHERE ${key} = @${key}`,
    `Move${table} @${key} int, @OwnerID int AS UPDATE ${table} SET OwnerID = @OwnerID WHERE ${key} = @${key}`,
    `Delete${table} @${key} int AS DELETE ${table} WHERE ${key} = @${key}`,
  ];
  const reference = n > 0 ? `REFERENCES Thing${n - 1} (${owner})` : '';
  const columns = `${key} int PRIMARY KEY, OwnerID int ${reference}, ${COLUMNS.map((name) => `${name} nvarchar(50)`).join()}`;
  return [`CREATE TABLE ${table} (${columns})`, ...procedures.map((text) => `CREATE PROCEDURE ${text}`)];
}

/** The time from starting the process to the answer of its first call, on the map and lock file that init writes. */
export async function ready(serverUrl, names) {
  const database = await createTsqlDatabase(
    serverUrl,
    Array.from({ length: 60 }, (_, n) => entity(n))
      .flat()
      .join('\nGO\n'),
  );
  const scratch = scratchFolder();
  const target = { url: database.url, config: scratch.path('procql.yaml') };
  try {
    execFileSync(process.execPath, [MAIN, 'init', '--url', target.url], {
      cwd: scratch.folder,
      stdio: 'ignore',
    });
    const turns = names.map(() => ({ times: [] as number[], peakMb: 0 }));
    for (let round = -1; round < ROUNDS; round++) {
      for (const [at, name] of names.entries()) {
        const began = performance.now();
        const one = await start(name, target);
        const answer = await one.text('{ countThing0 { value } }');
        if (round >= 0) turns[at].times.push(performance.now() - began);
        turns[at].peakMb = (await one.usage()).peakMb;
        await one.stop();
        if (!answer.includes('"value":0')) throw new Error(`${name} answered ${answer}`);
      }
    }
    for (const [at, { times, peakMb }] of turns.entries())
      line(
        at === 0 ? 'Ready to serve, 660 procedures' : '',
        names[at],
        spread(times, 'ms'),
        '',
        '',
        `${figure(peakMb)} MB`,
      );
  } finally {
    scratch.remove();
    await database.drop();
  }
}
