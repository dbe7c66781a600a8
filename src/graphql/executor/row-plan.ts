import { remembered } from '../../values/remembered.js';
import type { Selected, Selection } from './selection.js';

/** One selected field of a row, or of the edge around it. */
export interface Step {
  readonly field: Selected;
  readonly prefix: string;
  readonly kind: 'constant' | 'column' | 'id' | 'relation' | 'cursor' | 'node';
  /** A column's place among the cells that are read, or a relation's among the relations. */
  readonly slot: number;
  /** The slots of an id's key. */
  readonly keys?: readonly number[];
  /** Its values never hold a character that JSON escapes. */
  readonly safeText: boolean;
  /** The fields under an edge's `node`. */
  readonly steps: readonly Step[];
}

/** What must be read and loaded to write a selection of rows. */
export interface RowPlan {
  readonly steps: readonly Step[];
  /** The type's columns that are needed, and no others. */
  readonly columns: readonly number[];
  /** Each with the slots of its key's cells. */
  readonly relations: readonly { readonly field: Selected; readonly keys: readonly number[] }[];
  /** No row is shorter than this. */
  readonly minBytes: number;
}

const plans = new WeakMap<Selection, RowPlan>();

function planRows(selection: Selection): RowPlan {
  const columns: number[] = [];
  const relations: RowPlan['relations'][number][] = [];
  let minBytes = 0;
  const slotOf = (column: number): number =>
    columns.includes(column) ? columns.indexOf(column) : columns.push(column) - 1;
  const stepOf = (field: Selected): Step => {
    const { role, prefix } = field;
    const step = { field, prefix, slot: -1, safeText: false, steps: [] };
    minBytes += prefix.length + 1;
    switch (role?.kind) {
      case 'column':
        return {
          ...step,
          kind: 'column',
          slot: slotOf(role.index),
          safeText: role.column.shape.scalar !== 'String' && role.column.shape.scalar !== 'JSON',
        };
      case 'relation':
        return {
          ...step,
          kind: 'relation',
          slot: relations.push({ field, keys: role.relation.keys.map(({ column }) => slotOf(column)) }) - 1,
        };
      case 'id':
        return { ...step, kind: 'id', keys: role.type.entity!.keys.map(({ column }) => slotOf(column)) };
      case 'cursor':
        return { ...step, kind: 'cursor' };
      case 'node':
        return { ...step, kind: 'node', steps: field.selection?.fields.map(stepOf) ?? [] };
      default:
        return { ...step, kind: 'constant' };
    }
  };
  const steps = selection.fields.map(stepOf);
  return { steps, columns, relations, minBytes };
}

export function rowPlanOf(selection: Selection): RowPlan {
  return remembered(plans, selection, () => planRows(selection));
}
