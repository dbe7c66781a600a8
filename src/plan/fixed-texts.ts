import type { Procedure } from '../database/catalog.js';
import type { GatewayMap, ParameterMap } from '../map/schema.js';
import { isMiss, ProcedureIndex } from './matching.js';
import { parametersNamed } from './parameters.js';

/** Gives the texts that a routine's parameters can have where every binding of it has a `value` for them. */
export function fixedTexts(
  map: GatewayMap,
): (procedure: Procedure) => ReadonlyMap<string, readonly string[]> {
  const shared = Object.entries(map.parameters);
  const all = [...Object.values(map.queries), ...Object.values(map.mutations)];
  const hasValue = ([, { value }]: [string, ParameterMap]): boolean => typeof value === 'string';
  if (!shared.some(hasValue) && !all.some(({ parameters = {} }) => Object.entries(parameters).some(hasValue)))
    return () => new Map();
  return (procedure) => {
    const index = new ProcedureIndex([procedure], '');
    const bindings = all.filter((binding) => !isMiss(index.find(binding.procedure)));
    const fixed = procedure.parameters.flatMap(({ name }, at) => {
      const values = bindings.map(
        ({ parameters = {} }) =>
          [...Object.entries(parameters), ...shared].find(([key]) =>
            parametersNamed(procedure, key).includes(at),
          )?.[1].value,
      );
      const isFixed = values.length > 0 && values.every((value) => typeof value === 'string');
      return isFixed ? [[name.toLowerCase() || `$${at + 1}`, [...new Set(values)]] as const] : [];
    });
    return new Map(fixed);
  };
}
