import {
  fullName,
  identityOf,
  type LiveProcedure,
  type Procedure,
  type ProcedureName,
} from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { openDatabase } from '../database/open.js';
import type { Study } from '../database/study.js';
import { bindingNames, shortener } from '../draft/binding-names.js';
import { type Draft, draftMap } from '../draft/draft.js';
import { withoutFaults } from '../draft/faults.js';
import type { Candidate } from '../draft/model.js';
import { modeOf, splitModes } from '../draft/modes.js';
import { type Diagnostic, MapError } from '../map/diagnostics.js';
import { addEntries } from '../map/entries.js';
import { withEnumPins } from '../map/enum-pins.js';
import { formatLock, type Lock, lockPathOf, readLock } from '../map/lock.js';
import { type MapFile, readMap } from '../map/read-map.js';
import { readTextFile } from '../map/text-file.js';
import { defaultsOf, NEWEST_VERSION } from '../map/versions.js';
import { isAboutHidden } from '../plan/hidden-results.js';
import { makePlan } from '../plan/make-plan.js';
import { spell } from '../plan/matching.js';
import { checkEngine, findInLock, lockedAs, openFor, studyDefaults, unstudied } from '../project/planning.js';
import { groupBy, partition } from '../values/group-by.js';
import { choose, type Globs, namedIn } from './init-choice.js';
import { listed, reportOf } from './init-report.js';
import { type ConfigOption, environmentFor } from './environment.js';
import { count, countBindings, readForTooling, replaceFile, withDatabase } from './project.js';
import { progressOf } from './report.js';

interface InitOptions extends ConfigOption, Globs {
  readonly url?: string;
}

/** What the database has for a map. */
interface Survey {
  readonly fresh: readonly Candidate[];
  /** The procedures that the map binds already: as the catalog has them, and as they were studied. */
  readonly old: readonly (readonly [LiveProcedure, Study])[];
  readonly unbindable: readonly Procedure[];
}

const NEW_MAP = `# yaml-language-server: $schema=./node_modules/procql/dist/map.schema.json
# Only what is listed here is exposed. Put a # before a binding to keep "procql init" from adding it again.
version: ${NEWEST_VERSION}

database:
  url: \${DATABASE_URL}
`;

function connect(config: string, url: string | undefined, file: MapFile | undefined): Promise<Database> {
  if (file) return openFor(file, url);
  const chosen = url ?? environmentFor(config).DATABASE_URL;
  if (!chosen) throw new Error('Give a connection string with --url, or in the variable DATABASE_URL.');
  return openDatabase({ url: chosen, queue: 100, resetAlways: false });
}

/** Without `drafts`, the bodies are only read, to tell queries from mutations. */
async function survey(
  database: Database,
  globs: Globs,
  file: MapFile | undefined,
  text: string,
  drafts: boolean,
): Promise<Survey> {
  console.error(`Listing the procedures at ${database.address.host}…`);
  const all = await database.listProcedures();
  const { bound, commented } = namedIn(file, text, all);
  const isBound = (one: ProcedureName): boolean => bound.has(identityOf(one));
  const wanted = choose(
    all.filter(({ isFunction }) => drafts || !isFunction),
    globs,
  ).filter((one) => !isBound(one) && !commented.has(identityOf(one)));
  const read =
    wanted.length > 0
      ? await database.readProcedures([...wanted, ...(drafts ? all.filter(isBound) : [])], { forStudy: true })
      : [];
  const unbindable = read.map(({ procedure }) => procedure).filter((one) => one.problem && !isBound(one));
  const live = read.filter(({ procedure }) => !procedure.problem);
  if (live.every(({ procedure }) => isBound(procedure))) return { fresh: [], old: [], unbindable };

  console.error(`Reading ${count(live.length, 'procedure')} of ${all.length}…`);
  const studies = await database.study(
    live,
    drafts
      ? { ...studyDefaults(file), withHints: true, progress: progressOf('Learning results', live.length) }
      : { ...studyDefaults(file), withoutProbes: true },
  );
  const added = studies.filter(({ procedure }) => !isBound(procedure));
  const existing = Object.keys({ ...file?.map.queries, ...file?.map.mutations });
  const names = bindingNames(
    added.map(({ procedure }) => procedure),
    drafts ? [...existing, 'node', 'nodes'] : existing,
    drafts ? shortener(all, added[0]!.hints?.tables ?? []) : undefined,
  );
  const overloads = groupBy(all, fullName);
  const fresh = added.map((study, at) => ({
    name: names[at]!,
    spelt: spell(study.procedure, overloads.get(fullName(study.procedure))!.length > 1),
    study,
  }));
  return {
    fresh: splitModes(fresh, existing),
    old: live.flatMap((one, at) => (isBound(one.procedure) ? [[one, studies[at]!] as const] : [])),
    unbindable,
  };
}

/** Version 1: one line for each procedure. */
function bindPlainly(config: string, text: string, { fresh }: Survey): [text: string, report: string[]] {
  const entries = fresh.map(({ name, spelt, study }) => ({ key: name, value: spelt, study }));
  const [queries, mutations] = partition(entries, ({ study }) => study.readsOnly);
  const updated = addEntries(
    addEntries(text, config, ['queries'], queries),
    config,
    ['mutations'],
    mutations,
  );
  return [updated, [`${config}: ${countBindings({ queries, mutations })}.`]];
}

