import { createRequire } from 'node:module';
import net from 'node:net';
import tls from 'node:tls';
import { expect, it, onTestFinished, vi } from 'vitest';
import { openDatabase } from '../../src/database/open.ts';
import { Interrupt } from '../../src/database/interrupt.ts';
import { project } from '../support/cli.ts';
import * as tds from '../support/documented-replies.ts';
import { savedFile } from '../support/gateway.ts';
import { listen } from '../support/network.ts';
import { certificate, startSecurePeer } from '../support/secure-peer.ts';

const USER = 'User Id=app;Password=pw';
const TRUST = 'TrustServerCertificate=true';

async function connect({ port }, settings, host = '127.0.0.1') {
  const database = await openDatabase({
    url: `Server=${host},${port};${settings}`,
    queue: 1,
    resetAlways: false,
  });
  onTestFinished(() => database.close());
  await database.ping(new Interrupt());
  return database;
}

/** As NODE_EXTRA_CA_CERTS would. */
function trustCertificate() {
  const spy = vi
    .spyOn(Object.getPrototypeOf(tls.createSecureContext().context), 'addRootCerts')
    .mockImplementation(function (this: any) {
      this.addCACert(certificate().cert);
    });
  onTestFinished(() => spy.mockRestore());
}

const refusing = (...errors) =>
  tds.bytes(
    errors.map(([number, text]) => tds.error(number, text)),
    tds.done(2),
  );

it.each([
  ['off', 'Encrypt=False', [true, false]],
  ['required', 'Encrypt=Optional', [true, true]],
  ['none', 'Encrypt=False', [false, false]],
  ['off', `Encrypt=True;${TRUST}`, [true, true]],
  ['off', 'Encrypt=disable', [false, false]],
])(
  'where the server has encryption %s, %s protects the login and the calls: %j',
  async (setting, encrypt, expected) => {
    const peer = await startSecurePeer({ setting });
    await connect(peer, `${USER};${encrypt}`);
    const [login, ...later] = peer.seen.messages.map(({ isEncrypted }) => isEncrypted);
    expect([login, ...new Set(later)]).toEqual(expected);
  },
);

it('sends a long token in packets of 4,096 bytes, all encrypted', async () => {
  const peer = await startSecurePeer({ setting: 'off' });
  await connect(peer, `Access Token=${'t'.repeat(5000)};Encrypt=False;${TRUST}`);
  expect(peer.logins()[0]).toMatchObject({ isEncrypted: true, sizes: [4096, 4096, expect.any(Number)] });
});

it.each([
  ['strict', 'Encrypt=strict'],
  ['required', 'Encrypt=true'],
])('keeps TLS records within the agreed packet size under %s', async (setting, encrypt) => {
  trustCertificate();
  const peer = await startSecurePeer({ setting });
  const database = await connect(peer, `${USER};${encrypt}`, 'localhost');
  const parameters = [
    { name: 't', type: { kind: 'text', name: 'nvarchar', encoding: 'utf-16' }, direction: 'in' },
  ];
  await database.run(
    [{ procedure: { schema: 'dbo', name: 'p', parameters }, values: ['x'.repeat(100_000)] }] as any,
    { interrupt: new Interrupt() },
  );
  expect(peer.seen.messages.at(-1).sizes.slice(0, 25)).toEqual(Array(25).fill(8000));
  // A record adds a header and a tag to its text.
  expect(peer.seen.largestRecord).toBeLessThan(8000 + 64);
});

it('checks the certificate of an address, and names no address to TLS', async () => {
  const peer = await startSecurePeer({ setting: 'required' });
  await expect(connect(peer, USER)).rejects.toThrow(/SELF_SIGNED.*add TrustServerCertificate=true/);
  await expect(connect(peer, USER, 'localhost')).rejects.toThrow(
    /self.signed.*add TrustServerCertificate=true/,
  );
  trustCertificate();
  await expect(connect(peer, `${USER};Host Name In Certificate=127.0.0.2`)).rejects.toThrow(
    /altnames.*Host Name In Certificate/,
  );
  expect(peer.logins()).toEqual([]);
  await connect(peer, USER);
  expect(peer.seen.serverNames).not.toContain('127.0.0.1');
});

