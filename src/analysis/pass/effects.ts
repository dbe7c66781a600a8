import type { DatabaseObject } from '../catalog.js';
import type { Frame, Pass } from './context.js';
import { familyOf } from './conversion.js';
import { keywords, type SessionChange } from '../tree.js';
import type { UseOf } from './use.js';
import { noteUse } from './uses.js';
import { PLAIN, union, type Value } from './value.js';

// What a routine does besides giving rows. Any doubt counts as a yes.

const VARYING =
  keywords(`newid newsequentialid rand crypt_gen_random random random_normal gen_random_uuid uuidv4 uuidv7
  uuid_generate_v1 uuid_generate_v1mc uuid_generate_v4 gen_random_bytes gen_salt array_shuffle array_sample`);
/** PostgreSQL calls them volatile, and they change nothing. */
const HARMLESS = /^(?:clock_timestamp|timeofday|pg_sleep|pg_\w+_size)$/;
/** They run the query, or read the table, that a text names. */
export const RUNS_SQL =
  /^(?:(?:query|table|cursor|schema|database)_to_xml\w*|ts_stat|crosstab\d?|dblink(?:_exec|_open|_send_query)?)$/;
/** They write even from a function that is declared not to. */
const WRITING =
  /^(?:next value for|nextval|setval|pg_notify|lo_(?:creat|put|unlink|import|from|truncate)\w*|lowrite|dblink_exec)$/;
const TAKES_STATE = /^(?:set_config|setseed|pg_(?:try_)?advisory_lock(?:_shared)?|dblink_connect(?:_u)?)$/;

/** The server refuses a write in a T-SQL view or function, and in a function that is not volatile. */
function mayWrite({ object, body, caller }: Frame): boolean {
  if (!object) return !caller || mayWrite(caller);
  if (object.kind === 'view') return body.dialect === 'postgres' && (!caller || mayWrite(caller));
  return object.routine ? object.routine.isVolatile : object.kind === 'procedure';
}

/** For anything that changes more than the call's own variables and temp tables. */
export function noteChange(
  pass: Pass,
  frame: Frame,
  write: Omit<UseOf<'write'>, 'kind' | 'step' | 'depth'> = {},
): void {
  pass.effects.writes = true;
  noteUse(pass, frame, { kind: 'write', ...write });
}

export function noteDoubt(pass: Pass, frame: Frame): void {
  if (mayWrite(frame)) noteChange(pass, frame);
}

function raisedSlot(pass: Pass, frame: Frame): number {
  return pass.slotOf(frame, 'has raised');
}

/** Outside a TRY block, RAISERROR ends nothing. */
export function noteRaised(pass: Pass, frame: Frame, line: number): void {
  const { handlers, inCatch } = pass.place;
  if (handlers.length === 0 && !inCatch)
    pass.set(raisedSlot(pass, frame), { ...PLAIN, makers: new Set([frame.line ?? line]) });
}

/** A trigger may send sets here. */
export function openStep(pass: Pass): void {
  const { path } = pass;
  if (path && !path.step.isOpen) pass.path = { ...path, step: pass.flow.add({ isOpen: true }, path.step) };
}

/** For a change to the rows of a table. */
export function noteWrite(pass: Pass, frame: Frame, write: Parameters<typeof noteChange>[2]): void {
  noteChange(pass, frame, write);
  if (frame.body.dialect === 'postgres') return;
  // A caller may test what its callee has raised, so only the routine that raised counts.
  for (let own: Frame | undefined = frame; own; own = own.caller)
    pass.effects.writesAfterError ??= [...(pass.get(raisedSlot(pass, own))?.makers ?? [])][0];
  pass.counts.writes++;
  pass.counts.beforeLastWrite = pass.results.length;
  openStep(pass);
}

export function noteSession(pass: Pass, frame: Frame, { what, isRelease }: SessionChange): void {
  const slot = pass.slotOf(frame, `# ${what}`);
  pass.held.add(slot);
  pass.effects.holdsState ||= !isRelease;
  pass.set(slot, isRelease ? undefined : { ...PLAIN, makers: new Set([slot]) });
}

/** For a statement or a routine that cannot be read. */
export function noteUnknown(pass: Pass, frame: Frame): void {
  noteDoubt(pass, frame);
  const isConfined = frame.body.dialect === 'tsql' && !mayWrite(frame);
  if (!isConfined) noteSession(pass, frame, { what: 'anything' });
}

export function noteRunAsSql({ effects }: Pass, { spliced }: Value): void {
  effects.injectableParameters = union(effects.injectableParameters, spliced);
}

/** A value that was quoted on its way into dynamic SQL, as that SQL has it: with the caller's own text again. */
export function withTextParameters({ routine }: Pass, value: Value): Value {
  const texts = routine.parameters.filter(
    ({ name, isText }) =>
      value.sources.has(`@${name}`) && (isText ?? familyOf(routine.types.get(name) ?? '') === 'text'),
  );
  return { ...value, spliced: union(value.spliced, new Set(texts.map(({ spelling }) => spelling))) };
}

/** For a call of a function whose body is not SQL. */
export function noteBuiltIn(
  pass: Pass,
  frame: Frame,
  name: string,
  overloads: readonly DatabaseObject[],
): void {
  const isVolatile = overloads.some(({ routine }) => routine?.isVolatile);
  const isForeign = overloads.some(({ routine }) => routine?.isVolatile && !routine.isBuiltIn);
  pass.effects.varies ||= VARYING.has(name) || isForeign;
  if (WRITING.test(name)) noteChange(pass, frame);
  if (isForeign || TAKES_STATE.test(name)) noteSession(pass, frame, { what: name });
  if (isVolatile && !VARYING.has(name) && !HARMLESS.test(name)) noteDoubt(pass, frame);
}
