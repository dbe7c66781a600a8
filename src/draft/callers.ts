import type { Origin } from '../analysis/set-facts.js';
import type { Parameter } from '../database/catalog.js';
import { groupBy, partition } from '../values/group-by.js';
import { wordsOf } from '../values/names.js';
import { isScalarType } from '../values/sql-type.js';
import { type DraftSet, type Routine, usageOfParameter } from './model.js';
import { primaryKeyOf } from './references.js';
import { readsOnly } from './verbs.js';

// Tells the parameter that says who calls from the one that says whom the call is about.

const PERSON = '(?:user|member|employee|staff|login|account|operator|admin|person)';
const KEY = '(?: ?(?:id|key|guid|uuid|name))?$';
const IS_CALLER = new RegExp(
  `(?:^| )(?:actor|caller|(?:acting|calling|current|logged in|logged on|requesting|audit|auth|authenticated|session|executing) ${PERSON})${KEY}`,
);
const HAS_DONE = new RegExp(
  `(?:^| )(?:created?|modified|updated?|changed|edited|deleted|inserted|added|entered|performed|executed) (?:by(?: ${PERSON})?|${PERSON}(?= id))${KEY}`,
);
const IS_PERSON = new RegExp(`(?:^| )${PERSON}${KEY}`);

const has = (pattern: RegExp, name: string): boolean => pattern.test(wordsOf(name).join(' '));
const records = ({ column }: Origin): boolean => has(HAS_DONE, column) || has(IS_CALLER, column);
const isOfPerson = ({ column, use }: Origin): boolean =>
  has(IS_PERSON, column) || has(IS_PERSON, use.table.name.replace(/s$/i, '') + ` ${column}`);

/** Undefined where the routine shows neither. */
export function roleOf(routine: Routine, parameter: Parameter): 'caller' | 'subject' | undefined {
  const { name, direction, type } = parameter;
  const usage = usageOfParameter(routine, parameter);
  if (direction !== 'in' || !isScalarType(type)) return 'subject';
  if (has(IS_CALLER, name)) return 'caller';
  if (!usage) return undefined;
  const { filters, checks, stores, isChecked } = usage;
  if (has(HAS_DONE, name)) return filters.some(records) && routine.isQuery ? 'subject' : 'caller';
  if (filters.length > 0 || !stores.every(records)) return 'subject';
  const isGuard = isChecked && (has(IS_PERSON, name) || checks.some(isOfPerson));
  return isGuard || stores.length > 0 ? 'caller' : undefined;
}

/** The parameters by which a routine checks who calls it. */
export function callersOf(routine: Routine): Parameter[] {
  return routine.procedure.parameters.filter(
    (one) => roleOf(routine, one) === 'caller' && usageOfParameter(routine, one)?.isUsed,
  );
}

/** Marks each query that gives, without a check, rows for which another checks its caller. */
export function markUnchecked(routines: readonly Routine[]): void {
  const columnsOf = ({ routine, facts }: DraftSet): string => {
    const callers = callersOf(routine).map(({ name }) => name.toLowerCase());
    return [
      ...new Set(
        facts.filters.flatMap(({ parameter, origin }) => (callers.includes(parameter) ? [] : origin.column)),
      ),
    ]
      .sort()
      .join();
  };
  const [checking, others] = partition(routines, (routine) => callersOf(routine).length > 0);
  // One that logs its caller is a mutation.
  const readers = checking.filter(({ isQuery, name }) => isQuery || wordsOf(name).some(readsOnly));
  const guards = groupBy(
    readers.flatMap(({ sets }) => sets),
    ({ table }) => table,
  );
  for (const set of others.flatMap(({ sets }) => sets)) {
    const {
      table,
      routine: { procedure },
    } = set;
    const isCalled = ({ routine }: DraftSet): boolean =>
      Boolean(
        routine.hints.usage?.calls.some(
          ({ schema, name }) => schema === procedure.schema && name === procedure.name,
        ),
      );
    // A check on the query by key holds for each row of the table.
    const guarded = table ? [columnsOf(set), primaryKeyOf(table)?.toSorted().join()] : [];
    set.skipsCheck =
      table && guards.get(table)?.some((guard) => guarded.includes(columnsOf(guard)) || isCalled(guard));
  }
}
