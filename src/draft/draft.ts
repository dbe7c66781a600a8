import { NO_HINTS } from '../database/inference/hints.js';
import type { LearntColumn } from '../database/learnt.js';
import type { Study } from '../database/study.js';
import type { Entry } from '../map/entries.js';
import type { GatewayMap } from '../map/schema.js';
import { ambiguityOf, hidesFailure } from '../plan/ambiguity.js';
import { fold } from '../plan/matching.js';
import type { Operation, Plan } from '../plan/plan.js';
import { RESERVED } from '../plan/planner.js';
import { groupBy } from '../values/group-by.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { compositeOf } from '../values/sql-type.js';
import { bindingEntry } from './bindings.js';
import type { Decision, DraftType, Routine } from './model.js';
import { typeOfTable } from './nouns.js';
import { draftRelations } from './relations.js';
import { soundsSecret } from '../values/secrets.js';
import { isSecret } from './secrets.js';
import { draftSets } from './sets.js';
import { sharedParameters } from './shared-parameters.js';
import { draftTypes } from './types.js';

/** A studied procedure, with the name of its binding and the way that the map spells it. */
export interface Candidate {
  readonly name: string;
  readonly spelt: string;
  readonly study: Study;
  readonly bound?: Operation;
  /** Why its binding is commented out, where an earlier draft has shown that. */
  readonly withheld?: string;
}

/** New entries for the section at a path of the map. */
export interface Addition {
  readonly path: readonly string[];
  readonly entries: readonly Entry[];
}

export interface Draft {
  readonly additions: readonly Addition[];
  /** The new routines that are bound, and not commented out. */
  readonly added: readonly Routine[];
  readonly types: readonly DraftType[];
  readonly decisions: readonly Decision[];
}

function dangerOf({ hints, procedure, sets }: Routine): string | undefined {
  if (hints.injectableParameter) return `it runs its argument ${hints.injectableParameter} as SQL`;
  if (hidesFailure(procedure)) return 'its CATCH block sends an error that nothing tells from success';
  const output = procedure.parameters.find(
    (parameter) => parameter.direction !== 'in' && isSecret(parameter),
  );
  // Only a column of a type can be hidden, and a type needs one other.
  const bare = sets.find(
    ({ scalar, columns, learnt }) =>
      (scalar ? learnt.columns! : columns).length > 0 && (scalar ? learnt.columns! : columns).every(isSecret),
  );
  const isNamedSo = sets.some(
    ({ scalar, learnt }) => scalar && isSecret({ ...learnt.columns![0]!, name: procedure.name }),
  );
  const documents = sets.filter(({ scalar, learnt }) => scalar && learnt.format);
  const held = documents
    .flatMap(({ facts }) => [...facts.origins.values()])
    .find(({ column }) => soundsSecret(column));
  const secret = output ?? (held && { name: held.column }) ?? bare?.learnt.columns![0];
  return secret || isNamedSo ? `it gives ${secret?.name || 'a value'}, which looks like a secret` : undefined;
}

function routineOf({ name, spelt, study, bound, withheld }: Candidate, utc: boolean): Routine {
  const hints = study.hints ?? NO_HINTS;
  const isQuery = bound ? bound.kind === 'query' : study.readsOnly;
  const routine: Routine = {
    name,
    spelt,
    procedure: bound?.procedure ?? study.procedure,
    hints,
    isQuery,
    bound,
    sets: [],
    withheld: undefined,
  };
  routine.sets.push(...draftSets(routine, utc));
  if (!bound) routine.withheld = withheld ?? dangerOf(routine) ?? (hints.isHelper ? HELPER : undefined);
  return routine;
}

const HELPER = 'a function that other routines call';

/** The secrets among some columns, and among the objects that they hold, by the name of each one's type. */
function findSecrets(type: string, columns: readonly LearntColumn[], found: Map<string, Set<string>>): void {
  const generated = generatedNames(columns.map(({ name }) => name));
  columns.forEach((column, at) => {
    const composite = compositeOf(column.type);
    if (column.json) findSecrets(type + upperFirst(generated[at]!), column.json.columns, found);
    else if (composite) findSecrets(upperFirst(camelCase(composite.label)), composite.fields, found);
    else if (isSecret(column))
      found.set(
        type,
        (found.get(type) ?? new Set()).add(
          camelCase(column.name) === generated[at] ? column.name : generated[at]!,
        ),
      );
  });
}

function secretsOf(
  types: readonly DraftType[],
  routines: readonly Routine[],
  plan: Plan | undefined,
): Map<string, Set<string>> {
  const found = new Map<string, Set<string>>();
  for (const { name, uses } of types) {
    // Any one procedure may be the one that gives a secret under this name.
    for (const { columns } of uses)
      findSecrets(
        name,
        columns.map((column) => ({
          ...column,
          name: uses[0]!.columns.find(({ key }) => fold(key) === fold(column.key))?.name ?? column.name,
        })),
        found,
      );
  }
  for (const { procedure } of routines)
    findSecrets(
      '',
      procedure.parameters.filter(({ direction }) => direction !== 'in'),
      found,
    );
  for (const { name } of plan?.types ?? []) found.delete(name);
  return found;
}

/** In the order of schema, subject and name, with a heading before each subject. */
function grouped(routines: readonly Routine[], shared: ReadonlySet<string>, hasSchemas: boolean): Entry[] {
  const headingOf = ({ procedure, hints, sets, isQuery }: Routine): string => {
    const read = sets.find(({ table }) => table)?.table ?? sets[0]?.facts.filters[0]?.origin.use.table;
    const table = isQuery ? (read ?? hints.subject) : (hints.subject ?? read);
    return `${hasSchemas ? `${procedure.schema} / ` : ''}${(table && typeOfTable(table.name)) || '~'}`;
  };
  return [...groupBy(routines, headingOf)]
    .sort(([a], [b]) => (a.toLowerCase() < b.toLowerCase() ? -1 : 1))
    .flatMap(([heading, members]) =>
      members.map((routine, at) => ({
        ...bindingEntry(routine, shared),
        heading: at === 0 ? heading.replace('~', 'Other') : undefined,
      })),
    );
}

