import type { config as DriverConfig } from 'mssql';
import { nearest } from '../../../values/suggest.js';
import { ConnectionStringError } from '../../connection-string-error.js';
import { ANY_TENANT, authenticationOf } from './authentication.js';
import { settingsOf } from './connection-syntax.js';
import type { Encryption, LoginSettings } from './login.js';

export type Config = DriverConfig & LoginSettings;

// mssql's own parser skips what it does not know, so a string could connect less safely than it says.

const KEYWORDS = {
  server: ['Server', 'Data Source', 'Address', 'Addr', 'Network Address', 'serverName', 'host'],
  port: ['Port', 'portNumber'],
  instance: ['instanceName', 'instance'],
  database: ['Database', 'Initial Catalog', 'databaseName'],
  user: ['User Id', 'UID', 'User', 'userName', 'AADSecurePrincipalId', 'msiClientId'],
  password: ['Password', 'PWD', 'AADSecurePrincipalSecret', 'Client Secret'],
  domain: ['Domain'],
  authentication: ['Authentication'],
  scheme: ['authenticationScheme'],
  clientId: ['Client Id'],
  tenantId: ['Tenant Id', 'Authority Id'],
  token: ['Access Token', 'Token'],
  integrated: ['Integrated Security', 'Trusted_Connection'],
  encrypt: ['Encrypt'],
  trust: ['Trust Server Certificate'],
  certificateHost: ['Host Name In Certificate'],
  connectTimeout: ['Connect Timeout', 'Connection Timeout', 'Timeout', 'loginTimeout'],
  application: ['Application Name', 'App'],
  workstation: ['Workstation ID', 'WSID'],
  intent: ['Application Intent'],
  multiSubnet: ['Multi Subnet Failover'],
  packetSize: ['Packet Size'],
  language: ['Current Language', 'Language'],
  poolSize: ['Max Pool Size', 'connectionLimit'],
} as const;
type Key = keyof typeof KEYWORDS;
type Settings = Partial<Record<Key, string>>;

/** These tune another client's pool, retries or API, and change nothing about who connects to what. */
const IGNORED = [
  'Persist Security Info',
  'Multiple Active Result Sets',
  'MARS_Connection',
  'Pooling',
  'Min Pool Size',
  'Connection Lifetime',
  'Load Balance Timeout',
  'Pool Blocking Period',
  'Connect Retry Count',
  'Connect Retry Interval',
  'Command Timeout',
  'Request Timeout',
  'Enlist',
  'Asynchronous Processing',
  'Async',
  'Connection Reset',
  'Type System Version',
  'Transaction Binding',
  'Transparent Network IP Resolution',
  'IP Address Preference',
  'Replication',
  'Driver',
  'Provider',
  'Network Library',
  'Net',
  'Network',
  'schema',
  'poolTimeout',
  'socketTimeout',
  'queryTimeout',
  'sendStringParametersAsUnicode',
  'selectMethod',
  'responseBuffering',
];

const NOT_POSSIBLE: Readonly<Record<string, string>> = {
  AttachDbFilename: 'attach the file on the server and name it with Database',
  'User Instance': 'connect to a regular instance',
  'Failover Partner': "connect to an availability group's listener",
  'Column Encryption Setting': 'the driver has no Always Encrypted',
  'Server Certificate': 'name the certificate in the variable NODE_EXTRA_CA_CERTS',
  trustStore: 'name the certificate in the variable NODE_EXTRA_CA_CERTS',
  'Isolation Level': 'set the level in the procedures',
};

const fold = (keyword: string): string => keyword.toLowerCase().replace(/[\s_-]/g, '');
const among = (keyword: string, names: readonly string[]): string | undefined =>
  names.find((name) => fold(name) === fold(keyword));

function readSettings(url: string): Settings {
  const settings: Settings = {};
  let afterPassword = false;
  for (const [keyword, value] of settingsOf(url)) {
    const key = (Object.keys(KEYWORDS) as Key[]).find((candidate) => among(keyword, KEYWORDS[candidate]));
    const impossible = among(keyword, Object.keys(NOT_POSSIBLE));
    if (key) settings[key] = value;
    else if (impossible) {
      if (!/^(?:false|no|disabled|)$/i.test(value)) {
        throw new ConnectionStringError(`${impossible} is not supported; ${NOT_POSSIBLE[impossible]}`);
      }
    } else if (!among(keyword, IGNORED)) {
      const meant = nearest(keyword, [...Object.values(KEYWORDS).flat(), ...IGNORED]);
      if (meant) throw new ConnectionStringError(`unknown keyword "${keyword}"; did you mean "${meant}"?`);
      throw new ConnectionStringError(
        afterPassword
          ? 'an unknown keyword follows the password; a password that holds ";" needs double quotes'
          : `unknown keyword "${keyword}"; the usual ones are Server, Database, User Id, Password and Encrypt`,
      );
    }
    afterPassword = key === 'password';
  }
  return settings;
}

