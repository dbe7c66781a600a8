import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A loopback port on which nothing listens. */
export async function freePort() {
  const server = net.createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}

/** Stands between the gateway and a server, to count round trips and to break the connection. */
export async function startProxy(host, port) {
  const sockets = new Set<net.Socket>();
  const proxy = {
    port: 0,
    roundTrips: 0,
    bytesDown: 0,
    /** While true, connections are closed as they come. */
    refusing: false,
    /** A request for which this is true reaches the server, but its answer is lost with the connection. */
    loseAnswerTo: undefined as ((request: Buffer) => boolean) | undefined,
    cut(share = 1, random = Math.random) {
      for (const socket of sockets) if (share === 1 || random() < share) socket.destroy();
    },
    /** The round trips of some work, once any clean-up after it is over. */
    async count(work) {
      const before = proxy.roundTrips;
      await work();
      await sleep(50);
      return proxy.roundTrips - before;
    },
    async close() {
      proxy.cut();
      await once(server.close(), 'close');
    },
  };
  const server = net.createServer({ noDelay: true }, (client) => {
    if (proxy.refusing) return void client.destroy();
    const upstream = net.connect({ host, port, noDelay: true });
    let answered = true;
    let doomed = false;
    sockets.add(client);
    client.on('data', (chunk) => {
      if (answered) proxy.roundTrips++;
      answered = false;
      doomed ||= Boolean(proxy.loseAnswerTo?.(chunk));
    });
    upstream.on('data', (chunk) => {
      answered = true;
      proxy.bytesDown += chunk.length;
      if (doomed) client.destroy();
    });
    client
      .on('error', () => {})
      .on('close', () => (sockets.delete(client), upstream.destroySoon(), upstream.resume()));
    upstream.on('error', () => {}).on('close', () => client.destroySoon());
    client.pipe(upstream).pipe(client);
  });
  proxy.port = await listen(server);
  return proxy;
}
