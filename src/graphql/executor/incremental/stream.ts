import { emptyResult, type RowBlock } from '../../../database/database.js';
import { Payload } from '../../../runtime/results/payload.js';
import { RowChannel } from '../../../runtime/results/row-channel.js';
import { rowsOf } from '../../../runtime/results/rows.js';
import { type Execution, type Path, pathToArray } from '../execution.js';
import type { Place, Sequel, Step, Update } from './parts.js';
import { writePayload } from '../payload-writer.js';
import { loadRelations, RowSource } from '../row-source.js';
import { RowWriter } from '../row-writer.js';
import type { StreamPlan } from './stream-plan.js';
import { type Answer, JsonText } from '../json-text.js';

/** One list whose rows go out as they arrive. */
export class Stream {
  readonly #channel: RowChannel;
  readonly #rootPath: Path;
  readonly #listPath: Path;
  readonly #list: Place;
  /** Those of the payload's deferred fragments. */
  readonly #fragments: readonly Place[];
  #sent: number;

  /** `isAlone` says that no deferred fragment still needs the request's earlier reads. */
  constructor(
    private readonly execution: Execution,
    private readonly plan: StreamPlan,
    private readonly isAlone: () => boolean,
  ) {
    this.#channel = new RowChannel(plan.operation, plan.result);
    this.#rootPath = { up: undefined, key: plan.root.key };
    this.#listPath = { up: this.#rootPath, key: plan.list.key };
    this.#list = { path: pathToArray(this.#listPath), label: plan.label };
    this.#fragments = plan.deferred.map(({ label }) => ({ path: [plan.root.key], label }));
    this.#sent = plan.initialCount;
  }

  /** Starts the call, and gives its field's answer in the first part, with what is to follow. */
  async start(): Promise<{ first: Answer; sequel: Sequel }> {
    const first = await this.#first().catch((error: unknown) => {
      this.execution.fail(error, this.plan.root, this.#rootPath);
      return null;
    });
    if (first)
      return { first, sequel: { places: [this.#list, ...this.#fragments], producers: [this.#steps()] } };
    this.#channel.discard();
    return { first, sequel: { places: [], producers: [] } };
  }

  async #first(): Promise<JsonText | null> {
    const { execution } = this;
    const { root, operation, result, eager, initialCount } = this.plan;
    const channel = this.#channel;
    channel.fill((stream) => execution.scope.stream(operation, execution.argumentsOf(root), stream));
    const blocks = await channel.takeExactly(initialCount);
    const sets = channel.soFar.sets
      .slice(0, result.index + 1)
      .map((set, index) => (set && index === result.index ? { ...set, blocks } : set));
    return writePayload(execution, eager, new Payload(operation, { ...emptyResult(), sets }), this.#rootPath);
  }

  async #items(blocks: readonly RowBlock[]): Promise<string | null> {
    const { execution } = this;
    const { operation, result, list } = this.plan;
    const columns = this.#channel.soFar.sets[result.index]?.columns;
    const source = new RowSource(result, rowsOf(operation, result, columns, blocks), list);
    await loadRelations(execution, [source]);
    // Otherwise the loaders would keep the relations of every row that has gone out.
    if (this.isAlone()) execution.scope.forgetReads();
    return new RowWriter(execution).whole(source, this.#listPath, this.#sent);
  }

  async #ending(): Promise<Step> {
    const { execution } = this;
    const payload = await this.#channel.payload;
    const updates: Update[] = [{ kind: 'end', place: this.#list, errors: [] }];
    for (const [at, { selection }] of this.plan.deferred.entries()) {
      const text = await writePayload(execution, selection, payload, this.#rootPath);
      updates.push({ kind: 'data', place: this.#fragments[at]!, text, errors: execution.takeErrors() });
    }
    return { updates, isLast: true };
  }

  /** The rows that went out cannot be taken back, so the stream ends with the error that says they are not all. */
  #failure(): Step {
    this.#channel.discard();
    const errors = this.execution.takeErrors();
    const lost = this.#fragments.map((place): Update => ({
      kind: 'data',
      place,
      text: null,
      errors: errors.slice(-1),
    }));
    return {
      updates: [{ kind: 'items', place: this.#list, text: null, at: this.#sent, errors }, ...lost],
      isLast: true,
    };
  }

  async *#steps(): AsyncGenerator<Step, void> {
    const { execution } = this;
    const { lease, dispatcher } = execution.scope;
    let kept = lease.used - dispatcher.streamed;
    try {
      for (let blocks = await this.#channel.take(); blocks.length > 0; blocks = await this.#channel.take()) {
        const items = await this.#items(blocks);
        // After a null in a list of non-null rows, nothing more of this field can follow.
        if (items === null) return yield this.#failure();
        const text = new JsonText(items);
        const errors = execution.takeErrors();
        yield {
          updates: [{ kind: 'items', place: this.#list, text, at: this.#sent, errors }],
          isLast: false,
        };
        for (const { count, bytes = 0 } of blocks) {
          this.#sent += count;
          kept -= bytes;
        }
        // What has gone out no longer counts.
        if (this.isAlone()) lease.setUsed(kept + dispatcher.streamed);
      }
      yield await this.#ending();
    } catch (error) {
      execution.fail(error, this.plan.root, this.#rootPath);
      yield this.#failure();
    }
  }
}
