import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../database/database-error.js';

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Expected a number from 0 to 65535.');
}

const config = (): Option => new Option('--config <file>', 'the map').default('procql.yaml');
const listening = (one: Command): Command =>
  one
    .option('--port <number>', 'the port', port, 4000)
    .option('--host <address>', 'the address to listen on', '127.0.0.1');

function makeProgram(): Command {
  const program = new Command('procql')
    .description('Stored procedures as a typed GraphQL API')
    .version(version);

  /** Each command is loaded only when it runs. */
  function command(
    name: string,
    description: string,
    load: () => Promise<(options: never) => Promise<void>>,
  ): Command {
    return program
      .command(name)
      .description(description)
      .action(async (options) => (await load())(options as never));
  }

  listening(command('demo', 'serve the example store', async () => (await import('./demo.js')).demo)).option(
    '--load',
    'load the store into the database in DATABASE_URL, and stop',
  );
  listening(command('serve', 'serve a map', async () => (await import('./serve.js')).serve)).addOption(
    config(),
  );
  listening(
    command(
      'dev',
      'serve a map, and reload when it or a procedure changes',
      async () => (await import('./dev.js')).dev,
    ),
  ).addOption(config());
  command(
    'init',
    'draft a map and its lock file from the database, or add what is new',
    async () => (await import('./init.js')).init,
  )
    .addOption(config())
    .option('--url <url>', 'the connection string (default: that of the map, else DATABASE_URL)')
    .option('--include <glob...>', 'only the procedures that match, such as "sales.*"')
    .option('--exclude <glob...>', 'leave out the procedures that match');
  command(
    'doctor',
    'try the connection and every kind of call on a server',
    async () => (await import('./doctor.js')).doctor,
  )
    .addOption(config())
    .option('--url <url>', 'the connection string (default: that of the map, else DATABASE_URL)');
  command('pull', 'write the lock file', async () => (await import('./pull.js')).pull).addOption(config());
  command(
    'check',
    'check that map, lock file and database agree',
    async () => (await import('./check.js')).check,
  )
    .addOption(config())
    .option('--against <file>', 'an earlier SDL, which the schema must not break')
    .option('--offline', 'compare nothing with the database (needs a lock file)')
    .option('--all', 'list every finding, and not only the first few')
    .option('--strict', 'fail on untyped results too');
  command('schema', 'print the SDL', async () => (await import('./schema.js')).schema)
    .addOption(config())
    .option('--diagram [type]', 'print the types and relations as Mermaid: all, or those around one type')
    .option('--out <file>', 'write it to a file');

  return program;
}

/** Runs a command line, and gives its exit code. */
export async function runCommand(args: readonly string[]): Promise<number> {
  try {
    await makeProgram().parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    console.error(messageOf(error));
    return 1;
  }
}
