import { isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { checkServerIdentity, TLSSocket } from 'node:tls';
import type { DriverConnection } from '../link.js';
import { DEFAULT_PACKET_SIZE, MESSAGE } from '../tds/protocol.js';

// tedious makes the login. These hooks mend it where it departs from what SQL Server and Azure expect.

/** `optional` is ADO.NET's `Encrypt=False`: the login is protected, and the server decides on the rest. */
export type Encryption = 'strict' | 'required' | 'optional' | 'none';

export interface LoginSettings {
  readonly encryption: Encryption;
  /** The Entra ID tenant is the one that the server names. */
  readonly asksForTenant: boolean;
}

export interface LoginError {
  readonly number: number;
  readonly message: string;
}

interface MessageIo {
  securePair?: { readonly cleartext: TLSSocket; readonly encrypted: Duplex };
  readonly incomingMessageStream: Duplex;
  readonly outgoingMessageStream: Duplex;
  packetSize(size?: number): number;
  sendMessage(type: number, data?: Buffer, reset?: boolean): unknown;
  startTls(credentials: object, host: string, trust: boolean): Promise<void>;
}

interface LoggingIn extends Omit<DriverConnection, 'messageIo'> {
  readonly socket: Socket;
  readonly messageIo: MessageIo;
  readonly config: {
    readonly authentication: { readonly type: string; readonly options: { tenantId?: string } };
  };
  sendPreLogin(): void;
  performTlsNegotiation(reply: { encryptionString: string }, signal: AbortSignal): Promise<void>;
  sendLogin7Packet(): void;
  createTokenStreamParser(
    message: unknown,
    handler: { onFedAuthInfo(token: { stsurl?: string }): void },
  ): unknown;
}

const [ENCRYPTION_OPTION, ENCRYPT_OFF, OPTION_SIZE] = [1, 0, 5];

/** tedious can only say that it wants TLS, or that it has none. */
function offerEncryption(io: MessageIo): void {
  const send = io.sendMessage.bind(io);
  io.sendMessage = (type, data, reset) => {
    io.sendMessage = send;
    for (let at = 0; type === MESSAGE.prelogin && data![at] !== 0xff; at += OPTION_SIZE)
      if (data![at] === ENCRYPTION_OPTION) data![data!.readUInt16BE(at + 1)] = ENCRYPT_OFF;
    return send(type, data, reset);
  };
}

/** TLS takes no address as the server's name, so the certificate is checked for it afterwards. */
function allowAddresses(io: MessageIo): void {
  const start = io.startTls.bind(io);
  io.startTls = async (credentials, host, trust) => {
    if (!isIP(host)) return start(credentials, host, trust);
    await start(credentials, '', true);
    const { cleartext } = io.securePair!;
    const code = String(cleartext.authorizationError ?? '');
    const isTrusted = code === '' || code === 'ERR_TLS_CERT_ALTNAME_INVALID';
    const problem = isTrusted
      ? checkServerIdentity(host, cleartext.getPeerCertificate())
      : new Error(`the certificate is not trusted: ${code}`);
    if (problem && !trust) throw problem;
  };
}

/** The reply to the login comes in the clear, and so does all that is sent after it. */
function endTlsAfterLogin({ socket, messageIo: io }: LoggingIn): void {
  const { cleartext, encrypted } = io.securePair!;
  io.securePair = undefined;
  cleartext.unpipe(io.incomingMessageStream);
  socket.unpipe(encrypted).pipe(io.incomingMessageStream);
  // The login leaves in the background, and only its reply shows that all of it has.
  socket.prependOnceListener('data', () => {
    encrypted.unpipe(socket);
    io.outgoingMessageStream.unpipe(cleartext).pipe(socket);
  });
}

function takeTenantFromServer(connection: LoggingIn): void {
  const parse = connection.createTokenStreamParser.bind(connection);
  connection.createTokenStreamParser = (message, handler) => {
    const note = handler.onFedAuthInfo.bind(handler);
    handler.onFedAuthInfo = (token) => {
      const tenant = /\/([\w.-]+)\/?$/.exec(token.stsurl ?? '')?.[1];
      if (tenant) connection.config.authentication.options.tenantId = tenant;
      note(token);
    };
    return parse(message, handler);
  };
}

/** Gives the list that fills with the server's errors, of which tedious keeps only the last. */
export function mendLogin(
  driver: DriverConnection,
  { encryption, asksForTenant }: LoginSettings,
): LoginError[] {
  const connection = driver as unknown as LoggingIn;
  const prelogin = connection.sendPreLogin.bind(connection);
  const negotiate = connection.performTlsNegotiation.bind(connection);
  const logIn = connection.sendLogin7Packet.bind(connection);
  // Only a login's first packet could be protected, and a token needs more.
  const mayEndTls =
    encryption === 'optional' && /^(?:default|ntlm)$/.test(connection.config.authentication.type);
  let endsTls = false;

  connection.sendPreLogin = () => {
    const { messageIo: io, socket } = connection;
    // Until a size is agreed, a larger packet or TLS record makes Azure reset the connection.
    io.packetSize(Math.min(DEFAULT_PACKET_SIZE, io.packetSize()));
    if (socket instanceof TLSSocket) socket.setMaxSendFragment(io.packetSize());
    if (mayEndTls) offerEncryption(io);
    allowAddresses(io);
    prelogin();
  };
  connection.performTlsNegotiation = (reply, signal) => {
    endsTls = mayEndTls && reply.encryptionString === 'OFF';
    if (endsTls) reply.encryptionString = 'ON';
    return negotiate(reply, signal);
  };
  connection.sendLogin7Packet = () => {
    // tedious would send the password in the clear to a server that declines TLS, even when told to encrypt.
    if (encryption === 'required' && !connection.messageIo.securePair)
      throw new Error('the server offers no encryption; add Encrypt=false to connect without it');
    logIn();
    if (endsTls) endTlsAfterLogin(connection);
  };
  if (asksForTenant) takeTenantFromServer(connection);
  const errors: LoginError[] = [];
  const note = (error: LoginError): void => void errors.push(error);
  connection.on('errorMessage', note).once('connect', () => connection.off('errorMessage', note));
  return errors;
}
