import type { Parameter, Procedure } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import { authOf, type Binding, type ParameterMap } from '../map/schema.js';
import { upperFirst } from '../values/names.js';
import { isScalarType } from '../values/sql-type.js';
import { enumBinder } from './listed-values.js';
import { binderOf, fixedValue, plainBinder } from './binders.js';
import { idsOf } from './id-arguments.js';
import { fold } from './matching.js';
import type { Input, Output } from './plan.js';
import { parameterNames, type Planner } from './planner.js';
import type { RowTypes } from './row-types.js';

export interface PlannedParameters {
  readonly inputs: readonly Input[];
  readonly outputs: readonly Output[];
}

type Setting = [ParameterMap, Path];

/** `init` writes `node` and `required` wherever they apply, which must not undo a claim that is added later. */
export function yieldsTo(own: ParameterMap, shared: ParameterMap): boolean {
  const keys = Object.keys(own);
  const fills = shared.claim !== undefined || shared.value !== undefined;
  return (
    fills &&
    (own.node ?? own.required) !== undefined &&
    keys.every((key) => /^(?:node|required|nullable)$/.test(key))
  );
}

/** A binding's own entries, and those of the whole map for its other parameters. */
function entriesOf(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
): [index: number, ...Setting][] {
  const entries = Object.entries(binding.parameters ?? {}).flatMap(
    ([key, setting]): [number, ...Setting][] => {
      const at = [...path, 'parameters', key];
      const index = planner.parameter(at, key, procedure);
      return index === undefined ? [] : [[index, setting, at]];
    },
  );
  for (const [key, setting] of Object.entries(planner.map.parameters)) {
    for (const index of parametersNamed(procedure, key)) {
      const position = entries.findIndex((entry) => entry[0] === index && entry[2][0] !== 'parameters');
      const [, own, at] = entries[position] ?? [];
      if (!own) entries.push([index, setting, ['parameters', key]]);
      else if (yieldsTo(own, setting)) entries[position] = [index, setting, ['parameters', key]];
      else if (setting.claim && !own.claim && own.value === undefined && Object.keys(own).length > 0)
        planner.notes.push({
          path: at!,
          message: `this entry wins over the claim that the map gives ${key}, so clients choose its value`,
          hint: `take it out, or add claim: ${setting.claim}`,
        });
    }
  }
  return entries;
}

export function parametersNamed(procedure: Procedure, key: string): number[] {
  const generated = parameterNames(procedure);
  return procedure.parameters.flatMap(({ name, role, direction }, index) =>
    !role && direction !== 'out' && [name, generated[index]!].some((own) => fold(own) === fold(key))
      ? [index]
      : [],
  );
}

function settingsOf(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
): Map<number, Setting> {
  const settings = new Map<number, Setting>();
  for (const [index, setting, at] of entriesOf(planner, path, binding, procedure)) {
    const { direction, role } = procedure.parameters[index]!;
    const sources = [
      setting.claim,
      setting.value,
      setting.direction ?? setting.nullable ?? setting.required ?? setting.values ?? setting.node,
    ].filter((one) => one !== undefined);
    const hasTwoForms = setting.values
      ? (setting.node ?? setting.as ?? setting.join ?? setting.boolean)
      : setting.node && setting.boolean;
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
    else if (hasTwoForms) planner.error(at, 'two of these keys each give the argument its type', 'keep one');
    else if (setting.direction && direction === 'in' && at[0] !== 'parameters')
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
  [binding, name]: [binding: string, argument: string],
  [setting, path]: [ParameterMap, Path],
): Input | undefined {
  const { type, direction, hasDefault, takesInput } = parameter;
  const isMapWide = path[0] === 'parameters';
  if (setting.value !== undefined) {
    const isPlain = setting.join === undefined && !setting.boolean;
    const binder = isPlain ? plainBinder(planner, type) : binderOf(planner, types, type, setting, path);
    return {
      from: 'value',
      index,
      isMapWide,
      value: fixedValue(planner, [...path, 'value'], binder, setting.value),
    };
  }
  const isTaken = direction === 'in' || setting.direction || (takesInput && planner.defaults.inoutArguments);
  if (!isTaken && !setting.claim) return undefined;
  const typeName = upperFirst(binding) + upperFirst(name);
  const binder = setting.values
    ? enumBinder(planner, type, setting, path, typeName)
    : binderOf(planner, types, type, setting, path);
  if (setting.claim) return { ...binder, from: 'claim', index, claim: setting.claim, isMapWide };
  if (binder.table?.fields.length === 0) return { from: 'value', index, value: [] };
  const listed = !isScalarType(type);
  const required = setting.required === true || (hasDefault === false && !setting.nullable && !listed);
  return {
    ...binder,
    from: 'argument',
    index,
    name,
    description: setting.description,
    required,
    nullable: !required || setting.nullable === true,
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
    const input = inputOf(planner, types, parameter, index, [String(path[1]), name], setting);
    if (input) inputs.push(input);
    const { node } = setting[0];
    if (input?.from === 'argument' && node) {
      const wanted = `${upperFirst(String(path[1]))}${upperFirst(name).replace(/Input$/, '')}Input`;
      // The fields of a type are known once all its uses are.
      planner.afterTypes.push(() =>
        Object.assign(input, { ids: idsOf(planner, input, node, setting[1], wanted) }),
      );
    }
    const { type, direction } = parameter;
    const { boolean } = setting[0];
    if (direction !== 'in')
      outputs.push({
        index,
        name,
        type,
        shape: boolean
          ? { scalar: 'Boolean', list: false, boolean }
          : types.forms.ofType(type, path, parameter),
      });
  });
  planner.distinct(names, 'parameter');
  return { inputs, outputs };
}
