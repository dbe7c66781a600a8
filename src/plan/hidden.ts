import type { Lineage } from '../analysis/lineage.js';
import { ANY_COLUMN } from '../analysis/pass/value.js';
import type { LearntColumn } from '../database/learnt.js';
import type { TypeMap } from '../map/schema.js';
import { soundsSecret } from '../values/secrets.js';
import { compositeOf } from '../values/sql-type.js';
import { fold, isMiss } from './matching.js';
import type { Use } from './type-use.js';
import { matchColumn } from './shapes.js';

const nameIn = (source: string): string => fold(source.slice(source.lastIndexOf('.') + 1));

/** A column of a set whose statement is not known, with what the body says of its name. */
export function withKeys(column: LearntColumn, keys: Lineage['keys']): LearntColumn {
  if (!keys || column.from || column.derivedFrom) return column;
  const own = Object.entries(keys).flatMap(([key, sources]) =>
    key === '*' || fold(key) === fold(column.name) ? sources : [],
  );
  return { ...column, derivedFrom: ['?', ...own], keys };
}

/** What a use of a type knows of the column that a key or a generated name stands for. */
export function columnIn({ learnt, known, keys }: Use, source: string, name = source): LearntColumn {
  for (const columns of [learnt ?? [], known ?? []]) {
    const found = matchColumn(source, columns);
    if (!isMiss(found)) return withKeys(columns[found]!, keys);
  }
  return withKeys({ name, type: { kind: 'text', name: 'text' } }, keys);
}

/** The columns that the map hides. Hiding one in a type closes the other ways to it too. */
export class Hidden {
  /** Folded. Where a value cannot be traced, these decide. */
  readonly names = new Set<string>();
  readonly #origins = new Set<string>();
  /** The hidden columns that could not be traced themselves, which hide their namesakes in any table. */
  readonly #untraced = new Set<string>();

  note(type: TypeMap | undefined, uses: readonly Use[]): void {
    for (const [key, { hidden }] of Object.entries(type?.columns ?? {})) {
      if (!hidden) continue;
      this.names.add(fold(key));
      const columns = uses.filter(({ isInput }) => !isInput).map((use) => columnIn(use, key));
      // Hiding `First + Last AS Name` does not hide First.
      const origins = columns.flatMap(({ name, from, derivedFrom = [] }) =>
        from
          ? [from, ...derivedFrom.filter((source) => nameIn(source) === nameIn(from))]
          : soundsSecret(name) || derivedFrom.every((source) => nameIn(source) === fold(name))
            ? derivedFrom.filter((source) => nameIn(source) === fold(name))
            : [],
      );
      for (const origin of origins)
        if (origin.startsWith('?')) this.#untraced.add(nameIn(origin));
        else this.#origins.add(origin);
      for (const origin of origins) this.names.add(nameIn(origin));
      const isTraced = columns.some(
        ({ from, derivedFrom }) =>
          from !== undefined || derivedFrom?.every((source) => !source.startsWith('?')),
      );
      if (!isTraced && uses.some(({ isInput }) => !isInput)) this.#untraced.add(fold(key));
    }
  }

  #isHidden(source: string, name: string): boolean {
    if (source === ANY_COLUMN) return true;
    if (source.startsWith('?')) return this.names.has(source === '?' ? fold(name) : nameIn(source));
    return this.#origins.has(source) || this.#untraced.has(nameIn(source));
  }

  /** True where the value itself is derived from a hidden column, and not only a key in it. */
  holds({ name, from, derivedFrom = [from ?? '?'] }: Pick<LearntColumn, 'name'> & Lineage): boolean {
    return this.names.size > 0 && derivedFrom.some((source) => this.#isHidden(source, name));
  }

  namesAmong(keys: Lineage['keys']): string[] {
    return Object.entries(keys ?? {}).flatMap(([name, derivedFrom]) =>
      this.holds({ name, derivedFrom }) ? fold(name) : [],
    );
  }

  /** The folded names of the keys that a document or a row in this column must lose. */
  keysIn(column: LearntColumn, isJson: boolean): string[] {
    if (this.names.size === 0) return [];
    const { from, derivedFrom, keys, json, type } = column;
    const fields = compositeOf(type)?.fields ?? [];
    const inner = [...(json?.columns ?? []), ...(keys ? [] : fields)].flatMap((one) =>
      this.holds(one) ? fold(one.name) : this.keysIn(one, false),
    );
    // Text is only searched where the body may have put unknown columns into it.
    const isUntraced = (derivedFrom?.includes('?') ?? false) || (isJson && !from && !json && !keys);
    return [...new Set([...this.namesAmong(keys), ...inner, ...(isUntraced ? this.names : [])])];
  }
}
