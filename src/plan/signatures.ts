import {
  loneComposite,
  type LiveProcedure,
  type Parameter,
  positionalCount,
  type Procedure,
} from '../database/catalog.js';
import { signaturesOf } from '../database/learnt.js';
import { compositeOf, describeType, type ScalarType, type SqlType } from '../values/sql-type.js';

// Decides whether a call that was planned for one signature is still right for another.

const INTEGERS = ['tinyint', 'smallint', 'int', 'bigint'];

/** With the fields of its composites, as far as both types know them: a version 1 lock file has few. */
export function describeBeside(type: SqlType, twin: SqlType | undefined, withLabels = false): string {
  const [own, other] = [compositeOf(type), twin && compositeOf(twin)];
  const labels = withLabels && !own ? labelsOf(type) : [];
  if (!own || !other)
    return describeType(type) + (labels.length > 0 ? ` with the labels ${labels.join(', ')}` : '');
  const fields = own.fields.map(({ name, type: inner, filled }) => {
    const namesake = other.fields.find((field) => field.name === name);
    return [name, describeBeside(inner, namesake?.type, withLabels), filled].filter(Boolean).join(' ');
  });
  return `${own.label}(${fields.join(', ')})${own.list && type.kind !== 'table' ? '[]' : ''}`;
}

/** The labels of the enums in a type, at any depth. */
function labelsOf(type: SqlType): readonly string[] {
  const fields = compositeOf(type)?.fields;
  if (fields) return fields.flatMap((field) => labelsOf(field.type));
  return ((type.kind === 'list' ? type.element : type) as ScalarType).labels ?? [];
}

/** True where the server turns each value of `sent` into the very value of `taken` that a client meant. */
function holds(taken: SqlType, sent: SqlType): boolean {
  if (INTEGERS.includes(sent.kind)) return INTEGERS.indexOf(taken.kind) >= INTEGERS.indexOf(sent.kind);
  if (sent.kind === 'list' || sent.kind === 'table' || taken.kind !== sent.kind || sent.row) return false;
  if (taken.name !== sent.name && `n${sent.name}` !== taken.name) return false;
  const digits = ({ precision = Infinity, scale = 0 }: ScalarType): number => precision - scale;
  return (
    (taken.length ?? Infinity) >= (sent.length ?? Infinity) &&
    (taken.scale ?? 0) >= (sent.scale ?? 0) &&
    digits(taken) >= digits(sent)
  );
}

/** Where each of `locked`'s parameters now is, or -1. Only T-SQL ignores letter case. */
function positionsIn(live: Procedure, locked: Procedure): number[] {
  const keyOf = ({ name, direction }: Parameter): string =>
    `${direction === 'out'} ${locked.signature === undefined ? name.toLowerCase() : name}`;
  const keys = live.parameters.map(keyOf);
  return locked.parameters.map((parameter, index) =>
    parameter.name ? keys.indexOf(keyOf(parameter)) : index < keys.length ? index : -1,
  );
}

function parameterChange(
  was: Parameter,
  is: Parameter,
  isBodyRead: boolean,
  mayWiden: boolean,
): string | undefined {
  const [before, after] = [describeBeside(was.type, is.type), describeBeside(is.type, was.type)];
  if (before !== after && !(mayWiden && was.direction === 'in' && holds(is.type, was.type)))
    return `was ${before}, and is now ${after}`;
  const isNowOutput = was.direction === 'in' && is.direction === 'inout' && was.role === is.role;
  if ((was.direction !== is.direction && !isNowOutput) || was.variadic !== is.variadic)
    return 'is passed in another way';
  if (was.hasDefault && is.hasDefault === false) return 'has lost its default';
  const sendsDefault = was.direction === 'inout' && was.hasDefault !== undefined && was.initial !== true;
  if (isBodyRead && sendsDefault && was.initial !== is.initial) return 'has another default';
  const labels = was.direction === 'out' ? [] : labelsOf(was.type);
  return labels.some((label) => !labelsOf(is.type).includes(label))
    ? 'has lost a label of its enum'
    : undefined;
}

/** False where a call that does not know the parameter can leave it out. */
function mustBeSent(procedure: Procedure, { direction, hasDefault, type }: Parameter): boolean {
  if (direction === 'out') return !procedure.returns;
  if (procedure.signature !== undefined || procedure.returns) return !hasDefault;
  // Where a T-SQL default cannot be seen, the server refuses the call if there is none.
  return hasDefault === false && type.kind !== 'table';
}

