import type { Reason, ReturnValue } from '../analysis/return-value.js';
import type { Entry } from '../map/entries.js';
import { claimName, wordsOf } from '../values/names.js';
import type { Routine } from './model.js';
import { typeOfTable } from './nouns.js';

function wordsFor(reason: Reason, { hints, procedure }: Routine): string {
  if ('parameter' in reason)
    return `${procedure.parameters.find(({ name }) => name.toLowerCase() === reason.parameter)?.name} missing`;
  if (!('table' in reason)) return reason.kind;
  return `${reason.kind === 'empty' ? reason.table : typeOfTable(reason.table, hints.tables)} ${reason.kind}`;
}

function nameOf(code: number, reason: Reason | undefined, routine: Routine): string {
  const words =
    routine.hints.codeRemarks.get(code)?.replaceAll("'", '') ?? (reason ? wordsFor(reason, routine) : '');
  const name = wordsOf(words).join('_').toUpperCase();
  return /^[A-Z]/.test(name) ? name : `CODE_${code < 0 ? 'MINUS_' : ''}${Math.abs(code)}`;
}

function statusOf(routine: Routine, from: string, { identity, codes, isOpen }: ReturnValue): Entry[] {
  const others = [...codes.keys()].filter((code) => code !== 0).sort((a, b) => Math.abs(a) - Math.abs(b));
  if (others.length === 0) return [];
  // RETURN is 0 where a procedure just ends. Anywhere else, 0 is one answer among others.
  const isSuccess = from === 'returnValue' && (!routine.isQuery || others.some((code) => code < 0));
  const taken = new Set<string>();
  const all = from === 'returnValue' || codes.has(0) ? [0, ...others] : others;
  const names = new Map(
    all.map((code) => [
      code,
      claimName(code === 0 && isSuccess ? 'OK' : nameOf(code, codes.get(code), routine), taken),
    ]),
  );
  const failures = others.flatMap((code) => (code < 0 ? names.get(code)! : []));
  const value = {
    from,
    codes: Object.fromEntries(names),
    otherwise: identity && !isOpen ? 'OK' : undefined,
    failures: failures.length > 0 && !routine.isQuery ? failures : undefined,
  };
  return [{ key: 'status', value }];
}

/** What a routine's RETURN, or a mutation's one value, means: a new id, or one of several codes. */
export function returnEntries(routine: Routine): Entry[] {
  const {
    hints,
    sets: [only, ...others],
    isQuery,
  } = routine;
  const { returnValue, result } = hints.usage ?? {};
  const ofReturn = returnValue ? statusOf(routine, 'returnValue', returnValue) : [];
  const identity = returnValue?.identity;
  const description =
    returnValue?.isRowCount && !isQuery
      ? 'The number of rows that it changed.'
      : identity && `The new ${identity}${ofReturn.length > 0 ? ', unless status names a code' : ''}.`;
  const isCode =
    result &&
    !isQuery &&
    only?.scalar === 'Int' &&
    !only.many &&
    others.length === 0 &&
    (result.identity ?? (!result.isOpen && result.codes.size > 1));
  return [
    ...(description ? [{ key: 'returnValue', value: { description } }] : []),
    ...(ofReturn.length === 0 && isCode ? statusOf(routine, 'value', result) : ofReturn),
  ];
}
