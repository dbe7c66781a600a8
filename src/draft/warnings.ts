import { familyOf } from '../analysis/pass/conversion.js';
import { ambiguityOf } from '../plan/ambiguity.js';
import { wordsOf } from '../values/names.js';
import { soundsLikeCode, soundsSecret } from '../values/secrets.js';
import type { Decision, DraftSet, Routine } from './model.js';

// What a binding does that its caller may not expect.

/** A client cannot send back what it could never read. */
export function overwrittenSecrets({ hints }: Routine): string[] {
  const names = (hints.usage?.overwrites ?? []).flatMap(({ column: { use, column } }) => {
    const family = familyOf(use.table.columns.find(({ name }) => name === column)!.type);
    const isHidden =
      family === 'integer' || family === 'number'
        ? soundsLikeCode(column)
        : family !== 'boolean' && family !== 'date' && soundsSecret(column);
    return isHidden ? `${use.table.name}.${column}` : [];
  });
  return [...new Set(names)];
}

/** No column's name shows that one such row holds a password. */
function givesAllPairs({ table, columns, facts, many }: DraftSet): boolean {
  const ending = (pattern: RegExp): string | undefined =>
    columns.find(
      ({ origin, type }) =>
        origin?.use.table === table &&
        type.kind === 'text' &&
        pattern.test(wordsOf(origin!.column).at(-1) ?? ''),
    )?.origin!.column;
  const name = table && ending(/^(?:name|key|setting)$/);
  return (
    many &&
    name !== undefined &&
    ending(/^value$/) !== undefined &&
    !facts.filters.some(({ origin }) => origin.column === name)
  );
}

export function warningsOf(routine: Routine): Decision[] {
  const { name, procedure, sets, isQuery } = routine;
  const secrets = overwrittenSecrets(routine);
  const pairs = sets.find(givesAllPairs)?.table;
  const notes: [Decision['kind'], string | false | undefined][] = [
    [
      'writes after error',
      !isQuery &&
        procedure.writesAfterError !== undefined &&
        `the RAISERROR in line ${procedure.writesAfterError} does not stop the write`,
    ],
    ['overwrites secret', secrets.length > 0 && `it overwrites the hidden ${secrets.join(', ')}`],
    ['pairs', pairs && `it gives each name and value in ${pairs.name}, which may hold secrets`],
    ['ambiguous', ambiguityOf(procedure)?.message],
  ];
  return notes.flatMap(([kind, note]) => (note ? { kind, text: name, note } : []));
}
