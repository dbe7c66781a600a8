import type { Analysis } from '../../analysis/analyze.js';
import { type Lineage, lineageOf } from '../../analysis/lineage.js';
import type { Value } from '../../analysis/pass/value.js';
import { compositeOf, type SqlType } from '../../values/sql-type.js';
import type { Procedure } from '../catalog.js';

export function lineageAs(type: SqlType, value: Value): Lineage {
  return lineageOf(
    value,
    compositeOf(type)?.fields.map(({ name }) => name),
  );
}

/** The procedure, with where the value of each of its outputs comes from. */
export function withOutputLineage(procedure: Procedure, { outputs, body }: Analysis): Procedure {
  const parameters = procedure.parameters.map((parameter, at) => {
    const { direction, role, type } = parameter;
    if (direction === 'in') return parameter;
    const given = outputs.get(body.parameters[at]?.name ?? '');
    if (role || !given) return parameter;
    const { derivedFrom, keys } = lineageAs(type, { ...given, copy: undefined });
    return { ...parameter, derivedFrom, keys };
  });
  return { ...procedure, parameters };
}
