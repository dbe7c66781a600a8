import type { Plugin } from 'graphql-yoga';
import type { AuthMap } from '../../map/schema.js';
import { callerOf } from '../../runtime/calls/caller.js';
import type { Scopes } from '../scopes.js';
import type { Verifier } from './tokens.js';

/** A request without a token is anonymous. One with a bad token is refused whole. */
export function useAuth(auth: AuthMap, verify: Verifier, scopes: Scopes): Plugin {
  return {
    onRequestParse({ request }) {
      const header = request.headers.get('authorization');
      return header
        ? verify(header).then((claims) => scopes.of(request).identify(callerOf(auth, claims)))
        : undefined;
    },
  };
}
