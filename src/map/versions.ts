import type { GatewayMap } from './schema.js';

export const NEWEST_VERSION = 3;

/** All that a map's version decides. */
export interface Defaults {
  /** The sets that were learnt from a body shape the schema. Otherwise they only fill what would be an error. */
  readonly everySet: boolean;
  /** PostgreSQL's enums and composites are types of the schema, and not text. */
  readonly richTypes: boolean;
  /** PostgreSQL's INOUT parameters are arguments. */
  readonly inoutArguments: boolean;
  /** SQL that a routine builds, and every form of PostgreSQL's cursors, is typed. */
  readonly typesAll: boolean;
  /** Alternatives whose columns differ in name are different results, even where each has one column. */
  readonly separateAlternatives: boolean;
  /** Untyped rows have the server's column names as their keys, and not the names that fields would get. */
  readonly serverKeys: boolean;
  /** The name of a PostgreSQL enum's value follows from its label, and never from its position. */
  readonly enumNamesByLabel: boolean;
  /** The schema's description of `@defer`, which works alike in all versions. */
  readonly aboutDefer: string;
}

export function defaultsOf({ version }: Pick<GatewayMap, 'version'>): Defaults {
  const since2 = Number(version) >= 2;
  const since3 = Number(version) >= 3;
  const aboutDefer = since2
    ? 'Sends these fields in a later part, so that the others need not wait for them.'
    : 'Sends these fields of a payload after its streamed rows.';
  return {
    everySet: since2,
    richTypes: since2,
    inoutArguments: since2,
    typesAll: since3,
    separateAlternatives: since3,
    serverKeys: since3,
    enumNamesByLabel: since3,
    aboutDefer,
  };
}
