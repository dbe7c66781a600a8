import { type Caller, claimAt } from '../../runtime/calls/access.js';
import type { Selected } from './selection.js';

function pathsIn({ role, selection }: Selected): string[] {
  const called =
    role?.kind === 'call' ? role.operation : role?.kind === 'relation' ? role.relation.query : undefined;
  const own = called?.inputs.flatMap((input) => (input.from === 'claim' ? [input.claim] : [])) ?? [];
  return [...own, ...(selection?.fields.flatMap(pathsIn) ?? [])];
}

/** The values of the claims that fill parameters, in the calls that some fields make. */
export function claimsUsedBy(fields: readonly Selected[], { claims }: Caller): unknown[] {
  return [...new Set(fields.flatMap(pathsIn))].map((path) => claimAt(claims, path));
}
