import type { Reason } from '../analysis/return-value.js';
import type { Entry } from '../map/entries.js';
import { claimName, wordsOf } from '../values/names.js';
import type { Routine } from './model.js';
import { typeOfTable } from './nouns.js';

function nameOf(code: number, reason: Reason | undefined, { hints, procedure }: Routine): string {
  const subject = !reason
    ? ''
    : 'table' in reason
      ? typeOfTable(reason.table, hints.tables)
      : 'parameter' in reason
        ? procedure.parameters.find(({ name }) => name.toLowerCase() === reason.parameter)?.name
        : '';
  const name = wordsOf(`${subject ?? ''} ${reason?.kind ?? ''}`)
    .join('_')
    .toUpperCase();
  return /^[A-Z]/.test(name) ? name : code === 0 ? 'OK' : `CODE_${code < 0 ? 'MINUS_' : ''}${Math.abs(code)}`;
}

/** What a procedure's RETURN means: a new id, or one of several codes. */
export function returnEntries(routine: Routine): Entry[] {
  const {
    identity,
    codes = new Map<number, Reason | undefined>(),
    isOpen,
  } = routine.hints.usage?.returnValue ?? {};
  const others = [...codes.keys()].filter((code) => code !== 0).sort((a, b) => Math.abs(a) - Math.abs(b));
  const description =
    identity && `The new ${identity}${others.length > 0 ? ', unless status names a code' : ''}.`;
  const described = description ? [{ key: 'returnValue', value: { description } }] : [];
  if (others.length === 0) return described;
  // Success needs no reason, but where no code is a failure, 0 is one answer among others.
  const zero = routine.isQuery && others.every((code) => code > 0) ? codes.get(0) : undefined;
  const taken = new Set<string>();
  const names = new Map(
    [0, ...others].map((code) => [
      code,
      claimName(nameOf(code, code === 0 ? zero : codes.get(code), routine), taken),
    ]),
  );
  const failures = others.flatMap((code) => (code < 0 ? names.get(code)! : []));
  const value = {
    from: 'returnValue',
    codes: Object.fromEntries(names),
    otherwise: identity && !isOpen ? 'OK' : undefined,
    failures: failures.length > 0 && !routine.isQuery ? failures : undefined,
  };
  return [...described, { key: 'status', value }];
}
