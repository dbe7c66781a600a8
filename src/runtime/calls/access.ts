import type { GraphQLError } from 'graphql';
import type { Allow, AuthMap } from '../../map/schema.js';
import { ExactNumber, stringifyJson } from '../../values/json.js';
import { gatewayError } from '../errors.js';

export type Claims = Readonly<Record<string, unknown>>;

/** Who is asking. */
export interface Caller {
  /** Absent without a token. */
  readonly claims?: Claims;
  readonly roles: readonly unknown[];
}

export const ANONYMOUS: Caller = { roles: [] };
// What sp_set_session_context holds.
const MAX_CONTEXT_LENGTH = 4000;

/** Follows a dotted path. A claim whose own name has dots, as a URL does, is found first. */
export function claimAt(claims: unknown, path: string): unknown {
  if (typeof claims !== 'object' || claims === null) return undefined;
  const own = (key: string): unknown => (Object.hasOwn(claims, key) ? (claims as Claims)[key] : undefined);
  let found = own(path);
  for (let dot = path.indexOf('.'); found === undefined && dot >= 0; dot = path.indexOf('.', dot + 1)) {
    found = claimAt(own(path.slice(0, dot)), path.slice(dot + 1));
  }
  return found ?? undefined;
}

export function callerOf(claims: Claims, auth: AuthMap): Caller {
  const roles = claimAt(claims, auth.roles);
  if (typeof roles !== 'string') return { claims, roles: Array.isArray(roles) ? roles : [] };
  // OAuth scopes come as one text with spaces. Any other text is one role, whose name may hold spaces.
  return { claims, roles: /^(?:scope|scp)$/.test(auth.roles) ? roles.split(' ') : [roles] };
}

/** Undefined where the caller is allowed. */
export function refusal(allow: Allow, { claims, roles }: Caller, what: string): GraphQLError | undefined {
  if (allow === 'anyone') return undefined;
  if (!claims) return gatewayError('UNAUTHENTICATED', `${what} needs a token.`);
  if (allow === 'authenticated' || allow.some((role) => roles.includes(role))) return undefined;
  return gatewayError('FORBIDDEN', `${what} needs a role that the token does not have.`);
}

export function sessionContextOf(
  auth: AuthMap | undefined,
  { claims }: Caller,
): Map<string, string | null> | undefined {
  if (!auth?.sessionContext) return undefined;
  const entries = Object.entries(auth.sessionContext).map(([key, path]) => {
    const claim = claimAt(claims, path);
    if (claim === undefined) return [key, null] as const;
    const text =
      typeof claim === 'string' || claim instanceof ExactNumber ? String(claim) : stringifyJson(claim);
    if (text.length <= MAX_CONTEXT_LENGTH && !/\0|\p{Surrogate}/u.test(text)) return [key, text] as const;
    throw gatewayError(
      'FORBIDDEN',
      `The claim ${path} does not fit the session context: at most ${MAX_CONTEXT_LENGTH} characters of text.`,
    );
  });
  return new Map(entries);
}