function flag(settings: Settings, key: Key): boolean | undefined {
  const value = settings[key];
  if (value === undefined) return undefined;
  if (/^(?:true|yes|1|sspi|mandatory)$/i.test(value)) return true;
  if (/^(?:false|no|0|optional)$/i.test(value)) return false;
  throw new ConnectionStringError(`${KEYWORDS[key][0]} must be true or false`);
}

function count(settings: Settings, key: Key, min: number, max: number): number | undefined {
  const value = settings[key];
  if (value === undefined) return undefined;
  if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
  throw new ConnectionStringError(`${KEYWORDS[key][0]} must be a number from ${min} to ${max}`);
}

function addressOf(settings: Settings): { server: string; port?: number; instanceName?: string } {
  const text = (settings.server ?? '').replace(/^tcp:/i, '').trim();
  if (!text) throw new ConnectionStringError('it names no Server');
  if (/^(?:np:|lpc:|admin:|\(localdb\)|\\\\)/i.test(text)) {
    throw new ConnectionStringError(
      'LocalDB, named pipes and shared memory cannot be reached; enable TCP and write Server=host,port',
    );
  }
  const parts =
    /^(?:\[(?<ip>[^\]]+)\]|(?<ip6>[\da-f]*:[\da-f]*:[\da-f:.]*)|(?<host>[^\\,:]+))(?:[,:](?<early>[^\\]*))?(?:\\(?<instance>[^,:]+))?(?:[,:](?<late>.*))?$/i.exec(
      text,
    )?.groups;
  if (!parts) throw new ConnectionStringError('Server must be host, host,port or host\\instance');
  const host = (parts.ip ?? parts.ip6 ?? parts.host ?? '').trim();
  const server = /^(?:\.|\(local\))$/i.test(host) ? 'localhost' : host;
  const port = count({ port: (parts.early ?? parts.late)?.trim() ?? settings.port }, 'port', 1, 65_535);
  const instanceName = parts.instance?.trim() ?? settings.instance;
  // As in ADO.NET, a port wins: the instance's name is only a way to look one up.
  return port === undefined && instanceName ? { server, instanceName } : { server, port: port ?? 1433 };
}

function encryptionOf(settings: Settings): Encryption {
  const { encrypt = '' } = settings;
  if (/^strict$/i.test(encrypt)) return 'strict';
  if (/^(?:disable|DANGER_PLAINTEXT)$/i.test(encrypt)) return 'none';
  return flag(settings, 'encrypt') === false ? 'optional' : 'required';
}

export function parseConnectionString(url: string): Config {
  const settings = readSettings(url);
  const { server, port, instanceName } = addressOf(settings);
  if (settings.intent !== undefined && !/^read(?:only|write)$/i.test(settings.intent)) {
    throw new ConnectionStringError('Application Intent must be ReadOnly or ReadWrite');
  }
  // The driver puts the language into a SET statement as it is.
  if (!/^[\p{L}_]*$/u.test(settings.language ?? ''))
    throw new ConnectionStringError('Current Language must be one word');
  const encryption = encryptionOf(settings);
  const authentication = authenticationOf(settings, flag(settings, 'integrated') ?? false);
  const { tenantId } = authentication!.options as { tenantId?: string };
  // As in ADO.NET, a string that asks for no encryption checks no certificate, unless it sends a token.
  const trustsAny = encryption === 'optional' && /^(?:default|ntlm)$/.test(authentication!.type!);
  return {
    server,
    port,
    database: settings.database,
    authentication,
    encryption,
    asksForTenant: tenantId === ANY_TENANT,
    // Zero means "no limit" in ADO.NET, and "at once" to the driver.
    connectionTimeout: ((count(settings, 'connectTimeout', 0, 86_400) ?? 15) || 86_400) * 1000,
    pool: { max: count(settings, 'poolSize', 1, 32_767) },
    options: {
      instanceName,
      encrypt: encryption === 'strict' ? 'strict' : encryption !== 'none',
      trustServerCertificate: encryption !== 'strict' && (flag(settings, 'trust') || trustsAny),
      // A wildcard, as Azure's JDBC strings have, asks for the check that TLS makes anyway.
      serverName: settings.certificateHost?.startsWith('*') ? undefined : settings.certificateHost,
      appName: settings.application ?? 'procql',
      workstationId: settings.workstation,
      readOnlyIntent: /^readonly$/i.test(settings.intent ?? ''),
      multiSubnetFailover: flag(settings, 'multiSubnet') ?? false,
      // The default of 4,096 slows large results, and an encrypted packet must stay below 16,384.
      packetSize: count(settings, 'packetSize', 512, 32_768) ?? 15_872,
      language: settings.language,
    },
  };
}
