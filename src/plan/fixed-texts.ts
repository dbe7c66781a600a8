import type { FixedTexts } from '../analysis/pass/context.js';
import type { Procedure } from '../database/catalog.js';
import type { Binding, GatewayMap, ParameterMap } from '../map/schema.js';
import { defaultsOf } from '../map/versions.js';
import { valuesOf } from './listed-values.js';
import { isMiss, ProcedureIndex } from './matching.js';
import { parametersNamed, yieldsTo } from './parameters.js';

function settingOf(
  map: GatewayMap,
  { parameters = {} }: Binding,
  procedure: Procedure,
  index: number,
): ParameterMap {
  const [own, shared] = [parameters, map.parameters].map(
    (all) => Object.entries(all).find(([key]) => parametersNamed(procedure, key).includes(index))?.[1],
  );
  return (own && shared && yieldsTo(own, shared) ? shared : (own ?? shared)) ?? {};
}

/** Gives the texts that a routine's parameters can have, where every binding of it has a `value` or `values` for them. */
export function fixedTexts(map: GatewayMap): (procedure: Procedure) => FixedTexts {
  const all = [...Object.values(map.queries), ...Object.values(map.mutations)];
  const { typesAll } = defaultsOf(map);
  // A `value` alone changes nothing in an older map.
  const counts = ({ value, values }: ParameterMap): boolean =>
    values !== undefined || (typesAll && typeof value === 'string');
  const hasAny = ({ parameters = {} }: Pick<Binding, 'parameters'>): boolean =>
    Object.values(parameters).some(counts);
  const candidates = hasAny(map) ? all : all.filter(hasAny);
  if (candidates.length === 0) return () => new Map();
  return (procedure) => {
    const index = new ProcedureIndex([procedure], '');
    const binds = (binding: Binding): boolean => !isMiss(index.find(binding.procedure));
    const bindings = candidates.some(binds) ? all.filter(binds) : [];
    const fixed = procedure.parameters.flatMap(({ name, hasDefault }, at) => {
      const settings = bindings.map((binding) => settingOf(map, binding, procedure, at));
      if (
        !settings.some(counts) ||
        !settings.every(({ value, values }) => values ?? typeof value === 'string')
      )
        return [];
      const texts = settings.flatMap((one) => (one.values ? valuesOf(one) : (one.value as string)));
      const isOptional = settings.some(
        ({ values, required, nullable }) => values && (nullable || (hasDefault !== false && !required)),
      );
      return [
        [name.toLowerCase() || `$${at + 1}`, [...new Set(texts), ...(isOptional ? [null] : [])]] as const,
      ];
    });
    return new Map(fixed);
  };
}
