import type { GraphQLError } from 'graphql';
import type { Allow } from '../../map/schema.js';
import { gatewayError } from '../errors.js';
import type { Caller } from './caller.js';

/** Undefined where the caller is allowed. */
export function refusal(
  allow: Allow,
  { claims, roles, use }: Caller,
  what: string,
): GraphQLError | undefined {
  if (allow === 'anyone') return undefined;
  if (!claims) return gatewayError('UNAUTHENTICATED', `${what} needs a token.`);
  if (allow !== 'authenticated' && !allow.some((role) => roles.includes(role)))
    return gatewayError('FORBIDDEN', `${what} needs a role that the token does not have.`);
  use?.rules.add(allow);
  return undefined;
}
