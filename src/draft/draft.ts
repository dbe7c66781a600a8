import { type DraftHints, NO_HINTS } from '../database/inference/hints.js';
import type { Entry } from '../map/entries.js';
import type { GatewayMap } from '../map/schema.js';
import { hidesFailure } from '../plan/ambiguity.js';
import { fold } from '../plan/matching.js';
import type { Plan } from '../plan/plan.js';
import { RESERVED } from '../plan/planner.js';
import { groupBy } from '../values/group-by.js';
import { upperFirst, wordsOf } from '../values/names.js';
import type { Surroundings } from './arguments.js';
import { bindingEntry } from './bindings.js';
import { markUnchecked } from './callers.js';
import { listOf } from './descriptions.js';
import type { Candidate, Decision, DraftType, Routine } from './model.js';
import { nodesByTable } from './nodes.js';
import { typeOfTable } from './nouns.js';
import { draftRelations } from './relations.js';
import { exposedSecret, secretsOf } from './secrets.js';
import { draftSets } from './sets.js';
import { sharedParameters } from './shared-parameters.js';
import { draftTypes } from './types.js';
import { readsOnly } from './verbs.js';
import { warningsOf } from './warnings.js';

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

const HELPER = 'a function that other routines call';

function dangerOf(routine: Routine): string | undefined {
  const {
    hints: { injectableParameters: names },
    procedure,
  } = routine;
  if (names.length > 0) return `it runs its argument${names.length > 1 ? 's' : ''} ${listOf(names)} as SQL`;
  if (hidesFailure(procedure)) return 'its CATCH block sends an error that nothing tells from success';
  const secret = exposedSecret(routine);
  return secret && `it gives ${secret}, which looks like a secret`;
}

/** Only its spliced text could write, and its binding is commented out until the map lists that. */
function isSplicedQuery(name: string, { injectableParameters, usage }: DraftHints): boolean {
  const { select: _read, ...written } = usage?.tables ?? {};
  return (
    injectableParameters.length > 0 &&
    Object.values(written).flat().length === 0 &&
    wordsOf(name).some(readsOnly)
  );
}

function routineOf({ name, spelt, study, mode, bound, withheld }: Candidate, utc: boolean): Routine {
  const hints = study.hints ?? NO_HINTS;
  const isQuery = bound ? bound.kind === 'query' : study.readsOnly || isSplicedQuery(name, hints);
  const routine: Routine = {
    name,
    spelt,
    procedure: bound?.procedure ?? study.procedure,
    hints,
    isQuery,
    mode,
    bound,
    sets: [],
    withheld: undefined,
  };
  routine.sets.push(...draftSets(routine, utc));
  if (!bound) routine.withheld = withheld ?? dangerOf(routine) ?? (hints.isHelper ? HELPER : undefined);
  return routine;
}

/** In the order of schema, subject and name, with a heading before each subject. */
function grouped(routines: readonly Routine[], surroundings: Surroundings, hasSchemas: boolean): Entry[] {
  const headingOf = ({ procedure, hints, sets, isQuery }: Routine): string => {
    const read = sets.find(({ table }) => table)?.table ?? sets[0]?.facts.filters[0]?.origin.use.table;
    const subject = hints.usage?.subject;
    const table = isQuery ? (read ?? subject) : (subject ?? read);
    return `${hasSchemas ? `${procedure.schema} / ` : ''}${(table && typeOfTable(table.name, hints.tables)) || '~'}`;
  };
  return [...groupBy(routines, headingOf)]
    .sort(([a], [b]) => (a.toLowerCase() < b.toLowerCase() ? -1 : 1))
    .flatMap(([heading, members]) =>
      members.map((routine, at) => ({
        ...bindingEntry(routine, surroundings),
        heading: at === 0 ? heading.replace('~', 'Other') : undefined,
      })),
    );
}

function suggestionsIn(entries: readonly Entry[], path: string): string[] {
  return entries.flatMap(({ key, isOff, entries: inner }) =>
    isOff ? [`${path}${key}`] : key === 'parameters' ? [] : suggestionsIn(inner ?? [], `${path}${key}.`),
  );
}

