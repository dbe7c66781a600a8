import type { Column } from '../database/column.js';
import { fullName, identityOf, type LiveProcedure, type Procedure } from '../database/catalog.js';
import type { LearntColumn } from '../database/learnt.js';
import { digestOf } from '../database/study.js';
import { groupBy } from '../values/group-by.js';
import { describeType } from '../values/sql-type.js';
import { sameSignature } from './matching.js';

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
  return [
    ...[...before].flatMap(([key, item]) => {
      const now = after.get(key);
      if (!now) return [`${label(item)} is gone`];
      const [was, is] = [describe(item, now), describe(now, item)];
      return was === is ? [] : [`${label(item)} was ${was}, and is now ${is}`];
    }),
    ...[...after].flatMap(([key, item]) => (before.has(key) ? [] : [`${label(item)} is new`])),
  ];
}

// A login that may only execute learns less, which is no difference.
const LACKS_RIGHT = /permission|VIEW DEFINITION/i;

function describeLearnt({ type, nullable, json }: LearntColumn): string {
  const keys = json?.columns.map((column) => `${column.name} ${describeLearnt(column)}`).join(', ');
  return (
    (keys === undefined ? describeType(type) : `JSON(${keys})`) + (nullable === false ? ' NOT NULL' : '')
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

function differences(locked: Procedure, { procedure: live, body }: LiveProcedure): string[] {
  // A login with EXECUTE only sees less, which is no difference.
  if (live.problem)
    return live.problem.startsWith('this login') ? [] : [`it can no longer be called: ${live.problem}`];
  const parameters = compare(
    'parameter',
    locked.parameters,
    live.parameters,
    ({ type, direction, hasDefault }, twin) =>
      [
        describeType(type),
        direction !== 'in' && 'OUTPUT',
        hasDefault && twin.hasDefault !== undefined && 'with a default',
      ]
        .filter(Boolean)
        .join(' '),
  );
  const sets = (live.resultSets?.length === 0 ? [[]] : (live.resultSets ?? [])).flatMap((columns, index) => {
    const before = locked.resultSets?.[index] ?? (locked.resultSets && []);
    const describe = ({ type, nullable }: Column, twin: Column): string =>
      describeType(type) + (nullable === false && twin.nullable !== undefined ? ' NOT NULL' : '');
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
  const leaks =
    locked.learnt && ((live.leavesState && !locked.leavesState) || (live.holdsState && !locked.holdsState));
  return [
    ...parameters,
    ...(learnt.length > 0 ? learnt : sets),
    ...(stale ? ['its body has changed since its result sets were sampled'] : []),
    ...(leaks ? ['it may now leave state in its session'] : []),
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
    const found = twin
      ? differences(procedure, twin)
      : ['the database does not have it, or this login may not run it'];
    return found.map((difference) => `${fullName(procedure)}: ${difference}`);
  });
}
