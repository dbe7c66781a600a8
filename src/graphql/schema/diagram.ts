import { suggest } from '../../map/diagnostics.js';
import type { Plan, RowType } from '../../plan/plan.js';
import { useOf } from './builder.js';
import { reachable } from './schema.js';

interface Arrow {
  readonly from: RowType;
  readonly to: RowType;
  readonly name: string;
  readonly many: boolean;
}

function arrowsOf(from: RowType): Arrow[] {
  return [
    ...from.columns.flatMap(({ name, shape }) =>
      shape.nested ? [{ from, to: shape.nested, name, many: shape.list }] : [],
    ),
    ...from.relations.flatMap(({ name, result }) =>
      result.form === 'rows' ? [{ from, to: result.type, name, many: result.many }] : [],
    ),
  ];
}

function boxOf({ name, columns }: RowType): string[] {
  const fields = columns.flatMap(({ name: own, shape, nullable }) => {
    const type = useOf(shape, nullable).name;
    return shape.nested ? [] : [`    ${own}: ${shape.list ? `[${type}]` : type}${nullable ? '' : '!'}`];
  });
  return fields.length > 0 ? [`  class ${name} {`, ...fields, '  }'] : [`  class ${name}`];
}

/** The row types and their relations as a Mermaid class diagram: all of them, or one and its neighbours. */
export function diagramOf(plan: Plan, around: string | undefined): string {
  const types = [...reachable(plan)];
  const centre = types.find(({ name }) => name === around);
  if (around !== undefined && !centre)
    throw new Error(
      `--diagram: there is no type ${around}; ${suggest(
        around,
        types.map(({ name }) => name),
        'check its spelling',
      )}`,
    );
  const arrows = types
    .flatMap(arrowsOf)
    .filter(({ from, to }) => !centre || from === centre || to === centre);
  const shown = centre ? new Set([centre, ...arrows.flatMap(({ from, to }) => [from, to])]) : types;
  const lines = arrows.map(
    ({ from, to, name, many }) => `  ${from.name} --> "${many ? '*' : '0..1'}" ${to.name} : ${name}`,
  );
  return `${['classDiagram', ...[...shown].flatMap(boxOf), ...lines].join('\n')}\n`;
}