/**
 * Why a call of `locked` may be wrong for `live`, in one sentence for each reason. Results are left to each
 * answer, which names its columns. `mayWiden` is false where a wider type could pick another overload.
 */
export function obstaclesTo(
  locked: Procedure,
  { procedure: live, body }: LiveProcedure,
  mayWiden: boolean,
): string[] {
  if (live.problem) return isHiddenFromLogin(live) ? [] : [`it can no longer be called: ${live.problem}`];
  if (locked.returns !== live.returns) return ['it is another kind of routine'];
  const positions = positionsIn(live, locked);
  const label = ({ name }: Parameter): string => `the parameter ${name || '(unnamed)'}`;
  const positional =
    locked.signature === undefined ? 0 : positionalCount({ ...locked, byPosition: live.byPosition });
  const changed = locked.parameters.flatMap((was, index) => {
    const is = live.parameters[positions[index]!];
    const change = !is
      ? 'is gone'
      : index < positional && positions[index] !== index
        ? 'has moved'
        : parameterChange(was, is, body !== undefined, mayWiden);
    return change ? [`${label(was)} ${change}`] : [];
  });
  const hasUnnamedOutput = locked.parameters.some(({ name, direction }) => !name && direction !== 'in');
  const shiftsOutputs = hasUnnamedOutput || loneComposite(locked) !== undefined;
  const added = live.parameters.filter(
    (one, at) =>
      !positions.includes(at) && (mustBeSent(live, one) || (shiftsOutputs && one.direction !== 'in')),
  );
  return [...changed, ...added.map((one) => `${label(one)} is new`)];
}

/** A login with EXECUTE only sees less, which is no difference. */
export function isHiddenFromLogin({ problem }: Procedure): boolean {
  return problem?.startsWith('this login') ?? false;
}

/** What a call must know of a routine besides its parameters. */
export function behaviourChanges(before: Procedure, live: Procedure): string[] {
  const leaks = (live.leavesState && !before.leavesState) || (live.holdsState && !before.holdsState);
  return [
    ...(leaks ? ['it may now leave state in its session'] : []),
    ...(!live.problem && before.givesOneRow !== live.givesOneRow ? ['it is another kind of routine'] : []),
  ];
}

/** A call that leaves out such an OUTPUT sends the default that the lock file has. */
export function sendsDefaults({ parameters }: Procedure): boolean {
  return parameters.some(
    ({ direction, hasDefault, initial }) => direction === 'inout' && hasDefault && initial !== true,
  );
}

/** Sets with equal columns, of which one may not come, are told apart by what the body once said. */
export function hasOptionalLookalikes({ learnt = [], flow }: Procedure): boolean {
  if (flow) return !learnt.every(({ sure, repeats }) => sure && !repeats);
  const sure = learnt.filter((set) => set.sure).flatMap(signaturesOf);
  return learnt.some((set) => !set.sure && signaturesOf(set).some((signature) => sure.includes(signature)));
}

export function hasStaleFlow(locked: Procedure, { bodies }: Procedure): boolean {
  return (
    locked.flow !== undefined &&
    bodies !== undefined &&
    bodies !== locked.bodies &&
    hasOptionalLookalikes(locked)
  );
}

/** How to call `live`, which has no obstacle, with the values of a call of `locked`. */
export interface Calling {
  readonly procedure: Procedure;
  /** For each of its parameters, the position of the value; -1 for none. Absent where they stay as they are. */
  readonly order?: readonly number[];
}

export function callingFor(planned: Procedure, live: Procedure): Calling {
  // An older lock file, or another login, may have seen less of what the body does.
  const gained = (['byPosition', 'leavesState', 'holdsState', 'varies'] as const).filter(
    (flag) => live[flag] && !planned[flag],
  );
  const locked =
    gained.length > 0 ? { ...planned, ...Object.fromEntries(gained.map((flag) => [flag, true])) } : planned;
  if (locked.signature !== undefined || !locked.returns || live.problem) return { procedure: locked };
  // A T-SQL function takes every argument, by position.
  const positions = positionsIn(live, locked);
  const order = live.parameters.map((_, at) => positions.indexOf(at));
  if (order.every((from, at) => from === at)) return { procedure: locked };
  const parameters = live.parameters.map((own, at) => locked.parameters[order[at]!] ?? own);
  return { procedure: { ...locked, parameters }, order };
}
