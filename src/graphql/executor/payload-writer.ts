import { setImmediate as nextTurn } from 'node:timers/promises';
import { attempt } from '../../runtime/attempt.js';
import type { Budget } from '../../runtime/memory/budget.js';
import type { Payload } from '../../runtime/results/payload.js';
import { stringifyJson } from '../../values/json.js';
import type { Execution, Path } from './execution.js';
import { SLICE_MS } from './head-start.js';
import { loadRelations, RowSource } from './row-source.js';
import { RowWriter } from './row-writer.js';
import type { Selected, Selection } from './selection.js';
import { JsonText } from './json-text.js';

function plainText({ constant, definition, selection }: Selected, payload: Payload, written: Budget): string {
  if (selection)
    return `{${selection.fields.map((field) => field.prefix + plainText(field, payload, written)).join('')}}`;
  const text =
    constant ?? stringifyJson((definition!.resolve as (source: Payload) => unknown)(payload) ?? null);
  written.spend(0, text.length);
  return text;
}

async function longList(
  { scope, headStart }: Execution,
  writer: RowWriter,
  source: RowSource,
  path: Path,
): Promise<JsonText | null> {
  const out = new JsonText('[');
  const template = writer.templateFor(source);
  headStart?.stop();
  let first = 0;
  let due = performance.now() + SLICE_MS;
  for (const block of source.rows.blocks) {
    const { surplus } = out;
    const early = template && first > 0 ? headStart?.take(block, template) : undefined;
    if (first > 0 && !early) out.add(',');
    const bytes = template && !early ? block.json?.(template) : undefined;
    if (early) out.addChunk(early, 1 + writer.count(block, early.subarray(1)));
    else if (bytes) out.addChunk(Buffer.from(bytes), writer.count(block, bytes));
    else {
      const text = writer.block(source, block, first, path);
      if (text === null) return null;
      out.add(text);
    }
    // A refusal shows at the next row.
    scope.lease.take(out.surplus - surplus);
    first += block.count;
    if (performance.now() < due) continue;
    await nextTurn();
    due = performance.now() + SLICE_MS;
  }
  return out.add(']');
}

/** Writes a payload under a selection. Null where an error took it. */
export async function writePayload(
  execution: Execution,
  { fields }: Selection,
  payload: Payload,
  up: Path,
): Promise<JsonText | null> {
  const sources = fields.map((field) => {
    if (field.role?.kind !== 'result' && field.role?.kind !== 'edges') return undefined;
    const { result } = field.role;
    return attempt(() => new RowSource(result, payload.rows(result), field, payload));
  });
  const related = sources.filter(
    (source): source is RowSource => source instanceof RowSource && Boolean(source.plan?.relations.length),
  );
  if (related.length > 0) await Promise.all(related.map((source) => loadRelations(execution, [source])));

  const writer = new RowWriter(execution);
  const out = new JsonText('{');
  for (const [at, field] of fields.entries()) {
    const source = sources[at];
    const path = { up, key: field.key };
    let value: JsonText | string | null;
    try {
      if (source instanceof Error) throw source;
      if (source)
        value =
          source.rows.blocks.length > 1
            ? await longList(execution, writer, source, path)
            : writer.whole(source, path);
      else value = plainText(field, payload, execution.scope.written);
    } catch (error) {
      execution.fail(error, field, path);
      value = null;
    }
    if (value === null && !field.nullable) return null;
    out.add(field.prefix).add(value ?? 'null');
  }
  return out.add('}');
}