it.each([
  ['Service Principal', 'ClientSecretCredential'],
  ['Password', 'UsernamePasswordCredential'],
])(
  "asks the server for the tenant of the portal's string for Active Directory %s",
  async (mode, credential) => {
    const identity = createRequire(import.meta.url)('@azure/identity');
    const spy = vi.spyOn(identity[credential].prototype, 'getToken').mockImplementation(function (this: any) {
      return Promise.resolve({ token: `token of ${this.tenantId}` });
    });
    onTestFinished(() => spy.mockRestore());
    const info = tds.bytes(
      tds.fedAuthInfo('https://login.example.test/0A1B-2C', 'https://database.example.test/'),
      tds.done(),
    );
    const peer = await startSecurePeer({
      setting: 'required',
      answer: ({ type }) => (type === 0x10 ? info : undefined),
    });
    await connect(peer, `${USER};${TRUST};Authentication="Active Directory ${mode}"`);
    expect(peer.seen.messages[1].text).toContain('token of 0A1B-2C');
  },
);

it('signs in as the workload identity that the string names', async () => {
  vi.stubEnv('AZURE_FEDERATED_TOKEN_FILE', savedFile('token', 'assertion'));
  vi.stubEnv('AZURE_TENANT_ID', '0A1B-2C');
  const { ClientAssertionCredential } = await import('@azure/identity');
  const spy = vi.spyOn(ClientAssertionCredential.prototype, 'getToken');
  spy.mockImplementation(async function (this: any, scopes) {
    const token = `${await this.getAssertion()} of ${this.tenantId} for ${scopes}`;
    return { token, expiresOnTimestamp: Infinity };
  });
  onTestFinished(() => void (spy.mockRestore(), vi.unstubAllEnvs()));
  const info = tds.fedAuthInfo('https://login.example.test/0A1B-2C', 'https://database.example.test/');
  const peer = await startSecurePeer({
    setting: 'required',
    answer: ({ type }) => (type === 0x10 ? tds.bytes(info, tds.done()) : undefined),
  });
  await connect(peer, `User Id=client;${TRUST};Authentication=Active Directory Workload Identity`);
  expect(peer.seen.messages[1].text).toContain('assertion of 0A1B-2C for https://database.example.test/');
});

it('waits for a paused database for as long as the string allows', async () => {
  let refusals = 3;
  const paused = refusing([40_613, 'Database is not currently available.']);
  const peer = await startSecurePeer({
    setting: 'none',
    answer: ({ type }) => (type === 0x10 && refusals-- > 0 ? paused : undefined),
  });
  await connect(peer, `${USER};Encrypt=false;Connection Timeout=3600`);
  refusals = Infinity;
  await expect(connect(peer, `${USER};Encrypt=false;Connection Timeout=1`)).rejects.toThrow(
    /40613.*Connection Timeout=90|in 1000ms/,
  );
});

it('names a wrong database, at the first try', async () => {
  const wrong = refusing(
    [4060, 'Cannot open database "Shpo" requested by the login.'],
    [18_456, "Login failed for user 'app'."],
  );
  const peer = await startSecurePeer({ setting: 'none', answer: () => wrong });
  await expect(connect(peer, `${USER};Encrypt=false;Database=Shpo`)).rejects.toThrow(
    /Cannot open database "Shpo".*Login failed.*check the name in Database/,
  );
  expect(peer.logins()).toHaveLength(1);
});

it.each([
  ['TLS', { setting: 'required' }, /TrustServerCertificate=true/],
  [
    'login',
    { setting: 'off', answer: () => refusing([18_456, "Login failed for user 'app'."]) },
    /for user …\. .*check User Id and Password/,
  ],
])('doctor stops at %s, with the cure', async (step, settings, cure) => {
  const { port } = await startSecurePeer(settings);
  const { code, output } = await project({}).run([
    'doctor',
    '--url',
    `Server=127.0.0.1,${port};${USER};Encrypt=${step === 'TLS'}`,
  ]);
  expect([code, output.trim().split('\n').at(-2)]).toEqual([
    1,
    expect.stringMatching(new RegExp(`^FAIL ${step} .*${cure.source}`)),
  ]);
});

it.each([
  ['stays silent', (port) => `Server=127.0.0.1,${port};${USER};Connect Timeout=1`, () => {}],
  ['hangs up', (port) => `Server=127.0.0.1,${port};${USER}`, (socket) => socket.end()],
  ['hangs up on PostgreSQL', (port) => `postgres://app:pw@127.0.0.1:${port}/shop`, (socket) => socket.end()],
])('doctor does not blame the password where the port %s', async (_, urlOf, greet) => {
  const server = net.createServer((socket) => greet(socket.on('error', () => {}).resume()));
  const port = await listen(server);
  onTestFinished(() => void server.close());
  const { code, output } = await project({}).run(['doctor', '--url', urlOf(port)]);
  expect([code, ...output.trim().split('\n').slice(-3, -1)]).toEqual([
    1,
    expect.stringMatching(/^ok +port/),
    expect.stringMatching(/^FAIL handshake .*the database's own port/),
  ]);
});