function suggestionsIn(entries: readonly Entry[], path: string): string[] {
  return entries.flatMap(({ key, isOff, entries: inner }) =>
    isOff ? [`${path}${key}`] : key === 'parameters' ? [] : suggestionsIn(inner ?? [], `${path}${key}.`),
  );
}

/** `map` and `plan` are those of the map that is added to, if there is one. */
export function draftMap(
  candidates: readonly Candidate[],
  map: GatewayMap | undefined,
  plan: Plan | undefined,
): Draft {
  const routines = candidates.map((candidate) => routineOf(candidate, map?.database.utc ?? false));
  const fresh = routines.filter(({ bound }) => !bound);
  const added = fresh.filter(({ withheld }) => !withheld);
  const generated = routines.flatMap(({ name }) =>
    ['Payload', 'Output', 'Edge', 'Row'].map((suffix) => upperFirst(name) + suffix),
  );
  const taken = new Set([
    ...RESERVED,
    'Node',
    'PageInfo',
    ...generated,
    ...Object.keys(map?.types ?? {}),
    ...(plan?.typeNames ?? []),
  ]);
  const isListed = (name: string): boolean =>
    Object.values(map?.types[name]?.columns ?? {}).some(({ type }) => type);
  const types = draftTypes(routines, isListed, taken);
  draftRelations(routines, types);

  const suggested = sharedParameters(routines.filter(({ withheld }) => !withheld));
  const shared = new Set(
    [...suggested.map(({ key }) => key), ...Object.keys(map?.parameters ?? {})].map(fold),
  );
  const secrets = secretsOf(
    types.filter(({ existing }) => !existing),
    added,
    plan,
  );
  const byName = new Map(types.map((type) => [type.name, type]));
  const newTypes = [
    ...new Set([...types.flatMap(({ name, existing }) => (existing ? [] : [name])), ...secrets.keys()]),
  ]
    .sort()
    .flatMap((key): Entry[] => {
      const { key: own, relations = [] } = byName.get(key) ?? {};
      const columns = [...(secrets.get(key) ?? [])].map((column) => ({
        key: column,
        value: { hidden: true },
        note: 'looks like a secret',
      }));
      const entries = [
        { key: 'columns', entries: columns },
        ...(own ? [own] : []),
        { key: 'relations', entries: relations },
      ].filter((entry) => entry.entries?.length !== 0);
      return entries.length > 0 ? [{ key, entries }] : [];
    });
  const hasSchemas = new Set(routines.map(({ procedure }) => procedure.schema)).size > 1;
  const [queries, mutations] = [true, false].map((reads) =>
    grouped(
      fresh.filter(({ isQuery }) => isQuery === reads),
      shared,
      hasSchemas,
    ),
  ) as [Entry[], Entry[]];
  // Turning it on later would rename the columns named id of the types that had a key before.
  const isNodeNew =
    !map?.node &&
    !plan?.types.some(({ entity }) => entity) &&
    types.some(({ key }) => key && !key.isOff) &&
    !routines.some(({ name }) => /^nodes?$/.test(name));
  const parameters = map ? [] : suggested;

  const decisions: Decision[] = [
    ...fresh.flatMap(({ name, withheld }): Decision[] =>
      withheld
        ? [
            {
              kind: withheld === HELPER ? 'helper' : 'withheld',
              text: withheld === HELPER ? name : `${name}: ${withheld}`,
            },
          ]
        : [],
    ),
    ...[...secrets].flatMap(([type, columns]) =>
      [...columns].map((column): Decision => ({ kind: 'hidden', text: `${type}.${column}` })),
    ),
    ...added.flatMap(({ name, procedure }): Decision[] => {
      const problem = ambiguityOf(procedure);
      return problem ? [{ kind: 'ambiguous', text: `${name}: ${problem.message}` }] : [];
    }),
    ...added.flatMap(({ name, sets }): Decision[] =>
      sets.some(({ learnt }) => !learnt.columns) ? [{ kind: 'untyped', text: name }] : [],
    ),
    ...[
      ...suggestionsIn(parameters, 'parameters.'),
      ...suggestionsIn(
        queries.filter(({ isOff }) => !isOff),
        '',
      ),
      ...suggestionsIn(newTypes, ''),
    ].map((text): Decision => ({ kind: 'suggested', text })),
  ];
  const additions: Addition[] = [
    {
      path: [],
      entries: isNodeNew ? [{ key: 'node', value: true, note: 'a global id for each type with a key' }] : [],
    },
    {
      path: ['parameters'],
      entries: parameters.map((entry, at) =>
        at > 0
          ? entry
          : {
              ...entry,
              heading: 'With an auth section, one line fills a parameter from the token in every binding.',
            },
      ),
    },
    { path: ['types'], entries: newTypes },
    ...types.flatMap(({ name, existing, key, relations }) =>
      existing
        ? [
            { path: ['types', name], entries: key && !key.isOff ? [key] : [] },
            { path: ['types', name, 'relations'], entries: relations.filter(({ isOff }) => !isOff) },
          ]
        : [],
    ),
    { path: ['queries'], entries: queries },
    { path: ['mutations'], entries: mutations },
  ];
  return { additions, added, types, decisions };
}