/** What is bound already keeps the schema that it has: from the lock file, or without one from the catalog alone. */
function keptProcedures(file: MapFile | undefined, lock: Lock | undefined, { old }: Survey): Procedure[] {
  const locked = lockedAs(lock);
  const missing = old.filter(([{ procedure }]) => !locked(procedure));
  return [
    ...(lock?.procedures ?? []),
    ...missing.map(([live, study]) =>
      lock ? study.procedure : unstudied(file, { ...live.procedure, bodies: undefined }),
    ),
  ];
}

function draftInto(
  config: string,
  text: string,
  file: MapFile | undefined,
  kept: Lock,
  found: Survey,
): [text: string, report: string[], lock: Lock] {
  const { fresh, old } = found;
  const before = file && makePlan(file.map, findInLock(kept), file.skipped);
  const studied = groupBy(old, ([{ procedure }]) => fullName(procedure));
  const bound = [...(before?.plan.queries ?? []), ...(before?.plan.mutations ?? [])].flatMap(
    (operation): Candidate[] => {
      const twins = studied.get(fullName(operation.procedure)) ?? [];
      const [, study] =
        twins.find(([{ procedure }]) => identityOf(procedure) === identityOf(operation.procedure)) ?? [];
      return study
        ? [
            {
              name: operation.name,
              spelt: spell(study.procedure, twins.length > 1),
              ...modeOf(study, operation),
              bound: operation,
            },
          ]
        : [];
    },
  );
  const draft = draftMap([...bound, ...fresh], file?.map, before?.plan);
  const added = new Map(draft.added.map(({ procedure }) => [identityOf(procedure), procedure]));
  const procedures = [...kept.procedures.filter((one) => !added.has(identityOf(one))), ...added.values()];
  const lock = {
    ...kept,
    procedures: file ? withEnumPins(file.map, procedures, kept.procedures) : procedures,
  };

  const known = new Set(before?.errors.map(({ message }) => message));
  const attempt = (
    additions: Draft['additions'],
  ): { updated: string; drafted: MapFile; errors: Diagnostic[] } => {
    const updated = additions.reduce(
      (current, { path, entries }) => addEntries(current, config, path, entries),
      text,
    );
    const drafted = readMap(config, { env: environmentFor(config), needs: 'nothing', text: updated });
    const all = [...drafted.diagnostics, ...makePlan(drafted.map, findInLock(lock), drafted.skipped).errors];
    return { updated, drafted, errors: all.filter(({ message }) => !known.has(message)) };
  };
  // Whatever is written must serve.
  const first = attempt(draft.additions);
  const leaking = new Set(first.errors.filter(isAboutHidden).map(({ path }) => path[1]));
  if (fresh.some(({ name, withheld }) => leaking.has(name) && !withheld)) {
    const withheld = 'it gives a value that is derived from a secret';
    const others = fresh.map((one) => (leaking.has(one.name) ? { ...one, withheld } : one));
    return draftInto(config, text, file, kept, { ...found, fresh: others });
  }
  let [{ additions }, { updated, drafted, errors }] = [draft, first];
  // A key that is commented out takes the arguments for its ids with it.
  for (let round = 0; round < 2 && errors.length > 0; round++) {
    additions = withoutFaults(additions, errors);
    ({ updated, drafted, errors } = attempt(additions));
  }
  if (errors.length > 0)
    throw new Error(
      `Nothing was written, since the draft would not serve. --exclude leaves a procedure out.\n${new MapError(errors.map(drafted.locate)).message}`,
    );
  const [queries, mutations] = partition(draft.added, ({ isQuery }) => isQuery);
  return [
    updated,
    [`${config} and ${lockPathOf(config)}: ${countBindings({ queries, mutations })}.`, ...reportOf(draft)],
    lock,
  ];
}

function nextStep(config: string, hasUrl: boolean, needsPull: boolean): string {
  if (needsPull) return 'Next, run "procql pull" to add them to the lock file.';
  if (hasUrl || environmentFor(config).DATABASE_URL) return 'Next, read the map, and run "procql serve".';
  return 'The map holds no secret. Put DATABASE_URL="<the connection string>" in .env or the environment, and run "procql serve".';
}

export async function init({ config, url, ...globs }: InitOptions): Promise<void> {
  const saved = readTextFile(config);
  const file = saved?.text.trim() ? readForTooling(config, url === undefined) : undefined;
  if (file?.diagnostics.length) throw new MapError(file.diagnostics.map(file.locate));
  const text = file ? saved!.text : NEW_MAP;
  const drafts = !file || defaultsOf(file.map).everySet;
  const lock = file && readLock(config);

  const [engine, found] = await withDatabase(connect(config, url, file), async (database) => {
    if (file && lock && drafts) checkEngine(file, lock, database);
    return [database.engine, await survey(database, globs, file, text, drafts)] as const;
  });
  const leftOut = found.unbindable.map((one) => `Left out ${fullName(one)}: ${one.problem}.`);
  const problems = drafts ? listed('Cannot be bound', leftOut) : leftOut;
  if (found.fresh.length === 0) return console.log([...problems, `Nothing to add to ${config}.`].join('\n'));

  const [updated, report, newLock] = drafts
    ? draftInto(config, text, file, { engine, procedures: keptProcedures(file, lock, found) }, found)
    : bindPlainly(config, text, found);
  if (newLock) replaceFile(lockPathOf(config), formatLock(newLock));
  replaceFile(config, file ? saved!.encode(updated) : updated);
  console.log(
    [
      `${file ? 'Added to' : 'Wrote'} ${report.join('\n')}`,
      ...problems,
      '',
      nextStep(config, Boolean(file), !drafts && Boolean(lock)),
    ].join('\n'),
  );
}
