import type { ResultSet, RowBlock } from '../../database/database.js';
import type { RowTemplate } from '../../database/row-template.js';
import type { Operation } from '../../plan/plan.js';
import { attempt } from '../../runtime/attempt.js';
import type { RequestScope } from '../../runtime/request-scope.js';
import { rowsOf } from '../../runtime/results/rows.js';
import { directRowsOf } from './direct-rows.js';
import { rowPlanOf } from './row-plan.js';
import type { Selected } from './selection.js';

/** After this long, other requests get their turn. */
export const SLICE_MS = 1;
const COMMA = Buffer.from(',');

/**
 * Writes the rows of a long set while later ones still arrive. Nothing is sent early, since the call may yet
 * fail. Which list the set fills is a guess, and a wrong one only wastes the work.
 */
export class HeadStart {
  readonly #templates = new Map<ResultSet, RowTemplate | undefined>();
  readonly #waiting: [RowBlock, RowTemplate][] = [];
  readonly #written = new Map<RowBlock, [RowTemplate, Buffer]>();
  #bytes = 0;
  #isWorking = false;

  constructor(
    private readonly scope: RequestScope,
    private readonly roots: readonly Selected[],
  ) {}

  #guess(operation: Operation, { columns, blocks }: ResultSet): RowTemplate | undefined {
    const root = this.roots.find(({ role }) => role?.kind === 'call' && role.operation === operation);
    for (const { role, selection } of root?.selection?.writable && !operation.paging
      ? root.selection.fields
      : []) {
      if (role?.kind !== 'result' || !selection) continue;
      const rows = attempt(() => rowsOf(operation, role.result, columns, blocks.slice(0, 1)));
      if (!(rows instanceof Error)) return directRowsOf(rowPlanOf(selection), rows.layout)?.template;
    }
    return undefined;
  }

  /** Takes a set that has just got another block. */
  see(operation: Operation, set: ResultSet): void {
    if (!this.#templates.has(set)) this.#templates.set(set, this.#guess(operation, set));
    const template = this.#templates.get(set);
    if (!template) return;
    this.#waiting.push([set.blocks.at(-1)!, template]);
    if (!this.#isWorking) setImmediate(() => this.#work());
    this.#isWorking = true;
  }

  #work(): void {
    const { lease, runtime } = this.scope;
    const due = performance.now() + SLICE_MS;
    while (this.#waiting.length > 0 && performance.now() < due) {
      const [block, template] = this.#waiting.shift()!;
      const bytes = this.#bytes < runtime.limits.bytes ? block.json?.(template) : undefined;
      if (!bytes || !lease.takeIfFree(bytes.length + 1)) continue;
      this.#bytes += bytes.length;
      this.#written.set(block, [template, Buffer.concat([COMMA, bytes])]);
    }
    this.#isWorking = this.#waiting.length > 0;
    if (this.#isWorking) setImmediate(() => this.#work());
  }

  /** Leaves the blocks that still wait to whoever needs them now. */
  stop(): void {
    this.#waiting.length = 0;
  }

  /** A block's items after a comma, if they were written by this template. From here on the taker counts them. */
  take(block: RowBlock, template: RowTemplate): Buffer | undefined {
    const [own, bytes] = this.#written.get(block) ?? [];
    if (own !== template) return undefined;
    this.#written.delete(block);
    this.scope.lease.used -= bytes!.length;
    return bytes;
  }
}
