import { ConnectionStringError } from '../../connection-string-error.js';

export type Setting = readonly [keyword: string, value: string];

const QUOTED = /\s*(?:"((?:[^"]|"")*)"|'((?:[^']|'')*)'|\{((?:[^}]|\}\})*)\})\s*(?:;|$)/y;
const BRACED_OR_PLAIN = /((?:\{[^}]*\}|[^;])*)(?:;|$)/y;

/** Reads `keyword=value;` pairs. Prisma escapes parts of a value with braces; the others quote all of it. */
function pairs(text: string, style: 'ado' | 'braced' | 'prisma'): Setting[] {
  const prisma = style === 'prisma';
  const settings: Setting[] = [];
  for (let at = 0; at < text.length;) {
    if (/[\s;]/.test(text.charAt(at))) {
      at++;
      continue;
    }
    const equals = text.indexOf('=', at);
    const keyword = text.slice(at, equals).trim();
    if (equals < 0 || keyword.includes(';')) {
      // The text itself may be the rest of a password, so only its place is named.
      throw new ConnectionStringError(
        `part ${settings.length + 1} is not keyword=value; a value that holds ";" needs double quotes`,
      );
    }
    const pattern = prisma ? BRACED_OR_PLAIN : QUOTED;
    pattern.lastIndex = equals + 1;
    const match = pattern.exec(text);
    // In ADO.NET, braces are text. Those around a semicolon can only be meant as quotes.
    if (match && (style !== 'ado' || (match[3]?.includes(';') ?? true))) {
      const value =
        match[1]?.replaceAll('""', '"') ??
        match[2]?.replaceAll("''", "'") ??
        match[3]?.replaceAll('}}', '}') ??
        '';
      settings.push([keyword, prisma ? match[1]!.trim().replace(/\{([^}]*)\}/g, '$1') : value]);
      at = pattern.lastIndex;
      continue;
    }
    const end = (text + ';').indexOf(';', equals);
    const value = text.slice(equals + 1, end).trim();
    if (/^["']/.test(value))
      throw new ConnectionStringError(`the quotes of part ${settings.length + 1} are not closed`);
    settings.push([keyword, value]);
    at = end;
  }
  return settings;
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new ConnectionStringError('a "%" in a URL must be written %25');
  }
}

/** URL's own parser refuses `host\instance`, and a password with a bare `#` or `/`. */
function urlSettings(whole: string): Setting[] {
  // Settings may be appended to a URL as to any other form.
  const appended = whole.slice(whole.lastIndexOf('@') + 1).search(/;[\w ]*(?:=|$)/);
  const rest = appended < 0 ? whole : whole.slice(0, whole.lastIndexOf('@') + 1 + appended);
  const query = rest.search(/\?\w[\w +%]*=/);
  const main = query < 0 ? rest : rest.slice(0, query);
  const at = main.lastIndexOf('@');
  const [user = '', ...password] = main.slice(0, Math.max(0, at)).split(':');
  const [server = '', ...path] = main
    .slice(at + 1)
    .split('/')
    .filter(Boolean)
    .map(decode);
  const database = path.pop();
  return [
    ['server', [server, ...path].join('\\')],
    ...(database ? [['database', database] as const] : []),
    ...(user ? [['user', decode(user)] as const, ['password', decode(password.join(':'))] as const] : []),
    ...new URLSearchParams(query < 0 ? '' : rest.slice(query)),
    ...pairs(whole.slice(rest.length), 'ado'),
  ];
}

/** Turns each form of connection string into the same list of settings. */
export function settingsOf(url: string): Setting[] {
  const [, scheme, rest = ''] = /^(jdbc:sqlserver|sqlserver|mssql):\/\/(.*)$/is.exec(url) ?? [];
  if (!scheme) return pairs(url, /(?:^|;)\s*(?:driver|dsn)\s*=/i.test(url) ? 'braced' : 'ado');
  const [server = ''] = rest.split(';');
  const jdbc = /^jdbc/i.test(scheme);
  if (!jdbc && (/^mssql/i.test(scheme) || /[@/?]/.test(server))) return urlSettings(rest);
  return [['server', server], ...pairs(rest.slice(server.length), jdbc ? 'braced' : 'prisma')];
}
