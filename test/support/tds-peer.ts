import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { brotliCompressSync, brotliDecompressSync } from 'node:zlib';
import { isMonitoring, listen } from './network.ts';

// Records and replays TDS conversations. It understands packets, and nothing of what is in them.

const [PRELOGIN, LOGIN] = [0x12, 0x10];
// Prelogin, login, the driver's SET options and the gateway's greeting.
const HANDSHAKE = 4;
const PACKET = 4096;

function onMessages(socket, take) {
  let pending = Buffer.alloc(0);
  let bodies: Buffer[] = [];
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 8 && pending.length >= pending.readUInt16BE(2)) {
      const packet = pending.subarray(0, pending.readUInt16BE(2));
      pending = pending.subarray(packet.length);
      bodies.push(packet.subarray(8));
      if (!(packet[1] & 1)) continue;
      take({ type: packet[0], reset: Boolean(packet[1] & 8), body: Buffer.concat(bodies) });
      bodies = [];
    }
  });
}

export function packets(body, size = PACKET, type = 4) {
  const parts: Buffer[] = [];
  for (let at = 0; at < body.length; at += size - 8) {
    const part = body.subarray(at, at + size - 8);
    const header = Buffer.from([type, at + part.length === body.length ? 1 : 0, 0, 0, 0, 0, 1, 0]);
    header.writeUInt16BE(part.length + 8, 2);
    parts.push(header, part);
  }
  return Buffer.concat(parts);
}

/** A login holds the password and the host's name, so only its kind is kept. */
function keyOf({ type, reset, body }) {
  if (type === PRELOGIN || type === LOGIN) return `login ${type}`;
  return createHash('sha256').update(`${type} ${reset}`).update(body).digest('base64url').slice(0, 16);
}

export const textIn = (body) =>
  body
    .toString('latin1')
    .replaceAll('\0', '')
    .replace(/[^ -~]+/g, ' ');

async function serve(onConnection) {
  const sockets = new Set<net.Socket>();
  const server = net.createServer({ noDelay: true }, (socket) => onConnection(socket, sockets.add(socket)));
  const port = await listen(server);
  return {
    port,
    url: `Server=127.0.0.1,${port};User Id=replay;Password=none;Encrypt=false`,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}

const fileOf = (name) => new URL(`../recordings/${name}.json.br`, import.meta.url);

export function readRecording(name) {
  return JSON.parse(brotliDecompressSync(readFileSync(fileOf(name))).toString('latin1'));
}

export async function startRecorder(name, { host, port }, server) {
  const replies = {};
  const peer = await serve((client) => {
    const upstream = net.connect({ host, port, noDelay: true });
    const asked: any[] = [];
    let count = 0;
    onMessages(client, (request) => asked.push(request));
    onMessages(upstream, ({ body }) => {
      const request = asked.shift();
      const queue = (replies[keyOf(request)] ??= []);
      if ((count++ >= HANDSHAKE && !isMonitoring(request.body)) || queue.length === 0)
        queue.push(body.toString('latin1'));
    });
    client.on('close', () => upstream.destroy());
    client.pipe(upstream).pipe(client);
  });
  const save = () =>
    writeFileSync(
      fileOf(name),
      brotliCompressSync(Buffer.from(JSON.stringify({ server, replies }), 'latin1')),
    );
  return { ...peer, save };
}

/** Answers each request with what `answer` gives. Where that is nothing, it hangs up and notes the request. */
export async function startPeer(answer, packetSize?) {
  const unexpected: string[] = [];
  const peer = await serve((client) => {
    let count = 0;
    onMessages(client, (request) => {
      const reply = answer(request, count++ < HANDSHAKE);
      if (reply)
        return void client.write(
          Buffer.concat([reply].flat().map((message) => packets(message, packetSize))),
        );
      unexpected.push(textIn(request.body).slice(0, 300));
      client.destroy();
    });
  });
  return { ...peer, unexpected };
}

export function startReplay(name) {
  const { replies } = readRecording(name);
  return startPeer((request, handshake) => {
    const queue = replies[keyOf(request)];
    const reply = handshake || isMonitoring(request.body) ? queue?.[0] : queue?.shift();
    return reply && Buffer.from(reply, 'latin1');
  });
}
