import { RowTemplate, type TemplateCell } from '../../database/row-template.js';
import type { RowColumn, RowType } from '../../plan/plan.js';
import { encodeId } from '../../runtime/results/ids.js';
import { cellOf, keyCellOf, type Layout } from '../../runtime/results/rows.js';
import { stringifyJson } from '../../values/json.js';
import type { Value } from '../../values/sql-type.js';
import type { RowPlan, Step } from './row-plan.js';

// Quotes, backslashes, control characters and halves of surrogate pairs.
const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff\ue000-\uffff]/;

/** `isSafe` says that it holds no character that JSON escapes. */
export function textOf(value: Value, isSafe: boolean): string {
  if (typeof value === 'string')
    return isSafe || !NEEDS_ESCAPE.test(value) ? `"${value}"` : JSON.stringify(value);
  return typeof value === 'object' && value !== null ? stringifyJson(value) : String(value);
}

/** A selection that a block can write by itself, straight from the server's bytes. */
export interface DirectRows {
  readonly template: RowTemplate;
  /** The columns whose rules the caller must pass. */
  readonly guarded: readonly RowColumn[];
}

function cellFor(step: Step, prefix: string, { columns }: RowPlan, { fields }: Layout): TemplateCell {
  const field = fields[columns[step.kind === 'id' ? step.keys![0]! : step.slot]!]!;
  const { position, convert, nullable } = field;
  if (step.kind === 'column')
    return {
      prefix,
      position,
      nullable,
      isPlain: !convert,
      format: (cell) => textOf(cellOf(field, cell), step.safeText),
    };
  const { type } = step.field.role as { type: RowType };
  return {
    prefix,
    position,
    nullable: false,
    isPlain: false,
    format: (cell) => `"${encodeId(type, [keyCellOf(field, cell)])}"`,
  };
}

function guardedBy({ field: { role } }: Step): RowColumn[] {
  if (role?.kind === 'id') return role.type.entity!.keys.map(({ column }) => role.type.columns[column]!);
  return role?.kind === 'column' ? [role.column] : [];
}

function compile(plan: RowPlan, layout: Layout): DirectRows | undefined {
  const cells: TemplateCell[] = [];
  let text = '{';
  for (const step of plan.steps) {
    text += step.prefix;
    if (step.kind === 'constant') text += step.field.constant;
    else if (step.kind === 'column' || step.keys?.length === 1) {
      cells.push(cellFor(step, text, plan, layout));
      text = '';
    } else return undefined;
  }
  const guarded = plan.steps.flatMap(guardedBy).filter(({ allow }) => allow !== 'anyone');
  return { template: new RowTemplate(cells, `${text}}`), guarded };
}

const compiled = new WeakMap<RowPlan, WeakMap<Layout, DirectRows | undefined>>();

/** Undefined for a selection with relations, edges, or the id of a composite key. */
export function directRowsOf(plan: RowPlan, layout: Layout): DirectRows | undefined {
  const known = compiled.get(plan) ?? new WeakMap<Layout, DirectRows | undefined>();
  if (!known.has(layout)) compiled.set(plan, known.set(layout, compile(plan, layout)));
  return known.get(layout);
}
