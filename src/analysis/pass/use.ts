import type { DatabaseObject } from '../catalog.js';
import type { Step } from '../flow.js';
import type { Term } from '../terms.js';
import type { Expression, JsonField, Write } from '../tree.js';
import type { Origin, Value } from './value.js';

// What a routine does with its arguments and its tables. `usage.ts` draws the conclusions.

export type Happening =
  /** `isSure`: the variable can hold nothing but the argument. */
  | { readonly kind: 'read'; readonly parameter: string; readonly isSure: boolean }
  | { readonly kind: 'null test'; readonly parameter: string }
  /** It is compared with a constant, or is a pattern, so that one value may stand for all rows. */
  | { readonly kind: 'wildcard test'; readonly parameter: string }
  /** Of a list, `field` is the column of its items. */
  | {
      readonly kind: 'comparison';
      readonly parameter: string;
      readonly field?: string;
      readonly column: Origin;
    }
  /** Without `fields`, the document is read in a way that gives it no shape. */
  | {
      readonly kind: 'json';
      readonly parameter: string;
      readonly fields?: readonly JsonField[];
      readonly isList?: boolean;
    }
  | {
      readonly kind: 'store';
      readonly column: Origin;
      readonly value: Value;
      readonly isUpdate: boolean;
      readonly isSure: boolean;
    }
  | { readonly kind: 'call'; readonly routine: DatabaseObject }
  | { readonly kind: 'select'; readonly table: DatabaseObject }
  /** `tests` are the uses in its WHERE clause. */
  | {
      readonly kind: 'write';
      readonly verb?: Write['verb'];
      readonly table?: DatabaseObject;
      readonly tests?: readonly Use[];
    }
  /** The call fails where the condition `holds`, or where it does not. */
  | {
      readonly kind: 'refusal';
      readonly condition: Term | undefined;
      readonly holds: boolean;
      readonly tests: readonly Use[];
      readonly isSure: boolean;
    }
  | { readonly kind: 'raise'; readonly message: string }
  /** A procedure's RETURN value, or else a lone value that is a result, with the test of the branch that it stands in. */
  | {
      readonly kind: 'return';
      readonly isResult: boolean;
      readonly value: Value;
      readonly test: Expression | undefined;
      readonly inCatch: boolean;
    };

/** What a use is part of: a WHERE or ON, an assignment that keeps the argument as it is, or the condition of a branch. */
export type Clause = 'filter' | 'copy' | { readonly condition: Term | undefined };

/** `depth` counts the calls between the routine and the body that it stands in. */
export type Use = Happening & { readonly step: Step; readonly depth: number; within?: Clause };
export type UseOf<Kind> = Extract<Use, { kind: Kind }>;

export function only<Kind extends Use['kind']>(uses: readonly Use[], kind: Kind): UseOf<Kind>[] {
  return uses.filter((use): use is UseOf<Kind> => use.kind === kind);
}
