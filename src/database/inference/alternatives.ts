import { exclusionByArguments } from '../../analysis/ambiguity.js';
import { type Analysis, type AnalyzedResult, excludeEachOther } from '../../analysis/analyze.js';
import { lineageByName } from '../../analysis/lineage.js';
import { modesOf } from '../../analysis/modes.js';
import type { Column } from '../../analysis/pass/context.js';
import { groupBy, partition } from '../../values/group-by.js';
import { type LearntSet, mergeAlternatives, setOf, signatureOf, type StatementColumn } from '../learnt.js';

/** What a map's version decides of the sets that are learnt. */
export interface SetOptions {
  /** Types SQL that a routine builds, and every form of PostgreSQL's cursors. */
  readonly typesAll?: boolean;
  /** Alternatives whose columns differ in name are different results. */
  readonly separateAlternatives?: boolean;
}

/** A statement that sends rows, with what the server said of it. */
export interface Answered {
  readonly result: AnalyzedResult;
  readonly columns?: readonly StatementColumn[];
  /** What the pass knows of each of those. */
  readonly traced?: readonly Column[];
  readonly reason?: string;
  /** No probe could be made, so it may send no set at all. */
  readonly isOpaque?: boolean;
  readonly format?: LearntSet['format'];
  readonly failure?: LearntSet['failure'];
}

/** Statements of which one call runs at most one, and which make one result. */
export interface Alternatives {
  readonly members: readonly Answered[];
  readonly columns: readonly StatementColumn[] | undefined;
  /** No arguments lead to both it and the first set with its columns. */
  readonly isAlternative?: boolean;
}

/** Of the variants of dynamic SQL, some join pieces that never meet. The server refuses those. */
export function withoutFalseVariants(all: readonly Answered[]): Answered[] {
  const built = groupBy(
    all.filter(({ result }) => result.frame.built),
    ({ result }) => result.frame.built!.statement,
  );
  const refused = [...built.values()].flatMap((own) => {
    const variants = [...groupBy(own, ({ result }) => result.frame.built!.variant).values()];
    const [typed, others] = partition(variants, (answers) => answers.every(({ columns }) => columns));
    return typed.length > 0 ? others.flat().filter(({ columns, isOpaque }) => !columns && !isOpaque) : [];
  });
  return all.filter((one) => !refused.includes(one));
}

function hasSameColumns({ members }: Alternatives, { columns }: Answered): boolean {
  return members.some(
    (member) => (member.columns && signatureOf(member.columns)) === (columns && signatureOf(columns)),
  );
}

/** A row that tells of an error is only one result with a row of just the same columns. */
function mayMerge({ members: [first] }: Alternatives, { failure, format }: Answered): boolean {
  return !first!.failure && !failure && first!.format === format;
}

/** An older map merges fewer of PostgreSQL's cursors: those with `equal` columns, or `none`. */
export function groupAlternatives(
  all: readonly Answered[],
  analysis: Analysis,
  { separateAlternatives = false }: SetOptions,
  wanted: 'all' | 'equal' | 'none' = 'all',
): Alternatives[] {
  // Each mode may get a binding, with just its own columns.
  const merges = separateAlternatives && all.length > 1 && modesOf(analysis).length > 0 ? 'equal' : wanted;
  const excludedByArguments = exclusionByArguments(analysis);
  const groups: { members: Answered[]; columns: Alternatives['columns']; isAlternative?: boolean }[] = [];
  for (const one of all) {
    // Babelfish makes up a name for a column that has none.
    const isUnnamed = ({ traced }: Answered): boolean =>
      traced?.length === 1 && traced[0]!.name === undefined;
    const merged = ({ columns, members }: Alternatives): StatementColumn[] | undefined =>
      columns &&
      one.columns &&
      mergeAlternatives(columns, one.columns, separateAlternatives && ![one, ...members].every(isUnnamed));
    const excludes = ({ members }: Alternatives, byArguments = false): boolean =>
      members.every(
        ({ result }) =>
          excludeEachOther(result, one.result) || (byArguments && excludedByArguments(result, one.result)),
      );
    const alike = groups.filter((other) => hasSameColumns(other, one));
    const group =
      alike.find(
        (other) => merges !== 'none' && excludes(other, separateAlternatives && one.columns !== undefined),
      ) ??
      (merges !== 'all'
        ? undefined
        : groups.find(
            (other) =>
              mayMerge(other, one) &&
              merged(other) &&
              other.members.every(({ result }) => excludeEachOther(result, one.result, separateAlternatives)),
          ));
    if (group) {
      group.columns = merged(group) ?? group.columns;
      group.members.push(one);
      group.isAlternative &&= excludes(alike[0]!, true);
    } else {
      // An older map has a field for each, and both have always come in the first.
      const isAlternative =
        !separateAlternatives && one.columns && alike.length > 0 && excludes(alike[0]!, true);
      groups.push({ members: [one], columns: one.columns, isAlternative });
    }
  }
  // A failure with the columns of success is a set of its own, after all others.
  const parts = groups.map(
    (group) => [group, ...partition(group.members, ({ failure }) => !failure)] as const,
  );
  return [
    ...parts.map(([group, plain]) => (plain.length > 0 ? { ...group, members: plain } : group)),
    ...parts.flatMap(([, plain, failures]) =>
      plain.length > 0 && failures.length > 0 ? [{ members: failures, columns: failures[0]!.columns }] : [],
    ),
  ];
}

export function learntSetOf(
  { members, columns, isAlternative }: Alternatives,
  { typesAll }: SetOptions = {},
): LearntSet {
  const { result, reason, format, failure } = members[0]!;
  const some = (test: (result: AnalyzedResult) => boolean): true | undefined =>
    members.some((member) => test(member.result)) || undefined;
  const repeats = some((own) => own.repeats);
  if (!columns)
    return {
      unknown: `line ${result.line}: ${reason}`,
      repeats,
      keys: lineageByName(members.flatMap((member) => member.result.columns)),
    };
  // A trigger's rows come before those that follow the last write, and a failed SELECT's before its CATCH's.
  const last =
    !repeats && !failure ? some(({ followsWrites, inCatch }) => followsWrites || inCatch) : undefined;
  return {
    ...setOf(
      columns,
      members.map((member) => member.columns!),
    ),
    format,
    failure,
    sure: some(({ isSure }) => isSure),
    last,
    precedesWrite: some(({ precedesWrite }) => precedesWrite),
    repeats,
    replacedInCatch: typesAll && members.length > 1 && last ? some(({ inCatch }) => inCatch) : undefined,
    isAlternative: isAlternative || undefined,
  };
}
