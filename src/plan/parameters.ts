import type { Parameter, Procedure } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import { authOf, type Binding, type ParameterMap } from '../map/schema.js';
import { isScalarType } from '../values/sql-type.js';
import { binderOf, fixedValue, plainBinder } from './binders.js';
import type { Input, Output } from './plan.js';
import { parameterNames, type Planner } from './planner.js';
import type { RowTypes } from './row-types.js';

export interface PlannedParameters {
  readonly inputs: readonly Input[];
  readonly outputs: readonly Output[];
}

function settingsOf(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
): Map<number, [ParameterMap, Path]> {
  const settings = new Map<number, [ParameterMap, Path]>();
  for (const [key, setting] of Object.entries(binding.parameters ?? {})) {
    const at = [...path, 'parameters', key];
    const index = planner.parameter(at, key, procedure);
    if (index === undefined) continue;
    const { direction, role } = procedure.parameters[index]!;
    const sources = [setting.claim, setting.value, setting.direction ?? setting.nullable].filter(
      (one) => one !== undefined,
    );
    if (settings.has(index)) planner.error(at, 'this parameter is listed twice', 'merge the two entries');
    else if (role)
      planner.error(
        at,
        `this parameter is a ${role === 'cursor' ? 'result set' : 'return value'}`,
        'take it out of parameters',
      );
    else if (sources.length > 1)
      planner.error(
        at,
        'a parameter is filled by an argument, a claim or a value, found several',
        'keep one',
      );
    else if (setting.direction && direction === 'in')
      planner.error(
        [...at, 'direction'],
        'expected an OUTPUT parameter, found an input',
        'take out direction',
      );
    else if (sources.length > 0 && direction === 'out')
      planner.error(at, 'an OUT parameter takes no value', 'declare it INOUT');
    else if (setting.claim && !authOf(planner.map))
      planner.error(
        [...at, 'claim'],
        'claim needs tokens, and the map has no auth section',
        'add auth with jwks or secret',
      );
    settings.set(index, [setting, at]);
  }
  return settings;
}

function inputOf(
  planner: Planner,
  types: RowTypes,
  parameter: Parameter,
  index: number,
  name: string,
  [setting, path]: [ParameterMap, Path],
): Input | undefined {
  const { type, direction, hasDefault, takesInput } = parameter;
  if (setting.value !== undefined) {
    const binder = {
      ...plainBinder(planner, type),
      packed: setting.join === undefined ? undefined : { separator: setting.join },
    };
    return { from: 'value', index, value: fixedValue(planner, [...path, 'value'], binder, setting.value) };
  }
  const isTaken = direction === 'in' || setting.direction || (takesInput && planner.defaults.inoutArguments);
  if (!isTaken && !setting.claim) return undefined;
  const binder = binderOf(planner, types, type, setting, path);
  if (setting.claim) return { ...binder, from: 'claim', index, claim: setting.claim };
  if (binder.table?.fields.length === 0) return { from: 'value', index, value: [] };
  const listed = !isScalarType(type);
  return {
    ...binder,
    from: 'argument',
    index,
    name,
    description: setting.description,
    required: hasDefault === false && !setting.nullable && !listed,
    absent: hasDefault ? undefined : setting.nullable ? null : listed ? [] : undefined,
  };
}

export function planParameters(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
  types: RowTypes,
): PlannedParameters {
  const settings = settingsOf(planner, path, binding, procedure);
  const generated = parameterNames(procedure);
  const inputs: Input[] = [];
  const outputs: Output[] = [];
  const names: [string, Path][] = [];
  procedure.parameters.forEach((parameter, index) => {
    if (parameter.role) return;
    const setting = settings.get(index) ?? [{}, path];
    const name = setting[0].name ?? generated[index]!;
    names.push([name, setting[1]]);
    const input = inputOf(planner, types, parameter, index, name, setting);
    if (input) inputs.push(input);
    const { type, direction } = parameter;
    if (direction !== 'in') outputs.push({ index, name, type, shape: types.forms.ofType(type, path) });
  });
  planner.distinct(names, 'parameter');
  return { inputs, outputs };
}
