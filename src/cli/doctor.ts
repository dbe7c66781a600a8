import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import type { Address } from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { messageOf } from '../database/database-error.js';
import { Interrupt } from '../database/interrupt.js';
import { EMBEDDED, openDatabase } from '../database/open.js';
import { type Check, Skipped, type Trials } from '../database/trials.js';
import { setupOf } from '../project/planning.js';
import { checksOf } from './doctor-trials.js';
import { type ConfigOption, environmentFor } from './environment.js';
import { count, readForTooling, withDatabase } from './project.js';

const PORT_MS = 10_000;
/** One login passes these in turn, so its error tells at which of them it stopped. */
const STAGES: ReadonlyArray<readonly [name: string, cause: RegExp, cure: string]> = [
  [
    'database',
    /\[(?:4060|40613)\]|database .* does not exist|permission denied for database/,
    "check the database's name, and that this login may connect to it",
  ],
  ['TLS', /certificate|\bssl\b|\btls\b|encryption/i, 'check the encryption settings of both sides'],
  [
    'port',
    /instance|browser/i,
    'start the SQL Server Browser service and open UDP port 1434, or write Server=host,port',
  ],
  [
    'handshake',
    /in \d+ms|timeout|hang up|ECONNRESET|terminated unexpectedly/i,
    "check that this is the database's own port; Encrypt=strict needs SQL Server 2022 or Azure SQL",
  ],
  ['login', /^/, 'check the user and the password'],
];
const LOGIN_STEPS = ['TLS', 'login', 'database'];

/** Servers quote the names of hosts, users and databases. A report holds none. */
function withoutNames(text: string, { host, database }: Address): string {
  const names = [...host.split('\\'), database ?? '']
    .filter(Boolean)
    .map((name) => name.replace(/\W/g, '\\$&'));
  return text
    .replace(/^Cannot connect to the database at \S+: /, '')
    .replace(/\b(user|database|login|server|role|host|address|principal)( id)? (['"]).*?\3/gi, '$1 …')
    .replace(/(altnames|cert's list|cert's CN):[^(]*/gi, '$1 … ')
    .replace(/\b\d{1,3}(?:\.\d{1,3}){3}\b/g, '…')
    .replace(new RegExp(`\\b(?:${names.join('|')})\\b`, 'gi'), '…');
}

class Report {
  failures = 0;

  constructor(private readonly address: Address) {}

  line(mark: 'ok' | 'skip' | 'FAIL', name: string, text: string): void {
    if (mark === 'FAIL') this.failures++;
    console.log(`${mark.padEnd(5)}${name.padEnd(17)}${text}`);
  }

  fail(name: string, error: unknown, cure?: string): undefined {
    const text = withoutNames(messageOf(error), this.address);
    this.line('FAIL', name, cure && !text.endsWith(')') ? `${text} (${cure})` : text);
    return undefined;
  }

  /** False where it failed. */
  async check(name: string, check: Check, cure?: string): Promise<boolean> {
    try {
      this.line('ok', name, await check());
    } catch (error) {
      if (error instanceof Skipped) this.line('skip', name, error.message);
      else this.fail(name, error, cure);
      return error instanceof Skipped;
    }
    return true;
  }
}

async function reach({ host: written, port }: Address, report: Report): Promise<boolean> {
  // A path is a local socket.
  if (written === EMBEDDED || written.startsWith('/')) return true;
  const [host = ''] = written.split('\\');
  const knock = async (): Promise<string> => {
    if (port === undefined) throw new Skipped("a named instance's port is looked up at login");
    const socket = connect({ host, port });
    await once(socket, 'connect', { signal: AbortSignal.timeout(PORT_MS) })
      .catch((error: Error) =>
        Promise.reject(
          error.name === 'AbortError' ? new Error(`no answer within ${PORT_MS / 1000} s`) : error,
        ),
      )
      .finally(() => socket.destroy());
    return `${port} is open`;
  };
  return (
    (await report.check(
      'name',
      async () => `resolves to an IPv${(await lookup(host)).family} address`,
      "check the server's name, and any VPN",
    )) &&
    report.check(
      'port',
      knock,
      'check that the server runs with TCP enabled on this port, and that no firewall is in between',
    )
  );
}

async function logIn(database: Database, report: Report): Promise<Trials | undefined> {
  try {
    await database.ping(new Interrupt());
  } catch (error) {
    const said = withoutNames(messageOf(error), database.address);
    const [stage, , cure] = STAGES.find(([, cause]) => cause.test(said))!;
    for (const passed of LOGIN_STEPS.slice(0, Math.max(0, LOGIN_STEPS.indexOf(stage))))
      report.line('ok', passed, 'as far as the connection string asks');
    return report.fail(stage, error, cure);
  }
  const trials = await database.trials().catch((error: unknown) => report.fail('rights', error));
  if (!trials) return undefined;
  const { isEncrypted, version, rights } = trials;
  report.line(
    isEncrypted ? 'ok' : 'skip',
    'TLS',
    isEncrypted ? 'all traffic is encrypted' : 'calls are not encrypted',
  );
  report.line('ok', 'login', version);
  report.line('ok', 'database', 'open');
  if (rights.routines === 0 && rights.seesAll)
    report.line('skip', 'rights', 'the database has no procedure yet');
  else if (rights.routines === 0)
    report.line(
      'FAIL',
      'rights',
      'this login sees no procedure (check the database in the connection string, and GRANT EXECUTE)',
    );
  else
    report.line(
      'ok',
      'rights',
      `sees ${count(rights.routines, 'procedure')}, and can read ${rights.readable}${rights.readable < rights.routines ? ' (init and pull need VIEW DEFINITION)' : ''}`,
    );
  return trials;
}

function connectTo(config: string, url: string | undefined): Promise<Database> {
  const file = url === undefined && existsSync(config) ? readForTooling(config, true) : undefined;
  const chosen = url ?? file?.map.database.url ?? environmentFor(config).DATABASE_URL;
  if (!chosen) throw new Error('Give a connection string with --url, or in the variable DATABASE_URL.');
  return openDatabase({
    url: chosen,
    setup: file && setupOf(file),
    poolSize: 1,
    queue: 10,
    resetAlways: false,
  });
}

export async function doctor({ config, url }: ConfigOption & { readonly url?: string }): Promise<void> {
  await withDatabase(connectTo(config, url), async (database) => {
    const report = new Report(database.address);
    console.log(`procql doctor, on Node ${process.versions.node} and ${process.platform}`);
    const trials = (await reach(database.address, report)) ? await logIn(database, report) : undefined;
    if (trials?.obstacle) report.line('skip', 'calls', trials.obstacle);
    else if (trials)
      for (const [name, check] of Object.entries(checksOf(database, trials))) await report.check(name, check);
    if (report.failures > 0) throw new Error(`${count(report.failures, 'check')} failed.`);
    console.log('No check failed.');
  });
}
