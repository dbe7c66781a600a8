import { createSecretKey } from 'node:crypto';
import { createRemoteJWKSet, errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey } from 'jose';
import { ALGORITHMS, type AuthMap } from '../../map/schema.js';
import type { Claims } from '../../runtime/calls/caller.js';
import { gatewayError } from '../../runtime/errors.js';
import type { Logger } from '../../runtime/telemetry/log.js';
import { parseJson } from '../../values/json.js';

const REFRESH_MS = 600_000;
const COOLDOWN_MS = 1000;
const CLOCK_TOLERANCE_S = 5;

class KeysUnavailable extends Error {}

/** jose's own cache fails every request once it is stale during an outage. This one keeps the last good keys. */
function remoteKeys(url: string, log: Logger): JWTVerifyGetKey {
  const keys = createRemoteJWKSet(new URL(url), { cacheMaxAge: Infinity, cooldownDuration: Infinity });
  let triedAt = -Infinity;
  let reload = Promise.resolve(false);
  const refresh = (olderThan: number): Promise<boolean> => {
    if (Date.now() - triedAt < olderThan) return reload;
    triedAt = Date.now();
    reload = keys.reload().then(
      () => true,
      () => {
        log.warn('The keys at auth.jwks could not be fetched');
        return false;
      },
    );
    return reload;
  };
  return async (header, token) => {
    if (!keys.jwks() && !(await refresh(COOLDOWN_MS))) throw new KeysUnavailable();
    void refresh(REFRESH_MS);
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      // An unknown key may be a new one. Waiting out the cooldown keeps forged ones from flooding the provider.
      await new Promise((resolve) => setTimeout(resolve, Math.max(0, triedAt + COOLDOWN_MS - Date.now())));
      if (!(await refresh(COOLDOWN_MS / 2))) throw new KeysUnavailable();
      return keys(header, token);
    }
  };
}

/** Cognito's access tokens name their application in `client_id`, and have no `aud`. */
function checkAudience(claims: JWTPayload, audience: AuthMap['audience']): void {
  const named = [claims.aud ?? claims.client_id].flat();
  if (audience && !audience.some((one) => named.includes(one)))
    throw new errors.JWTClaimValidationFailed('not accepted', claims, 'aud');
}

function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'it has expired';
  if (error instanceof errors.JWTClaimValidationFailed)
    return `its claim ${error.claim} is missing or not accepted`;
  return error instanceof errors.JOSEAlgNotAllowed
    ? 'its algorithm is not accepted'
    : 'its form or signature is wrong';
}

/** Gives the claims of an Authorization header, or rejects with the client's error. */
export type Verifier = (header: string) => Promise<Claims>;

export function tokenVerifier(
  { jwks, secret, issuer, audience, algorithms }: AuthMap,
  log: Logger,
): Verifier {
  const shared = secret === undefined ? undefined : createSecretKey(secret, 'utf8');
  const key: JWTVerifyGetKey = shared ? () => shared : remoteKeys(jwks!, log);
  const options = {
    issuer,
    algorithms: algorithms ?? (shared ? ALGORITHMS.secret : ALGORITHMS.jwks),
    requiredClaims: ['exp'],
    clockTolerance: CLOCK_TOLERANCE_S,
  };
  return async (header) => {
    const token = /^Bearer +(\S+)$/i.exec(header)?.[1] ?? '';
    try {
      checkAudience((await jwtVerify(token, key, options)).payload, audience);
    } catch (error) {
      if (error instanceof KeysUnavailable) {
        throw gatewayError('UNAVAILABLE', "The identity provider's keys cannot be fetched.", {
          http: { status: 503 },
        });
      }
      const http = { status: 401, headers: { 'www-authenticate': 'Bearer error="invalid_token"' } };
      throw gatewayError('UNAUTHENTICATED', `The token is not valid: ${reasonOf(error)}.`, { http });
    }
    // jose's own claims went through JSON.parse, which turns a long numeric id into its neighbour's.
    return parseJson(Buffer.from(token.split('.')[1]!, 'base64url').toString()) as Claims;
  };
}
