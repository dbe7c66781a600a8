import { isAscii } from 'node:buffer';
import type { GraphQLError } from 'graphql';
import type { RowBlock } from '../../database/database.js';
import type { RowTemplate } from '../../database/row-template.js';
import type { RowColumn, RowType } from '../../plan/plan.js';
import { refusal } from '../../runtime/calls/access.js';
import { idOf } from '../../runtime/results/ids.js';
import { cursorAt } from '../../runtime/calls/paging.js';
import { cellOf, itemsOf, keyCellOf } from '../../runtime/results/rows.js';
import { stringifyJson } from '../../values/json.js';
import type { Value } from '../../values/sql-type.js';
import { directRowsOf, textOf } from './direct-rows.js';
import type { Execution, Path } from './execution.js';
import type { Step } from './row-plan.js';
import { RowSource } from './row-source.js';

/** JSON text, or null where an error in a non-null field takes its parent with it. */
export type Text = string | null;

/** Writes rows as JSON text straight from their cells, by the rules of GraphQL execution. */
export class RowWriter {
  readonly #refusals = new Map<RowColumn, GraphQLError | undefined>();
  /** The bytes of nested rows that are already counted. */
  #counted = 0;

  readonly #maxBytes: number;

  constructor(private readonly execution: Execution) {
    this.#maxBytes = execution.scope.runtime.limits.bytes;
  }

  #refusal(column: RowColumn): GraphQLError | undefined {
    if (!this.#refusals.has(column))
      this.#refusals.set(column, refusal(column.allow, this.execution.scope.caller, column.name));
    return this.#refusals.get(column);
  }

  #value(step: Step, source: RowSource, cells: readonly Value[], row: number, path: Path): Text {
    switch (step.kind) {
      case 'column': {
        const { column } = step.field.role as { column: RowColumn };
        const refused = column.allow === 'anyone' ? undefined : this.#refusal(column);
        if (refused) throw refused;
        return textOf(cellOf(source.fields[step.slot]!, cells[step.slot]!), step.safeText);
      }
      case 'id': {
        const key = step.keys!.map((slot) => keyCellOf(source.fields[slot]!, cells[slot]!));
        return `"${idOf((step.field.role as { type: RowType }).type, key, this.execution.scope.caller)}"`;
      }
      case 'relation': {
        const related = source.related[step.slot]![row]!;
        if (!(related instanceof RowSource)) throw related;
        return this.whole(related, { up: path, key: step.field.key });
      }
      case 'node':
        if (source.result.form !== 'rows') return stringifyJson(cells[0]);
        return this.#object(step.steps, source, cells, row, { up: path, key: step.field.key });
      case 'cursor':
        return `"${cursorAt(source.payload!.operation, source.payload!.page!.offset + row)}"`;
      default:
        return step.field.constant!;
    }
  }

  #object(steps: readonly Step[], source: RowSource, cells: readonly Value[], row: number, path: Path): Text {
    let text = '{';
    for (const step of steps) {
      let value: Text;
      try {
        value = this.#value(step, source, cells, row, path);
      } catch (error) {
        this.execution.fail(error, step.field, { up: path, key: step.field.key });
        value = null;
      }
      if (value === null && !step.field.nullable) return null;
      text += step.prefix + (value ?? 'null');
      // Aliases can make a single row too long for any string, before it is counted.
      if (text.length > this.#maxBytes) this.execution.scope.written.spend(0, text.length);
    }
    return `${text}}`;
  }

  /** Undefined where blocks cannot write these rows by themselves, or the caller may not see all of them. */
  templateFor({ plan, rows }: RowSource): RowTemplate | undefined {
    const direct = plan && directRowsOf(plan, rows.layout);
    return direct?.guarded.some((column) => this.#refusal(column)) ? undefined : direct?.template;
  }

  /** Counts the items that a block has written, as `block` does its own. Gives their characters. */
  count({ count }: RowBlock, items: Buffer | string): number {
    const { length } = typeof items === 'string' || isAscii(items) ? items : items.toString();
    this.execution.scope.written.spend(count, length - count + 1);
    this.#counted += length - count + 1;
    return length;
  }

  /**
   * The items of one block, joined by commas. `first` is the position of its first row in the source, and
   * `shift` that of the source in the response's list.
   */
  block(source: RowSource, block: RowBlock, first: number, path: Path, shift = 0): Text {
    const template = this.templateFor(source);
    const direct = template && block.json?.(template)?.toString();
    if (direct !== undefined) {
      this.count(block, direct);
      return direct;
    }
    const { result, plan, rows } = source;
    const { written } = this.execution.scope;
    const plain = result.form === 'rows' ? undefined : itemsOf(result, rows.layout, block);
    const items: string[] = [];
    written.spend(block.count, 0);
    for (const cells of plain ? plain.map((item) => [item]) : source.read(block)) {
      const row = first + items.length;
      const before = this.#counted;
      const text = plan
        ? this.#object(plan.steps, source, cells, row, result.many ? { up: path, key: shift + row } : path)
        : stringifyJson(cells[0]);
      if (text === null) return null;
      written.spend(0, Math.max(0, text.length - (this.#counted - before)));
      this.#counted = before + text.length;
      items.push(text);
    }
    return items.join(',');
  }

  /** A whole result: a list, or one row or value. */
  whole(source: RowSource, path: Path, shift = 0): Text {
    const texts: string[] = [];
    let first = 0;
    for (const block of source.rows.blocks) {
      const text = this.block(source, block, first, path, shift);
      if (text === null) return null;
      texts.push(text);
      first += block.count;
    }
    return source.result.many ? `[${texts.join(',')}]` : (texts[0] ?? 'null');
  }
}
