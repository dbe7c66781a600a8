import { ConnectionStringError } from './connection-string-error.js';
import type { Database, DatabaseOptions } from './database.js';

export const EMBEDDED = 'embedded';

/** Loads only the driver that the URL needs. A server is not contacted until the first use. */
export async function openDatabase(settings: DatabaseOptions): Promise<Database> {
  const options = { ...settings, url: settings.url.trim() };
  const { url } = options;
  if (url === EMBEDDED || /^postgres(?:ql)?:\/\//i.test(url)) {
    const { openPostgres } = await import('./postgres/index.js');
    if (url !== EMBEDDED) return openPostgres(options);
    const { startEmbedded } = await import('./postgres/embedded.js');
    return openPostgres(options, await startEmbedded(options.setup));
  }
  const scheme = /^([\w+:]+):\/\//.exec(url)?.[1];
  if (scheme ? !/^(?:mssql|(?:jdbc:)?sqlserver)$/i.test(scheme) : !url.includes('=')) {
    throw new ConnectionStringError(
      `expected Server=…;Database=…, mssql://, sqlserver://, jdbc:sqlserver://, postgres:// or embedded${scheme ? `, found ${scheme}://` : ''}`,
    );
  }
  return (await import('./sqlserver/index.js')).openSqlServer(options);
}
