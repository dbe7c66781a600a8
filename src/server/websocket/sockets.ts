import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { handleProtocols } from 'graphql-ws';
import { type ServerOptions, WebSocketServer } from 'ws';
import type { GatewayMap } from '../../map/schema.js';
import { SocketClient, type SocketSetting } from './socket-client.js';
import { refuseUpgrade } from './upgrade.js';

const MAX_MESSAGE = 2 ** 20;
const GOODBYE_MS = 1000;

/** A gateway's WebSockets. */
export class Sockets {
  readonly #server: WebSocketServer;
  readonly #clients = new Set<SocketClient>();
  #isClosed = false;

  constructor(
    private readonly map: GatewayMap,
    private readonly setting: SocketSetting,
  ) {
    const maxPayload = Math.min(map.limits.body, MAX_MESSAGE);
    const options = {
      noServer: true,
      clientTracking: false,
      handleProtocols,
      maxPayload,
      autoPong: false,
      closeTimeout: GOODBYE_MS,
    };
    this.#server = new WebSocketServer(options as ServerOptions);
  }

  /** Browsers let any page open a WebSocket to any site, and only say which page it is. */
  #allows({ origin, host }: IncomingMessage['headers']): boolean {
    const listed = this.map.server.cors ?? [];
    if (origin === undefined || listed.includes(origin) || listed.includes('*')) return true;
    return URL.canParse(origin) && new URL(origin).host === host;
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const { server, limits } = this.map;
    if (request.url?.split('?')[0] !== server.path)
      return refuseUpgrade(socket, 404, `WebSockets are at ${server.path}.`);
    if (!this.#allows(request.headers))
      return refuseUpgrade(socket, 403, 'This site is not listed in server.cors.');
    if (this.#isClosed) return refuseUpgrade(socket, 503, 'The gateway is shutting down.');
    if (this.#clients.size >= limits.subscriptions)
      return refuseUpgrade(
        socket,
        503,
        `The gateway holds at most ${limits.subscriptions} WebSockets (limits.subscriptions).`,
      );
    this.#server.handleUpgrade(request, socket, head, (opened) => {
      const client = new SocketClient(opened, request, this.setting);
      this.#clients.add(client);
      opened.once('close', () => this.#clients.delete(client));
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#clients].map((client) => client.leave()));
  }
}
