import { createRequire } from 'node:module';
import type Mssql from 'mssql';

const require = createRequire(import.meta.url);

/** tedious loads Entra ID's library at once, which is half of its loading time and of no use to most logins. */
function loadDriver(): typeof Mssql {
  const ofTedious = createRequire(createRequire(require.resolve('mssql')).resolve('tedious'));
  const path = ofTedious.resolve('@azure/identity');
  if (require.cache[path]) return require('mssql') as typeof Mssql;
  const exports = new Proxy(
    {},
    { get: (_, name) => (ofTedious(path) as Record<string | symbol, unknown>)[name] },
  );
  require.cache[path] = { exports, loaded: true } as NodeJS.Module;
  try {
    return require('mssql') as typeof Mssql;
  } finally {
    delete require.cache[path];
  }
}

export const mssql = loadDriver();
