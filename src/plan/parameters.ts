import type { Parameter, Procedure } from '../database/catalog.js';
import type { Argument } from '../database/database.js';
import type { Path } from '../map/diagnostics.js';
import { authOf, type Binding, type ParameterMap } from '../map/schema.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { isScalarType, isWritable, shapeOf, type SqlType } from '../values/sql-type.js';
import { ValueError } from '../values/value-error.js';
import { bindValue } from './bind-value.js';
import type { Input, Output, TableInput } from './plan.js';
import { parameterNames, type Planner } from './planner.js';

export interface PlannedParameters {
  readonly inputs: readonly Input[];
  readonly outputs: readonly Output[];
}

function tableInput(planner: Planner, type: SqlType): TableInput | undefined {
  if (type.kind !== 'table') return undefined;
  const names = generatedNames(type.columns.map(({ name }) => name));
  const fields = type.columns.flatMap((column, index) =>
    isWritable(column) ? [{ name: names[index]!, index, required: !column.nullable && !column.filled }] : [],
  );
  const wanted = `${upperFirst(camelCase(type.label)) || 'Table'}Input`;
  return { typeName: type.columns.length === 1 ? undefined : planner.inputName(type.name, wanted), fields };
}

function fixedValue(planner: Planner, path: Path, type: SqlType, value: unknown): Argument {
  try {
    return bindValue(type, tableInput(planner, type), value, true);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return planner.error(
      path,
      `the value${error.path} does not fit: ${error.message}`,
      `the parameter is ${type.name}`,
    );
  }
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
  parameter: Parameter,
  index: number,
  name: string,
  [setting, path]: [ParameterMap, Path],
): Input | undefined {
  const type = planner.typeOf(parameter.type);
  if (setting.value !== undefined)
    return { from: 'value', index, value: fixedValue(planner, [...path, 'value'], type, setting.value) };
  const table = tableInput(planner, type);
  if (setting.claim) return { from: 'claim', index, type, claim: setting.claim, table };
  if (parameter.direction !== 'in' && !setting.direction) return undefined;
  if (table?.fields.length === 0) return { from: 'value', index, value: [] };
  const { hasDefault } = parameter;
  const listed = !isScalarType(type);
  return {
    from: 'argument',
    index,
    type,
    name,
    description: setting.description,
    required: hasDefault === false && !setting.nullable && !listed,
    absent: hasDefault ? undefined : setting.nullable ? null : listed ? [] : undefined,
    table,
  };
}

export function planParameters(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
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
    const input = inputOf(planner, parameter, index, name, setting);
    if (input) inputs.push(input);
    const { type, direction } = parameter;
    if (direction !== 'in') outputs.push({ index, name, type, shape: shapeOf(planner.typeOf(type)) });
  });
  planner.distinct(names, 'parameter');
  return { inputs, outputs };
}

/** The values with which "procql pull" runs the procedure. */
export function planSample(
  planner: Planner,
  path: Path,
  binding: Binding,
  procedure: Procedure,
  inputs: readonly Input[],
): Argument[] | undefined {
  if (!binding.sample) return undefined;
  const values: Argument[] = procedure.parameters.map(() => undefined);
  const generated = parameterNames(procedure);
  for (const input of inputs) {
    if (input.from === 'value') values[input.index] = input.value;
    if (input.from === 'argument') [values[input.index], generated[input.index]] = [input.absent, input.name];
  }
  const given = new Set<number>();
  for (const [key, value] of Object.entries(binding.sample)) {
    const at = [...path, 'sample', key];
    const index = planner.match(
      at,
      key,
      procedure.parameters.map(({ name }) => name),
      generated,
      `parameter of ${procedure.name}`,
    );
    if (index === undefined) continue;
    const { type } = procedure.parameters[index]!;
    given.add(index);
    values[index] = fixedValue(planner, at, planner.typeOf(type), value);
  }
  for (const input of inputs) {
    const needed =
      input.from === 'argument'
        ? input.required
        : input.from === 'claim' && procedure.parameters[input.index]!.hasDefault === false;
    if (needed && !given.has(input.index)) {
      planner.error(
        [...path, 'sample'],
        `the sample lacks ${generated[input.index]}`,
        'give each required parameter a value',
      );
    }
  }
  return values;
}