function typeNamesTaken(
  routines: readonly Routine[],
  map: GatewayMap | undefined,
  plan: Plan | undefined,
): Set<string> {
  const generated = routines.flatMap(({ name, hints }) =>
    [
      'Payload',
      'Output',
      'Edge',
      'Row',
      ...((hints.usage?.returnValue ?? hints.usage?.result) ? ['Status'] : []),
    ].map((suffix) => upperFirst(name) + suffix),
  );
  return new Set([
    ...RESERVED,
    'Node',
    'PageInfo',
    ...generated,
    ...Object.keys(map?.types ?? {}),
    ...(plan?.typeNames ?? []),
  ]);
}

function typeEntries(
  types: readonly DraftType[],
  secrets: ReadonlyMap<string, ReadonlySet<string>>,
): Entry[] {
  const byName = new Map(types.map((type) => [type.name, type]));
  const names = new Set([
    ...types.flatMap(({ name, existing }) => (existing ? [] : [name])),
    ...secrets.keys(),
  ]);
  return [...names].sort().flatMap((key): Entry[] => {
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
}

function decisionsOf(routine: Routine): Decision[] {
  const { name: text, withheld, procedure, sets } = routine;
  if (withheld) return [{ kind: withheld === HELPER ? 'helper' : 'withheld', text, note: withheld }];
  return [
    ...warningsOf(routine),
    ...(procedure.raisesCaughtMessage ? [{ kind: 'server message', text } as const] : []),
    ...(sets.some(({ learnt }) => !learnt.columns) ? [{ kind: 'untyped', text } as const] : []),
  ];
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
  const taken = typeNamesTaken(routines, map, plan);
  const isListed = (name: string): boolean =>
    Object.values(map?.types[name]?.columns ?? {}).some(({ type }) => type);
  markUnchecked(routines);
  const types = draftTypes(routines, isListed, taken);
  draftRelations(routines, types);
  // Turning it on later would rename the columns named id of the types that had a key before.
  const isNodeNew =
    !map?.node &&
    !plan?.types.some(({ entity }) => entity) &&
    types.some(({ key }) => key && !key.isOff) &&
    !routines.some(({ name }) => /^nodes?$/.test(name));

  const suggested = sharedParameters(routines.filter(({ withheld }) => !withheld));
  const surroundings: Surroundings = {
    shared: new Set([...suggested.map(({ key }) => key), ...Object.keys(map?.parameters ?? {})].map(fold)),
    nodes: nodesByTable(isNodeNew || map?.node ? types : []),
    taken,
    inputTypes: [],
  };
  const hasSchemas = new Set(routines.map(({ procedure }) => procedure.schema)).size > 1;
  const [queries, mutations] = [true, false].map((reads) =>
    grouped(
      fresh.filter(({ isQuery }) => isQuery === reads),
      surroundings,
      hasSchemas,
    ),
  ) as [Entry[], Entry[]];
  const secrets = secretsOf(
    types.filter(({ existing }) => !existing),
    added,
    plan,
  );
  const newTypes = [...typeEntries(types, secrets), ...surroundings.inputTypes];
  const parameters = map ? [] : suggested;

  const decisions: Decision[] = [
    ...fresh.flatMap(decisionsOf),
    ...[...secrets].flatMap(([type, columns]) =>
      [...columns].map((column): Decision => ({ kind: 'hidden', text: `${type}.${column}` })),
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
  const showsMessages = !map && added.some(({ procedure }) => procedure.raisesCaughtMessage);
  const heading = 'With an auth section, one line fills a parameter from the token in every binding.';
  const additions: Addition[] = [
    {
      path: ['database'],
      entries: showsMessages
        ? [
            {
              key: 'errors',
              value: 'listed',
              isOff: true,
              note: "keeps the server's own messages, which a CATCH block raises again, from clients",
            },
          ]
        : [],
    },
    {
      path: [],
      entries: isNodeNew ? [{ key: 'node', value: true, note: 'a global id for each type with a key' }] : [],
    },
    {
      path: ['parameters'],
      entries: parameters.map((entry, at) => (at > 0 ? entry : { ...entry, heading })),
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
