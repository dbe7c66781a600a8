import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import * as tds from './documented-replies.ts';
import { scratchFolder } from './scratch.ts';
import { listen } from './network.ts';
import { packets, textIn } from './tds-peer.ts';

// A peer that logs a client in as [MS-TDS] describes, with real TLS, and notes what it was sent.

export const ENCRYPT = { off: 0, on: 1, none: 2, required: 3 };
const [PRELOGIN, LOGIN] = [0x12, 0x10];
let made;

/** A self-signed certificate for localhost and 127.0.0.1. */
export function certificate() {
  if (made) return made;
  const { path, remove } = scratchFolder();
  const options =
    '-x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost'.split(' ');
  const names = 'subjectAltName=DNS:localhost,IP:127.0.0.1';
  execFileSync(
    'openssl',
    ['req', ...options, '-addext', names, '-keyout', path('key'), '-out', path('cert')],
    { stdio: 'ignore' },
  );
  made = { key: readFileSync(path('key'), 'utf8'), cert: readFileSync(path('cert'), 'utf8') };
  remove();
  return made;
}

/** Cuts a stream into pieces whose headers give their sizes. */
function cutter(sizeOf, take) {
  let pending = Buffer.alloc(0);
  return (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 5 && pending.length >= sizeOf(pending)) {
      const piece = pending.subarray(0, sizeOf(pending));
      pending = pending.subarray(piece.length);
      take(piece);
    }
  };
}

/**
 * `setting` is the server's: off, required, none or strict. `answer` takes each message after the prelogin,
 * and where it gives nothing, the usual reply is sent.
 */
export async function startSecurePeer({ setting, answer = (_message): any => undefined }: any) {
  const seen = { messages: [] as any[], largestRecord: 0, serverNames: [] as unknown[] };
  const sockets: net.Socket[] = [];
  const usual = ({ type, text }) => {
    if (type === LOGIN || type === 8) return tds.bytes(tds.packetSize(8000), tds.LOGIN);
    if (text.includes('@@SPID'))
      return tds.bytes(tds.table([{ session: 51, babelfish: 0, exact: 2n ** 63n - 1n }]), tds.done());
    return type === 3 ? tds.bytes(tds.returned(), tds.doneProc()) : tds.done();
  };

  const server = net.createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    let isWrapped = setting !== 'strict';
    let isLoginOnly = false;
    let hasLoggedIn = false;
    const inner = new Duplex({
      read() {},
      write: (chunk, _, done) =>
        void socket.write(isWrapped ? packets(chunk, 4096, PRELOGIN) : chunk, () => done()),
    });
    const secure = new tls.TLSSocket(inner, {
      isServer: true,
      ...certificate(),
      ALPNProtocols: ['tds/8.0'],
    }).on('error', () => {});
    secure.on('secure', () => seen.serverNames.push((secure as any).servername));
    let parts: Buffer[] = [];

    function onPacket(packet, isEncrypted) {
      parts.push(packet);
      if (!(packet[1] & 1)) return;
      const body = Buffer.concat(parts.map((part) => part.subarray(8)));
      const message = {
        type: packet[0],
        body,
        text: textIn(body),
        isEncrypted,
        sizes: parts.map(({ length }) => length),
      };
      parts = [];
      hasLoggedIn ||= message.type === LOGIN;
      const out = isEncrypted && !isLoginOnly ? secure : socket;
      if (message.type !== PRELOGIN)
        return void (seen.messages.push(message), out.write(packets(answer(message) ?? usual(message))));
      if (body[0] !== 0) return void inner.push(body);
      const asked = body[body.readUInt16BE(6)];
      const mode =
        setting === 'required'
          ? asked === ENCRYPT.on
            ? asked
            : ENCRYPT.required
          : setting === 'off'
            ? asked
            : ENCRYPT.none;
      isLoginOnly = mode === ENCRYPT.off;
      out.write(packets(tds.bytes(tds.PRELOGIN.subarray(0, -1), Buffer.from([mode]))));
    }
    secure.on(
      'data',
      cutter(
        (bytes) => bytes.readUInt16BE(2),
        (packet) => onPacket(packet, true),
      ),
    );
    // No TDS packet starts with the first byte of a TLS record.
    const isRecord = (bytes) => bytes[0] >= 20 && bytes[0] <= 23;
    const onPiece = (piece) => {
      if (!isRecord(piece)) return onPacket(piece, false);
      // After such a login a server has no TLS any more.
      if (isLoginOnly && hasLoggedIn) return void socket.destroy();
      isWrapped = false;
      seen.largestRecord = Math.max(seen.largestRecord, piece.length);
      inner.push(piece);
    };
    socket.on(
      'data',
      cutter((bytes) => (isRecord(bytes) ? 5 + bytes.readUInt16BE(3) : bytes.readUInt16BE(2)), onPiece),
    );
  });
  const port = await listen(server);
  onTestFinished(async () => {
    for (const socket of sockets) socket.destroy();
    await once(server.close(), 'close');
  });
  return { port, seen, logins: () => seen.messages.filter(({ type }) => type === LOGIN) };
}
