import { once } from 'node:events';
import net from 'node:net';

export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server.address().port;
}

// Below the ports that the system hands out, and apart for each worker, so that nothing else takes one meanwhile.
let nextPort = 20_000 + 2000 * Number(process.env.VITEST_POOL_ID ?? 0);

/** A loopback port on which nothing listens. */
export async function freePort() {
  const server = net.createServer();
  const port = await listen(server, nextPort++).catch(() => undefined);
  if (!port) return freePort();
  await once(server.close(), 'close');
  return port;
}

// PostgreSQL's goodbye, which has no answer.
const TERMINATE = Buffer.from('X\0\0\0\x04');
// The TDS packet that also carries the TLS handshake, which SQL Server makes even with Encrypt=false.
const PRELOGIN = 0x12;

/** The queries that the gateway sends beside its calls, whenever they are due. */
export const isMonitoring = (request) =>
  /pg_stat_activity|dm_exec_sessions|procql:versions/.test(request.toString('latin1').replaceAll('\0', ''));

/**
 * Stands between the gateway and a server, to count round trips and to break the connection. The first
 * `login` round trips of each connection are not counted, nor is a TDS login's TLS handshake, or monitoring.
 */
export async function startProxy(host, port, login = 0) {
  const sockets = new Map<net.Socket, net.Socket>();
  const frozen = new Set<net.Socket>();
  const some = (share, random) => [...sockets].filter(() => share === 1 || random() < share);
  const proxy = {
    port: 0,
    /** Where new connections go. */
    target: { host, port },
    roundTrips: 0,
    bytesDown: 0,
    /** The bytes that went into connections since they were last frozen. */
    swallowed: 0,
    /** While true, connections are closed as they come. */
    refusing: false,
    /** While true, connections are frozen as they come. */
    freezing: false,
    /** A request for which this is true reaches the server, but its answer is lost with the connection. */
    loseAnswerTo: undefined as ((request: Buffer) => boolean) | undefined,
    cut(share = 1, random = Math.random) {
      for (const [client] of some(share, random)) client.destroy();
    },
    /** As a firewall does: the gateway hears nothing more, not even that its goodbye has arrived. */
    freeze(share = 1, random = Math.random) {
      proxy.swallowed = 0;
      for (const [client, upstream] of some(share, random)) freeze(client, upstream);
    },
    /** The frozen connections that the gateway has not ended. */
    get frozen() {
      return [...frozen].filter((client) => !client.readableEnded && !client.destroyed).length;
    },
    async count(work) {
      const before = proxy.roundTrips;
      await work();
      return proxy.roundTrips - before;
    },
    async close() {
      proxy.cut();
      for (const client of frozen) client.destroy();
      await once(server.close(), 'close');
    },
  };
  function freeze(client, upstream) {
    sockets.delete(client);
    frozen.add(client);
    client.allowHalfOpen = true;
    upstream.unpipe().destroy();
    client.unpipe().resume();
  }
  const server = net.createServer({ noDelay: true }, (client) => {
    if (proxy.refusing) return void client.destroy();
    const upstream = net.connect({ host: proxy.target.host, port: proxy.target.port, noDelay: true });
    let answered = true;
    let doomed = false;
    let isMonitor = false;
    let trips = 0;
    sockets.set(client, upstream);
    client.on('data', (chunk) => {
      if (frozen.has(client)) proxy.swallowed += chunk.length;
      const isHandshake = trips > 0 && trips < login && chunk[0] === PRELOGIN;
      isMonitor ||= isMonitoring(chunk.subarray(0, 1000));
      if (answered && !isHandshake && !chunk.equals(TERMINATE) && ++trips > login && !isMonitor)
        proxy.roundTrips++;
      answered = false;
      doomed ||= !isMonitor && Boolean(proxy.loseAnswerTo?.(chunk));
    });
    upstream.on('data', (chunk) => {
      answered = true;
      proxy.bytesDown += chunk.length;
      if (doomed) client.destroy();
    });
    client
      .on('error', () => {})
      .on('close', () => (sockets.delete(client), upstream.destroySoon(), upstream.resume()));
    upstream.on('error', () => {}).on('close', () => frozen.has(client) || client.destroySoon());
    client.pipe(upstream).pipe(client);
    if (proxy.freezing) freeze(client, upstream);
  });
  proxy.port = await listen(server);
  return proxy;
}
