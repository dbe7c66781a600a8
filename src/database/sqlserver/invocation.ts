import { adaptValue } from '../../values/check.js';
import type { ScalarType } from '../../values/sql-type.js';
import type { Parameter, Procedure } from '../catalog.js';
import type { Argument, Call } from '../call.js';
import type { CallResult } from '../database.js';
import { DatabaseError } from '../database-error.js';
import { bracket } from '../quoted-name.js';
import type { Context } from './context.js';
import type { Dialect } from './dialect.js';
import { functionRpc, isTrailer, needsScript, scriptRpc } from './script.js';
import type { Answer } from './tds/reply.js';
import type { Rpc, RpcParameter } from './tds/rpc.js';

const names = new WeakMap<Procedure, string>();

/** An OUTPUT must be sent to come back, so one that was left out is sent with its default. */
function startOf({ type, initial }: Parameter): Argument {
  if (initial === undefined) return null;
  return initial === true ? undefined : adaptValue(type as ScalarType, initial);
}

/** Only a plain RPC can ask for the default of an OUTPUT parameter. */
export function canBeGuarded({ procedure, values }: Call): boolean {
  return procedure.parameters.every(({ initial }, index) => initial !== true || values[index] !== undefined);
}

/** A call with a context runs only where the session has that. */
export function rpcOf(call: Call, dialect: Dialect, context: Context = []): Rpc {
  const { procedure, values } = call;
  let name = names.get(procedure);
  if (!name) {
    name = procedure.schema ? bracket(procedure.schema, procedure.name) : procedure.name;
    names.set(procedure, name);
  }
  const parameters: RpcParameter[] = [];
  procedure.parameters.forEach((parameter, index) => {
    const output = parameter.direction !== 'in';
    const type = parameter.type as RpcParameter['type'];
    let value = values[index];
    if (type.kind === 'table') value ??= [];
    else if (value === undefined && output) value = startOf(parameter);
    else if (typeof value === 'string' && type.name === 'xml') value = dialect.xml(value);
    if (value !== undefined || output || procedure.returns)
      parameters.push({ name: parameter.name, type, value, output });
  });
  const rpc = { procedure: name, parameters };
  if (procedure.returns) return functionRpc(rpc, call, dialect, context);
  const scripted = context.length > 0 || needsScript(rpc, dialect);
  // Only SQL Server's own RPC can ask for an OUTPUT's default, and NULL in its place would be a wrong value.
  const unread =
    scripted || !dialect.sendsDefaults ? parameters.find(({ value }) => value === undefined) : undefined;
  if (unread) {
    throw new DatabaseError(
      'input',
      `the default of ${unread.name} cannot be sent; give it "direction: inout" and a value`,
      { progress: 'unsent' },
    );
  }
  return scripted ? scriptRpc(rpc, dialect, context) : rpc;
}

export function resultOf({ procedure }: Call, { result, outputs }: Answer): CallResult {
  const last = result.sets.at(-1);
  const trailer =
    last && isTrailer(last) ? last.blocks[0]?.read(last.columns.map((_, index) => index))[0] : undefined;
  if (trailer) {
    result.sets.pop();
    result.returnValue = (trailer.shift() as number | null) ?? 0;
  }
  procedure.parameters.forEach(({ name, direction }, index) => {
    if (direction === 'in') return;
    // Large outputs come last on the wire, so only names can place them.
    result.output[index] = (trailer ? trailer.shift() : outputs.get(name)) ?? null;
  });
  return result;
}
