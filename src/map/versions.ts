import type { GatewayMap } from './schema.js';

/** All that a map's version decides. */
export interface Defaults {
  /** The sets that were learnt from a body shape the schema. Otherwise they only fill what would be an error. */
  readonly everySet: boolean;
  /** PostgreSQL's enums and composites are types of the schema, and not text. */
  readonly richTypes: boolean;
  /** PostgreSQL's INOUT parameters are arguments. */
  readonly inoutArguments: boolean;
  /** The schema's description of `@defer`, which works alike in both. */
  readonly aboutDefer: string;
}

export function defaultsOf({ version }: GatewayMap): Defaults {
  const isNew = Number(version) >= 2;
  const aboutDefer = isNew
    ? 'Sends these fields in a later part, so that the others need not wait for them.'
    : 'Sends these fields of a payload after its streamed rows.';
  return { everySet: isNew, richTypes: isNew, inoutArguments: isNew, aboutDefer };
}
