import { fullName, type ProcedureName } from '../database/catalog.js';
import { splitName } from '../database/quoted-name.js';
import { suggest } from '../map/diagnostics.js';
import { groupBy } from '../values/group-by.js';
import { camelCase } from '../values/names.js';

/** Why a name matches nothing, or too much. */
export interface Miss {
  readonly message: string;
  readonly hint: string;
}

export function fold(name: string): string {
  return name.toLowerCase().replace(/[@[\]"_\s]/g, '');
}

/**
 * Finds the position of a column or parameter by its database name or its generated one. An exact match
 * wins; otherwise letter case, `@`, quoting and underscores are ignored.
 */
export function matchName(
  name: string,
  names: readonly string[],
  generated: readonly string[],
  what: string,
): number | Miss {
  const exact = names.includes(name) ? names.indexOf(name) : generated.indexOf(name);
  if (exact >= 0) return exact;
  const folded = fold(name);
  const near = names.flatMap((own, index) =>
    fold(own) === folded || fold(generated[index]!) === folded ? [index] : [],
  );
  if (near.length === 1) return near[0]!;
  if (near.length > 1) {
    return {
      message: `${name} matches more than one ${what}`,
      hint: `write one of ${near.map((index) => generated[index]).join(', ')}`,
    };
  }
  return {
    message: `expected a ${what}, found ${name}`,
    hint: suggest(
      name,
      names.map((own, index) => own || generated[index]!),
    ),
  };
}

/** A type's schema may be left out. */
export function sameSignature(written: string, own: string): boolean {
  const types = (signature: string): string[] =>
    signature.split(',').map((type) => type.toLowerCase().replace(/["\s]/g, ''));
  const [asked, found] = [types(written), types(own)];
  return (
    asked.length === found.length &&
    asked.every(
      (type, at) => type === found[at] || found[at]!.endsWith(`.${type}`) || type.endsWith(`.${found[at]}`),
    )
  );
}

function matchesSignature(written: string, { signature = '' }: ProcedureName): boolean {
  return sameSignature(written, signature) || fold(written) === fold(signature);
}

function narrow<T>(candidates: readonly T[], test: (candidate: T) => boolean | undefined): readonly T[] {
  const kept = candidates.filter(test);
  return kept.length > 0 ? kept : candidates;
}

export function spell(procedure: ProcedureName, overloaded: boolean): string {
  const parts = [procedure.schema, procedure.name].map((part) =>
    /[.[\]"(]|^\s|\s$/.test(part) ? `"${part.replaceAll('"', '""')}"` : part,
  );
  return parts.join('.') + (overloaded ? `(${procedure.signature ?? ''})` : '');
}

/** Finds procedures by the names that a map gives them. */
export class ProcedureIndex<T extends ProcedureName> {
  readonly #byName: ReadonlyMap<string, readonly T[]>;
  readonly #byGenerated: ReadonlyMap<string, readonly T[]>;

  /** `absent` is the hint for a name that is near none of them. */
  constructor(
    private readonly all: readonly T[],
    private readonly absent: string,
  ) {
    this.#byName = groupBy(all, ({ name }) => fold(name));
    this.#byGenerated = groupBy(all, ({ name }) => fold(camelCase(name)));
  }

  find(written: string): T | Miss {
    const overloads = this.all[0]?.signature !== undefined;
    const [, path = written, signature] =
      (overloads ? /^(.*?)\s*\(((?:[^()"]|"[^"]*")*)\)$/.exec(written) : null) ?? [];
    const [name = '', schema, ...rest] = splitName(path).reverse();
    if (rest.length > 0) {
      return {
        message: `expected schema.name, found ${written}`,
        hint: 'reach a procedure in another database through a synonym',
      };
    }
    let candidates: readonly T[] = (
      this.#byName.get(fold(name)) ??
      this.#byGenerated.get(fold(name)) ??
      []
    ).filter(
      (one) =>
        (schema === undefined || fold(one.schema) === fold(schema)) &&
        (signature === undefined || matchesSignature(signature, one)),
    );
    // A map from before functions could be bound still means the procedure.
    candidates = narrow(
      candidates,
      (one) =>
        !one.isFunction ||
        (one.name === name && (schema !== undefined || one.inDefaultSchema)) ||
        candidates.every((other) => other.isFunction),
    );
    candidates = narrow(candidates, (one) =>
      schema === undefined ? one.inDefaultSchema : one.schema === schema,
    );
    candidates = narrow(candidates, (one) => one.name === name);
    if (signature !== undefined) {
      candidates = narrow(candidates, (one) => sameSignature(signature, one.signature!));
      candidates = narrow(candidates, (one) => one.signature === signature);
    }
    if (candidates.length === 1) return candidates[0]!;
    if (candidates.length > 1) {
      return {
        message: `${written} matches more than one procedure`,
        hint: `write one of ${candidates.map((one) => spell(one, overloads)).join(', ')}`,
      };
    }
    const hint = suggest(
      path,
      this.all.map((one) => (schema === undefined ? one.name : fullName(one))),
      '',
    );
    return {
      message: `expected a procedure, found none named ${written}`,
      hint: hint.startsWith('did') ? `${hint} If not, ${this.absent}` : this.absent,
    };
  }
}

export function isMiss(found: number | object): found is Miss {
  return typeof found === 'object' && 'hint' in found;
}
