import { RESERVED } from '../plan/planner.js';
import { camelCase, claimName, upperFirst, wordsOf } from '../values/names.js';
import type { DraftSet, DraftType } from './model.js';
import { singular, subjectOf, typeOfTable } from './nouns.js';
import { isKeyQuery } from './queries.js';

function copiesIn({ columns, table }: DraftSet): number {
  return columns.filter(({ origin }) => origin && origin.use.table === table).length;
}

/** The name of the table or view that the rows are of. A few of its columns, without its key, are not that. */
function tableName({ uses, keyQuery }: DraftType): string | undefined {
  const set = keyQuery ?? uses.find(({ primaryKey }) => primaryKey) ?? uses[0]!;
  const { table, primaryKey, columns, facts, routine } = set;
  const own = copiesIn(set);
  const isWhole =
    table !== undefined &&
    ((primaryKey !== undefined && (own * 2 >= columns.length || isKeyQuery(set))) ||
      (own === columns.length && own * 2 >= table.columns.length));
  const name =
    keyQuery || !facts.view ? (isWhole ? table.name : undefined) : facts.view.replace(/(?<=[a-z])View$/, '');
  return (name && typeOfTable(name, routine.hints.tables)) || undefined;
}

function rank({ uses, keyQuery }: DraftType): number {
  const share = copiesIn(uses[0]!) / (uses[0]!.table?.columns.length ?? 1);
  return (keyQuery ? 1000 : 0) + 100 * Math.min(1, share) + Math.min(uses.length, 50);
}

/** The names for a type that does not have its table's, best first. */
function otherNames({ uses }: DraftType): string[] {
  const queries = uses.filter(({ routine }) => routine.isQuery);
  const [set] = (queries.length > 0 ? queries : uses) as [DraftSet];
  const { routine, table, columns, facts } = set;
  const noun = table ? typeOfTable(table.name, routine.hints.tables) : '';
  const subjects = (queries.length > 0 ? queries : uses)
    .map((one) => subjectOf(one.routine.name).map((part) => upperFirst(part)) as [string, string])
    .map(([subject, clause]) => [upperFirst(singular(subject)) || noun || 'Row', clause] as const)
    .sort(([a], [b]) => a.length - b.length);
  const [subject] = subjects[0]!;
  const last = upperFirst(wordsOf(noun).at(-1) ?? '');
  const part =
    columns.length === 1
      ? upperFirst(camelCase(columns[0]!.name))
      : copiesIn(set) === columns.length && columns.length < table!.columns.length
        ? 'Summary'
        : 'Detail';
  if (queries.length === 0)
    return [
      facts.isStale && noun ? `Previous${noun}` : '',
      `${subject}Result`,
      `${upperFirst(routine.name)}Result`,
    ];
  return [
    // One of several sets is not what its procedure is named after.
    ...(routine.sets.length > 1 && !subject.includes(last) ? [subject + last, noun + part] : []),
    ...subjects.map(([own]) => own),
    part.startsWith(subject) ? part : subject.endsWith(part) ? '' : subject + part,
    ...subjects.map(([own, clause]) => own + clause),
    `${subject}Item`,
  ];
}

export function nameTypes(types: readonly DraftType[], taken: Set<string>): void {
  const take = (type: DraftType, name: string | undefined): boolean => {
    if (!name || taken.has(name)) return false;
    type.name = claimName(name, taken);
    return true;
  };
  const unnamed = types
    .toSorted((a, b) => rank(b) - rank(a))
    .filter((type) => {
      const name = tableName(type);
      return !take(type, name && RESERVED.includes(name) ? `${name}Record` : name);
    });
  for (const type of unnamed) {
    const wanted = otherNames(type);
    if (!wanted.some((name) => take(type, name))) type.name = claimName(wanted.at(-1)!, taken);
  }
}
