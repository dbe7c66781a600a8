import type { RowBlock } from '../../database/database.js';
import type { Relation, Result } from '../../plan/plan.js';
import { attempt } from '../../runtime/attempt.js';
import type { Payload } from '../../runtime/results/payload.js';
import type { RelationLoader } from '../../runtime/request-scope.js';
import { type Field, keyCellOf, NO_ROWS, type Rows } from '../../runtime/results/rows.js';
import { stringifyJson } from '../../values/json.js';
import type { Value } from '../../values/sql-type.js';
import type { Execution } from './execution.js';
import { type RowPlan, rowPlanOf } from './row-plan.js';
import type { Selected } from './selection.js';

/** What a row takes for each of its relations. */
const LINK_BYTES = 24;

/** The rows of one result under one selection, with their relations once those are loaded. */
export class RowSource {
  readonly plan: RowPlan | undefined;
  /** The layout's fields, by slot. */
  readonly fields: readonly Field[];
  /** By relation, then by row. */
  readonly related: (RowSource | Error)[][] = [];

  constructor(
    readonly result: Result,
    readonly rows: Rows,
    { selection }: Selected,
    readonly payload?: Payload,
  ) {
    this.plan = selection && rowPlanOf(selection);
    this.fields =
      rows.count > 0 && this.plan ? this.plan.columns.map((column) => rows.layout.fields[column]!) : [];
  }

  /** Decodes the cells at the given slots, or else at all of them. */
  read(block: RowBlock, slots?: readonly number[]): Value[][] {
    return block.read(
      (slots ? slots.map((slot) => this.fields[slot]!) : this.fields).map(({ position }) => position),
    );
  }
}

/** Loads one relation for all rows. Rows with equal keys share what they get. */
async function loadRelation(
  execution: Execution,
  parents: readonly RowSource[],
  slot: number,
): Promise<void> {
  const { field, keys } = parents[0]!.plan!.relations[slot]!;
  const { relation } = field.role as { relation: Relation };
  const { result } = relation;
  const load = attempt((): RelationLoader =>
    execution.scope.relation(relation, execution.argumentsOf(field)),
  );
  const sourceOf = (payload: Payload | null): RowSource | Error =>
    attempt(() => new RowSource(result, payload ? payload.rows(result) : NO_ROWS, field));

  const numbers = new Map<unknown, number>();
  const pending: Promise<RowSource | Error>[] = [];
  const numberOf = (parent: RowSource, cells: readonly Value[]): number => {
    const identity =
      cells.length === 1 && typeof cells[0] !== 'object' ? cells[0] : `\0${stringifyJson(cells)}`;
    let number = numbers.get(identity);
    if (number === undefined) {
      const asked =
        load instanceof Error
          ? load
          : attempt(() => load(cells.map((cell, at) => keyCellOf(parent.fields[keys[at]!]!, cell))));
      number = pending.length;
      numbers.set(identity, number);
      pending.push(
        asked instanceof Error
          ? Promise.resolve(asked)
          : Promise.resolve(asked).then(sourceOf, (error: Error) => error),
      );
    }
    return number;
  };
  const chosen = parents.map((parent) =>
    parent.rows.blocks.flatMap((block) => parent.read(block, keys).map((cells) => numberOf(parent, cells))),
  );
  const loaded = await Promise.all(pending);
  parents.forEach((parent, at) => (parent.related[slot] = chosen[at]!.map((number) => loaded[number]!)));
  await loadRelations(
    execution,
    loaded.filter((one) => one instanceof RowSource),
  );
}

/** Loads all relations under sources of one selection, level by level, so that each level is one batch. */
export async function loadRelations(execution: Execution, sources: readonly RowSource[]): Promise<void> {
  const parents = sources.filter(({ rows }) => rows.count > 0);
  const plan = parents[0]?.plan;
  if (!plan?.relations.length) return;
  const count = parents.reduce((sum, { rows }) => sum + rows.count, 0);
  execution.scope.lease.take(count * plan.relations.length * LINK_BYTES);
  execution.scope.written.spend(0, 0, count * plan.minBytes);
  // All are awaited even after a failure, so that no read is still on its way when the next mutation starts.
  const settled = await Promise.allSettled(
    plan.relations.map((_, slot) => loadRelation(execution, parents, slot)),
  );
  for (const one of settled) if (one.status === 'rejected') throw one.reason;
}
