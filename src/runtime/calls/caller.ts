import type { Allow, AuthMap } from '../../map/schema.js';
import type { Operation } from '../../plan/plan.js';
import { ExactNumber, stringifyJson } from '../../values/json.js';
import { gatewayError } from '../errors.js';

export type Claims = Readonly<Record<string, unknown>>;

/** What an answer has needed of its caller. */
export interface CallerUse {
  /** The paths of the claims that filled parameters. */
  readonly claims: Set<string>;
  /** The access rules that the caller passed. */
  readonly rules: Set<Allow>;
}

/** Who is asking. */
export interface Caller {
  /** Absent without a token. */
  readonly claims?: Claims;
  readonly roles: readonly unknown[];
  readonly sessionContext?: ReadonlyMap<string, string | null>;
  /** Filled as the request runs, where its answer is stored for a replay. */
  readonly use?: CallerUse;
}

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

function rolesOf(claims: Claims | undefined, path: string): readonly unknown[] {
  const roles = claimAt(claims, path);
  if (typeof roles !== 'string') return Array.isArray(roles) ? roles : [];
  // OAuth scopes come as one text with spaces. Any other text is one role, whose name may hold spaces.
  return /^(?:scope|scp)$/.test(path) ? roles.split(' ') : [roles];
}

function contextValueOf(claims: Claims | undefined, path: string): string | null {
  const claim = claimAt(claims, path);
  if (claim === undefined) return null;
  const text =
    typeof claim === 'string' || claim instanceof ExactNumber ? String(claim) : stringifyJson(claim);
  if (text.length <= MAX_CONTEXT_LENGTH && !/\0|\p{Surrogate}/u.test(text)) return text;
  throw gatewayError(
    'FORBIDDEN',
    `The claim ${path} does not fit the session context: at most ${MAX_CONTEXT_LENGTH} characters of text.`,
  );
}

/** Without `claims`, the anonymous caller. */
export function callerOf(auth: AuthMap | undefined, claims?: Claims): Caller {
  const context = auth?.sessionContext;
  return {
    claims,
    roles: auth ? rolesOf(claims, auth.roles) : [],
    sessionContext:
      context && new Map(Object.entries(context).map(([key, path]) => [key, contextValueOf(claims, path)])),
  };
}

/** The paths of the claims that fill an operation's parameters. */
export function claimsUsedBy({ inputs }: Operation): string[] {
  return inputs.flatMap((input) => (input.from === 'claim' ? [input.claim] : []));
}

/**
 * All that the database can see of a caller, in calls that use these claims. Whatever shares work between
 * requests takes this into its key.
 */
export function callerKey({ claims, sessionContext }: Caller, used: Iterable<string>): string {
  const values = [...new Set(used)].map((path) => [path, claimAt(claims, path)]);
  return stringifyJson([[...(sessionContext ?? [])], values]);
}
