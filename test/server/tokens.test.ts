import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, UnsecuredJWT } from 'jose';
import { expect, it, onTestFinished, vi } from 'vitest';
import { ANY, onEngines } from '../support/engines.ts';
import { AUTH, SECRET, sign } from '../support/gateway.ts';
import { listen } from '../support/network.ts';

const postgres = "CREATE FUNCTION me(id text) RETURNS text LANGUAGE sql AS 'SELECT id'";
const QUERIES =
  '\nqueries: { me: { procedure: me, parameters: { id: { claim: sub } }, results: { id: String } } }';
const present = async (client, token) =>
  client.ask('{ me { id } }', {}, { headers: { authorization: `Bearer ${await token}` } });

onEngines({ postgres, map: AUTH + QUERIES, only: [ANY] }, (on) => {
  it.each([
    ['another secret', () => sign({}, Buffer.from(`not ${SECRET}`)), 'signature'],
    [
      'no signature',
      () => new UnsecuredJWT({ iss: 'tests', aud: 'procql', exp: 4_102_444_800 }).encode(),
      'algorithm',
    ],
    ['a past expiry', () => sign({ exp: 1000 }), 'expired'],
    ['no expiry', () => sign({ exp: undefined }), 'claim exp'],
    ['a future start', () => sign({ nbf: 4_102_444_000 }), 'claim nbf'],
    ['another issuer', () => sign({ iss: 'other' }), 'claim iss'],
    ['another audience', () => sign({ aud: 'other' }), 'claim aud'],
    ['another client', () => sign({ aud: undefined, token_use: 'access', client_id: 'other' }), 'claim aud'],
    [
      'another audience for this client',
      () => sign({ aud: 'other', token_use: 'access', client_id: 'procql' }),
      'claim aud',
    ],
    ['no form', () => 'nonsense', 'form'],
  ])('refuses a token with %s', async (_, token, reason) => {
    const answer = await present(on, token());
    expect(answer).toMatchObject({
      status: 401,
      data: undefined,
      codes: ['UNAUTHENTICATED'],
      message: expect.stringContaining(reason),
    });
    expect(answer.headers.get('www-authenticate')).toContain('Bearer');
  });

  it("accepts Cognito's access token, which has a client_id and no aud", async () => {
    expect(
      (await present(on, sign({ sub: 'a', aud: undefined, token_use: 'access', client_id: 'procql' }))).data,
    ).toEqual({ me: { id: 'a' } });
  });

  it('accepts only the listed algorithms', async () => {
    const strict = await on.serve(AUTH.replace(' }', ', algorithms: HS512 }') + QUERIES);
    expect((await present(strict, sign({ sub: 'a' }))).status).toBe(401);
    expect((await present(strict, sign({ sub: 'a' }, Buffer.from(SECRET), { alg: 'HS512' }))).data).toEqual({
      me: { id: 'a' },
    });
  });

  it('caches the keys of a JWKS, follows a rotation, and outlives an outage', async () => {
    const provider = { keys: [] as object[], up: false, fetches: 0 };
    const server = createServer((_, response) => {
      provider.fetches++;
      response.writeHead(provider.up ? 200 : 503).end(JSON.stringify({ keys: provider.keys }));
    });
    onTestFinished(() => (vi.useRealTimers(), void server.close()));
    const served = await on.serve(
      `auth: { jwks: "http://127.0.0.1:${await listen(server)}/keys", issuer: tests, audience: procql }${QUERIES}`,
    );
    async function rotate(kid) {
      const { publicKey, privateKey } = await generateKeyPair('ES256');
      provider.keys = [{ ...(await exportJWK(publicKey)), kid }];
      return sign({ sub: kid }, privateKey, { alg: 'ES256', kid });
    }
    const statusOf = async (token) => (await present(served, token)).status;

    const first = await rotate('first');
    expect((await present(served, first)).codes).toEqual(['UNAVAILABLE']);
    provider.up = true;
    await expect.poll(() => statusOf(first)).toBe(200);
    const { fetches } = provider;
    expect([await statusOf(first), await statusOf(sign({ sub: 'a' })), provider.fetches]).toEqual([
      200,
      401,
      fetches,
    ]);

    const second = await rotate('second');
    expect([await statusOf(second), await statusOf(first)]).toEqual([200, 401]);

    provider.up = false;
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 86_400_000 });
    expect(await statusOf(second)).toBe(200);
    await expect
      .poll(() => served.logs.filter(({ msg }) => msg.includes('could not be fetched')).length)
      .toBe(2);
    expect(await statusOf(second)).toBe(200);
  });
});
