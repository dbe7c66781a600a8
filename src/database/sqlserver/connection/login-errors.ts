import { messageOf } from '../../database-error.js';
import type { LoginError } from './login.js';

const PAUSED = 40_613;
/** A database that is resuming, moving or busy. */
const PASSING = new Set([
  PAUSED,
  4221,
  10_928,
  10_929,
  40_143,
  40_197,
  40_501,
  40_540,
  42_108,
  42_109,
  49_918,
  49_919,
  49_920,
]);

const CURES: ReadonlyArray<readonly [cause: RegExp, cure: string]> = [
  [/\[4060\]|database .* does not exist/, 'check the name in Database, and that this login has a user there'],
  [
    new RegExp(`\\[${PAUSED}\\]`),
    'a paused database takes about a minute to resume, so add Connection Timeout=90',
  ],
  [/\[40615\]/, "add this machine's address to the server's firewall rules"],
  [/\[18456\]|Login failed/i, 'check User Id and Password, and that the server allows SQL logins'],
  [
    /self[-_ ]signed[_ ]cert(?!.*chain)/i,
    'a default install makes a new certificate at each start, so add TrustServerCertificate=true, or give the server a certificate from a CA',
  ],
  [
    /altname|does not match/i,
    'connect by the name in the certificate, or give that as Host Name In Certificate',
  ],
  [/certificate/i, "name the CA's certificate in the variable NODE_EXTRA_CA_CERTS"],
];

export function isPassing(errors: readonly LoginError[]): boolean {
  return errors.some(({ number }) => PASSING.has(number));
}

/** All that the server said to a login, and the cure where one is known. */
export function loginFailure(error: unknown, errors: readonly LoginError[]): Error {
  const said = errors.map(({ number, message }) => `${message} [${number}]`).join(' ') || messageOf(error);
  const cure = CURES.find(([cause]) => cause.test(said))?.[1];
  return new Error(cure ? `${said} (${cure})` : said, { cause: error });
}
