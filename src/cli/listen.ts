import { once } from 'node:events';
import { createServer, IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { MapFile } from '../map/read-map.js';
import { LONGEST_TIMER } from '../map/schema.js';
import type { Assembled } from '../server/assemble.js';
import { refuseUpgrade } from '../server/websocket/upgrade.js';

export interface ListenOptions {
  readonly port: number;
  readonly host: string;
}

/** What is being served now. */
export interface Served extends Assembled {
  readonly file: MapFile;
}

const LOOPBACK = /^(?:(?:[\w-]+\.)*localhost|127(?:\.\d{1,3}){3}|\[?::1\]?)$/i;
const LOCAL_ONLY = 'Without an auth section, this gateway answers to localhost only.';
// Longer than the idle time of common load balancers, which would otherwise reuse a socket as it closes.
const KEEP_ALIVE_MS = 75_000;
// Both count from the end of the longest timeout. Between them, cancelled calls have time to end.
const HANG_UP_MS = 2000;
const EXIT_MS = 5000;

export function refuseIfOpen({ map }: MapFile, host: string): void {
  if (map.auth !== undefined || LOOPBACK.test(host)) return;
  throw new Error(
    `Refusing to listen on ${host}: the map has no auth section, so anyone who reaches this port could call its procedures.\n` +
      '  Add auth with jwks or secret, or "auth: none" if an open gateway is meant.',
  );
}

/** A web page can point a name of its own at 127.0.0.1, and would then count as the same origin. */
function isRebound({ map }: MapFile, { headers }: IncomingMessage): boolean {
  return map.auth === undefined && !LOOPBACK.test(headers.host?.replace(/:\d+$/, '') ?? 'localhost');
}

/** Node gives every upgrade to that event's listener. Java's client offers h2c with ordinary requests. */
class OnlyWebSocketUpgrades extends IncomingMessage {
  declare private wantsUpgrade: boolean | null;

  get upgrade(): boolean {
    return this.wantsUpgrade === true && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(wanted: boolean | null) {
    this.wantsUpgrade = wanted;
  }
}

/** Serves until SIGTERM or SIGINT, and resolves once the requests in flight have been answered. */
export async function listen({ port, host }: ListenOptions, served: () => Served): Promise<void> {
  let draining = false;
  const options = { keepAliveTimeout: KEEP_ALIVE_MS, IncomingMessage: OnlyWebSocketUpgrades };
  const server = createServer(options, (request, response) => {
    const { file, handler } = served();
    if (draining) response.setHeader('connection', 'close');
    if (isRebound(file, request)) response.writeHead(403).end(`${LOCAL_ONLY}\n`);
    else handler(request, response);
  });
  server.on('upgrade', (request, socket, head) => {
    const { file, upgrade } = served();
    if (isRebound(file, request)) refuseUpgrade(socket, 403, LOCAL_ONLY);
    else upgrade(request, socket, head);
  });
  await once(server.listen(port, host), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE'
      ? new Error(`Port ${port} is in use; choose another with --port.`)
      : error;
  });

  const stopped = new Promise<void>((resolve) => {
    // A second signal finds no listener, and ends the process at once.
    const stop = (): void => {
      process.off('SIGTERM', stop).off('SIGINT', stop);
      resolve();
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
  const { map } = served().file;
  const address = `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}${map.server.path}`;
  console.log(`procql is serving ${address}`);
  await stopped;

  draining = true;
  const timeouts = [...Object.values(map.queries), ...Object.values(map.mutations)].map(
    ({ timeout }) => timeout ?? 0,
  );
  const longest = Math.min(Math.max(map.limits.timeout, ...timeouts), LONGEST_TIMER - EXIT_MS);
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const hangUp = setTimeout(() => server.closeAllConnections(), longest + HANG_UP_MS);
  // A login to a server that has gone silent would hold the process for longer.
  setTimeout(() => process.exit(), longest + EXIT_MS).unref();
  await Promise.all([once(server.close(), 'close'), served().drain()]);
  clearInterval(sweep);
  clearTimeout(hangUp);
}
