export interface RedisNode {
  readonly host: string;
  readonly port: number;
}

/** A Cluster or a Sentinel group. ioredis reads the address of a single server itself. */
export interface RedisGroup {
  readonly kind: 'cluster' | 'sentinel';
  readonly nodes: RedisNode[];
  readonly tls: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** The name under which the sentinels know the primary. */
  readonly name: string;
  readonly db: number;
  readonly sentinelUsername: string | undefined;
  readonly sentinelPassword: string | undefined;
}

const GROUP =
  /^redis(?<tls>s?)\+(?<kind>cluster|sentinel):\/\/(?:(?<login>.*)@)?(?<hosts>[^/?@]+)(?<rest>[/?].*)?$/;
const FORMS =
  'redis://host:port, redis+cluster://host:port,host:port or redis+sentinel://host:port,host:port/name';

function readGroup(url: string): RedisGroup {
  const { tls, kind, login = '', hosts, rest = '' } = GROUP.exec(url)!.groups!;
  const parts = hosts!.split(',').map((host) => new URL(`redis://${login}@${host}${rest}`));
  const { username, password, pathname, searchParams } = parts[0]!;
  const [name = '', db = '0'] = pathname.split('/').filter(Boolean).map(decodeURIComponent);
  if (kind === 'sentinel' ? !name || !/^\d+$/.test(db) : name) throw new Error('wrong path');
  return {
    kind: kind as RedisGroup['kind'],
    nodes: parts.map(({ hostname, port }) => ({
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || (kind === 'sentinel' ? 26_379 : 6379)),
    })),
    tls: tls === 's',
    username: decodeURIComponent(username) || undefined,
    password: decodeURIComponent(password) || undefined,
    name,
    db: Number(db),
    sentinelUsername: searchParams.get('sentinelUsername') ?? undefined,
    sentinelPassword: searchParams.get('sentinelPassword') ?? undefined,
  };
}

/** Undefined for the address of a single server. An error never quotes the address, which may hold a password. */
export function redisGroupOf(url: string): RedisGroup | undefined {
  if (!/^[\w-]+[+-](?:cluster|sentinel):|^rediss?:\/\/(?:.*@)?[^@/?]*,[^@]*$/i.test(url)) return undefined;
  try {
    return readGroup(url);
  } catch {
    throw new Error(`redis.url: expected ${FORMS}; rediss in the place of redis turns TLS on.`);
  }
}
