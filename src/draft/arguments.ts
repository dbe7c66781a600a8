import type { ParameterUsage } from '../analysis/parameter-usage.js';
import type { Parameter } from '../database/catalog.js';
import type { Entry } from '../map/entries.js';
import { fold } from '../plan/matching.js';
import { camelCase, upperFirst } from '../values/names.js';
import { compositeOf, isScalarType, isWritable, shapeOf, type SqlType } from '../values/sql-type.js';
import { jsonInput, scalarOf } from './json-inputs.js';
import { isFixed, type Routine, usageOfParameter } from './model.js';
import { areAlike } from './modes.js';
import { type KeyHolder, nodeOf, type Nodes } from './nodes.js';

/** What the bindings of one draft share. */
export interface Surroundings {
  /** The folded names of the parameters that are filled for the whole map, or may come to be. */
  readonly shared: ReadonlySet<string>;
  readonly nodes: Nodes;
  /** The names of types. */
  readonly taken: Set<string>;
  /** Takes the entries of the types that arguments need. */
  readonly inputTypes: Entry[];
}

type Presence = Partial<Record<'nullable' | 'required', true>> & { direction?: 'inout' };

const flag = (holds: boolean | undefined): true | undefined => holds || undefined;

/** Whether a parameter is an argument, may be null, and may be left out. */
export function presenceOf(routine: Routine, parameter: Parameter): Presence {
  const { direction, hasDefault, takesInput, type } = parameter;
  const usage = usageOfParameter(routine, parameter);
  const { isInput, isNullTested, isNeeded, takesNull, failsOnNull, initial, wipes } = usage ?? {};
  if (!isScalarType(type)) {
    const isOptional = type.kind === 'list' || type.name.endsWith('[]') ? isNullTested && !wipes : false;
    if (isOptional) return { nullable: flag(!hasDefault) };
    // Left out, a list is empty, which may delete all that it does not hold.
    const mustBeGiven = !routine.isQuery && usage?.isUsed !== false && (!hasDefault || wipes);
    return {
      required: flag(mustBeGiven),
      nullable: flag(mustBeGiven && isNullTested && type.kind === 'list'),
    };
  }
  const isOutput = direction === 'inout' && !takesInput;
  if (isOutput && !isInput) return {};
  if (takesInput && usage && !isInput) return { nullable: flag(!hasDefault) };
  // A procedure with modes gives each parameter a default, although its own mode needs it.
  if (
    routine.mode &&
    initial === null &&
    direction === 'in' &&
    !takesNull &&
    (failsOnNull || usage!.filters.length > 0)
  )
    return { required: true };
  const mayBeNull =
    (initial === null && !failsOnNull) ||
    (takesNull && (direction === 'in' || isNullTested || usage!.filters.length === 0));
  const required = flag(!routine.isQuery && (wipes || isNeeded) && (hasDefault || mayBeNull));
  return {
    direction: isOutput ? 'inout' : undefined,
    nullable: flag(mayBeNull && (required ?? !hasDefault)),
    required,
  };
}

function inputName({ name: binding, hints }: Routine, parameter: string): string {
  const documents = [...hints.usage!.parameters.values()].filter(({ json }) => json);
  return `${upperFirst(binding)}${documents.length > 1 ? upperFirst(camelCase(parameter)) : ''}Item`;
}

/** The type whose ids an argument takes, or that of each of its fields. */
function nodeSetting(
  routine: Routine,
  parameter: Parameter,
  json: ParameterUsage['json'],
  nodes: Nodes,
): string | Record<string, string> | undefined {
  const { name, type } = parameter;
  const isPlain = (own: SqlType): boolean => !compositeOf(own) && !('labels' in own && own.labels);
  const columns =
    type.kind === 'table' ? type.columns.filter((column) => isWritable(column) && isPlain(column.type)) : [];
  const fields: KeyHolder[] = json
    ? json.fields.map((one) => ({
        name: one.key!,
        scalar: scalarOf(one.type),
        field: one.name.toLowerCase(),
      }))
    : columns.map((one) => ({
        name: one.name,
        scalar: shapeOf(one.type).scalar,
        field: one.name.toLowerCase(),
      }));
  const isOfValues = json
    ? fields[0]!.name === ''
    : type.kind === 'table'
      ? type.columns.length === 1 && !routine.procedure.signature
      : isPlain(type);
  if (isOfValues)
    return nodeOf(routine, parameter, { name, scalar: fields[0]?.scalar ?? shapeOf(type).scalar }, nodes);
  const entries = fields.flatMap((field) => {
    const node = nodeOf(routine, parameter, field, nodes);
    return node ? [[field.name, node] as const] : [];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function settingsOf(
  routine: Routine,
  parameter: Parameter,
  { shared, nodes, taken, inputTypes }: Surroundings,
): object {
  const { hints, mode } = routine;
  const { name, direction, takesInput, type, hasDefault } = parameter;
  const own = name.toLowerCase();
  if (isFixed(routine, parameter))
    return { value: own === mode!.parameter ? mode!.value : type.kind === 'table' ? [] : null };
  const presence = presenceOf(routine, parameter);
  const isIdle = direction === 'in' && usageOfParameter(routine, parameter)?.isUsed === false;
  const description = hints.parameterComments.get(own) ?? (isIdle ? 'It has no effect.' : undefined);
  if (direction !== 'in' && !takesInput && !presence.direction) return { description };
  const { json, widens } = usageOfParameter(routine, parameter) ?? {};
  const input =
    json && (type.kind === 'text' || type.kind === 'json')
      ? jsonInput(json, inputName(routine, name), taken)
      : undefined;
  if (input?.type) inputTypes.push(input.type);
  const node = nodeSetting(routine, parameter, input && json, nodes);
  // Only an entry with `node` or `required` leaves a claim for the whole map in force.
  if (shared.has(fold(name)) && !presence.direction && !input)
    return {
      node,
      ...presence,
      required: flag(presence.required ?? (presence.nullable && !node && !hasDefault)),
    };
  const isChoice =
    hints.modes[0]?.mode.parameter === own &&
    areAlike(routine) &&
    !hints.modes.some((one) => one.mode.isOther);
  if (isChoice && type.kind === 'text')
    return { values: hints.modes.map((one) => one.mode.value), ...presence, description };
  return {
    as: input?.as,
    node,
    ...presence,
    description:
      description ??
      (widens && presence.nullable ? 'Null changes which rows the call deletes or updates.' : undefined),
  };
}

export function parametersOf(routine: Routine, surroundings: Surroundings, isPaged: boolean): Entry[] {
  const { procedure, hints } = routine;
  const entries = procedure.parameters.flatMap((parameter): Entry[] => {
    const { name, role } = parameter;
    const own = name.toLowerCase();
    if (role || !name || (isPaged && (own === hints.paging?.start || own === hints.paging?.size))) return [];
    const value = settingsOf(routine, parameter, surroundings);
    return Object.values(value).some((one) => one !== undefined) ? [{ key: name, value }] : [];
  });
  return entries.length > 0 ? [{ key: 'parameters', entries }] : [];
}
