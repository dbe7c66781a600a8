import type { Column } from '../database/column.js';
import {
  fullName,
  identityOf,
  type LiveProcedure,
  type Procedure,
  withAllCursors,
} from '../database/catalog.js';
import type { LearntColumn } from '../database/learnt.js';
import { digestOf } from '../database/study.js';
import { groupBy } from '../values/group-by.js';
import { sameSignature } from './matching.js';
import { behaviourChanges, describeBeside, hasStaleFlow, isHiddenFromLogin } from './signatures.js';

function compare<T extends Column>(
  what: string,
  locked: readonly T[],
  live: readonly T[],
  describe: (item: T, twin: T) => string,
): string[] {
  // Names can be empty or repeat, so the count of earlier equal names tells them apart.
  const keyed = (items: readonly T[]): Map<string, T> =>
    new Map(
      items.map((item, at) => [
        `${item.name}\0${items.slice(0, at).filter(({ name }) => name === item.name).length}`,
        item,
      ]),
    );
  const [before, after] = [keyed(locked), keyed(live)];
  const label = ({ name }: T): string => `the ${what} ${name || '(unnamed)'}`;
  const orderOf = (items: Map<string, T>, others: Map<string, T>): string =>
    [...items].flatMap(([key, { name }]) => (others.has(key) ? [name || '(unnamed)'] : [])).join(', ');
  const [wasOrder, isOrder] = [orderOf(before, after), orderOf(after, before)];
  return [
    ...(wasOrder === isOrder ? [] : [`the order of the ${what}s was ${wasOrder}, and is now ${isOrder}`]),
    ...[...before].flatMap(([key, item]) => {
      const now = after.get(key);
      if (!now) return [`${label(item)} is gone`];
      const [was, is] = [describe(item, now), describe(now, item)];
      return was === is ? [] : [`${label(item)} was ${was}, and is now ${is}`];
    }),
    ...[...after].flatMap(([key, item]) => (before.has(key) ? [] : [`${label(item)} is new`])),
  ];
}

export const MISSING = 'the database does not have it, or this login may not run it';

// A login that may only execute learns less, which is no difference.
const LACKS_RIGHT = /permission|VIEW DEFINITION/i;

function describeLearnt({ type, nullable, json }: LearntColumn, twin: LearntColumn): string {
  const keys = json?.columns.map((column) => `${column.name} ${describeLearnt(column, column)}`).join(', ');
  return (
    (keys === undefined ? describeBeside(type, twin.type, true) : `JSON(${keys})`) +
    (nullable === false ? ' NOT NULL' : '')
  );
}

function learntDifferences({ learnt: before }: Procedure, { learnt: after }: Procedure): string[] {
  if (!before || !after || after.some(({ unknown }) => LACKS_RIGHT.test(unknown ?? ''))) return [];
  // What a sample has added cannot be compared.
  if (before.length !== after.length)
    return before.some(({ unknown }) => unknown)
      ? []
      : [`it had ${before.length} result sets, and now has ${after.length}`];
  return before.flatMap(({ columns, unknown }, index) => {
    const now = after[index]!;
    const found = unknown
      ? []
      : now.columns
        ? compare('column', columns!, now.columns, describeLearnt)
        : [`its columns can no longer be learnt: ${now.unknown}`];
    return found.map((text) => (index > 0 ? `in result set ${index + 1}, ${text}` : text));
  });
}

/** Every way in which a routine differs from its entry in a lock file, harmless or not. */
export function differences(locked: Procedure, { procedure, body }: LiveProcedure): string[] {
  const live = locked.allCursors ? withAllCursors(procedure) : procedure;
  if (live.problem) return isHiddenFromLogin(live) ? [] : [`it can no longer be called: ${live.problem}`];
  const parameters = compare(
    'parameter',
    locked.parameters,
    live.parameters,
    ({ type, direction, variadic, hasDefault }, twin) =>
      [
        variadic && 'VARIADIC',
        describeBeside(type, twin.type, true),
        direction !== 'in' && (direction === 'out' ? 'OUT' : 'OUTPUT'),
        hasDefault && twin.hasDefault !== undefined && 'with a default',
      ]
        .filter(Boolean)
        .join(' '),
  );
  const sets = (live.resultSets?.length === 0 ? [[]] : (live.resultSets ?? [])).flatMap((columns, index) => {
    const before = locked.resultSets?.[index] ?? (locked.resultSets && []);
    const describe = ({ type, nullable }: Column, twin: Column): string =>
      describeBeside(type, twin.type, true) +
      (nullable === false && twin.nullable !== undefined ? ' NOT NULL' : '');
    return before
      ? compare('column', before, columns, describe).map((text) =>
          index > 0 ? `in result set ${index + 1}, ${text}` : text,
        )
      : [];
  });
  // Only running a procedure shows its sampled sets, so a changed body is all that can be seen of a change.
  const stale =
    locked.sampledFrom !== undefined && body !== undefined && locked.sampledFrom !== digestOf(body);
  const learnt = learntDifferences(locked, live);
  // A default may be a secret, so only its change is told.
  const defaults = locked.parameters.filter(({ name, hasDefault, initial }) =>
    live.parameters.some(
      (now) => now.name === name && hasDefault && now.hasDefault && now.initial !== initial,
    ),
  );
  return [
    ...(locked.returns === live.returns ? [] : ['it is another kind of routine']),
    ...parameters,
    ...defaults.map(({ name }) => `the parameter ${name} has another default`),
    ...(learnt.length > 0 ? learnt : sets),
    ...(stale ? ['its body has changed since its result sets were sampled'] : []),
    ...(hasStaleFlow(locked, live)
      ? ['its body has changed since the conditions of its result sets were read']
      : []),
    // An older lock file has only some of these facts.
    ...(locked.bodies && live.bodies ? behaviourChanges(locked, live) : []),
  ];
}

/** How the database differs from a lock file, as far as `live` shows it. One sentence for each difference. */
export function findDrift(locked: readonly Procedure[], live: readonly LiveProcedure[]): string[] {
  const now = new Map(live.map((one) => [identityOf(one.procedure), one]));
  const byName = groupBy(live, ({ procedure }) => fullName(procedure));
  return locked.flatMap((procedure) => {
    // Where a signature is part of the identity, a changed parameter leaves only the name.
    const namesakes = byName.get(fullName(procedure));
    const twin =
      now.get(identityOf(procedure)) ??
      namesakes?.find((one) => sameSignature(procedure.signature ?? '', one.procedure.signature ?? '')) ??
      (namesakes?.length === 1 ? namesakes[0] : undefined);
    const found = twin ? differences(procedure, twin) : [MISSING];
    return found.map((difference) => `${fullName(procedure)}: ${difference}`);
  });
}
