import type { LearntColumn } from '../database/learnt.js';
import type { TypeMap } from '../map/schema.js';
import { fold, isMiss } from './matching.js';
import type { Operation, Result } from './plan.js';
import type { Planner } from './planner.js';
import type { Use } from './type-use.js';
import { matchColumn } from './shapes.js';

/** The columns that the map hides. Hiding one in a type closes the other ways to it too. */
export class Hidden {
  readonly #names = new Set<string>();
  readonly #origins = new Set<string>();

  note(type: TypeMap | undefined, uses: readonly Use[]): void {
    for (const [key, { hidden }] of Object.entries(type?.columns ?? {})) {
      if (!hidden) continue;
      this.#names.add(fold(key));
      for (const columns of uses.map(({ learnt, known }) => learnt ?? known ?? [])) {
        const found = matchColumn(key, columns);
        const from = isMiss(found) ? undefined : columns[found]!.from;
        if (from) this.#origins.add(from);
      }
    }
  }

  hasOrigin({ from }: LearntColumn): boolean {
    return from !== undefined && this.#origins.has(from);
  }

  /** A column of unknown origin is judged by its name. */
  #holds(column: LearntColumn): boolean {
    if (column.json?.columns.some((inner) => this.#holds(inner))) return true;
    return column.from ? this.hasOrigin(column) : this.#names.has(fold(column.name));
  }

  /** Takes the hidden columns out of an operation's untyped results, and refuses a scalar that would give one. */
  guard(planner: Planner, { name, kind, results, sets, procedure }: Operation): void {
    for (const result of this.#names.size > 0 ? results : []) {
      const set = sets?.find((one) => one.result === result.index)?.set;
      const columns: readonly LearntColumn[] = set?.columns ?? procedure.resultSets?.[result.index] ?? [];
      if (result.form === 'untyped') {
        // Only a set that was learnt can show that a column of a hidden name is another one.
        const hidden = new Set(this.#names);
        for (const column of set?.unknown ? [] : columns) {
          if (this.#holds(column)) hidden.add(fold(column.name));
          else if (!columns.some((other) => fold(other.name) === fold(column.name) && this.#holds(other)))
            hidden.delete(fold(column.name));
        }
        Object.assign(result, { hidden: [...hidden] } satisfies Partial<Result>);
      } else if (result.form === 'values' && columns[0] && this.#holds(columns[0])) {
        const path = [kind === 'query' ? 'queries' : 'mutations', name, 'results', result.name];
        planner.error(
          path,
          'this result would give a column that is hidden',
          'give it a type, or leave it out',
        );
      } else if (
        result.form === 'values' &&
        result.shape.scalar === 'JSON' &&
        !columns[0]?.json &&
        !columns[0]?.from
      ) {
        Object.assign(result, { shape: { ...result.shape, hidden: [...this.#names] } });
      }
    }
  }
}
