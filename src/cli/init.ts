import { fullName, identityOf, type ProcedureName } from '../database/catalog.js';
import type { Database } from '../database/database.js';
import { openDatabase } from '../database/open.js';
import type { Study } from '../database/study.js';
import { addBindings, commentedProcedures } from '../map/add-bindings.js';
import { MapError } from '../map/diagnostics.js';
import { readLock } from '../map/lock.js';
import type { MapFile } from '../map/read-map.js';
import { readTextFile } from '../map/text-file.js';
import { bindingNames } from '../plan/binding-names.js';
import { procedureNamesIn } from '../plan/make-plan.js';
import { isMiss, ProcedureIndex, spell } from '../plan/matching.js';
import { openFor } from '../project/planning.js';
import { groupBy } from '../values/group-by.js';
import {
  type ConfigOption,
  count,
  countBindings,
  environmentFor,
  readForTooling,
  replaceFile,
  withDatabase,
} from './project.js';

interface InitOptions extends ConfigOption {
  readonly url?: string;
  readonly include?: readonly string[];
}

const NEW_MAP = `# yaml-language-server: $schema=./node_modules/procql/dist/map.schema.json
# Only what is listed here is exposed. Put a # before a binding to keep "procql init" from adding it again.
version: 1

database:
  url: \${DATABASE_URL}
`;

// SQL Server Management Studio puts these into any database whose diagrams were opened.
const DIAGRAM_SUPPORT = /^sp_(?:alter|create|drop|help|rename|upgrad)diagram(?:s|definition)?$/i;

function matcher(globs: readonly string[] | undefined): (procedure: ProcedureName) => boolean {
  const patterns = globs?.map(
    (glob) =>
      new RegExp(
        `^${glob
          .replace(/[.+^${}()|[\]\\]/g, '\\$&')
          .replaceAll('*', '.*')
          .replaceAll('?', '.')}$`,
        'i',
      ),
  );
  return (procedure) =>
    patterns?.some((pattern) => pattern.test(fullName(procedure)) || pattern.test(procedure.name)) ??
    !DIAGRAM_SUPPORT.test(procedure.name);
}

/** The procedures that the map binds, or holds in a binding that was commented out. */
function alreadyIn(file: MapFile, text: string, all: readonly ProcedureName[]): Set<string> {
  const index = new ProcedureIndex(all, '');
  const commented = commentedProcedures(text);
  return new Set(
    [...procedureNamesIn(file.map), ...commented]
      .map((name) => index.find(name))
      .flatMap((one) => (isMiss(one) ? [] : [identityOf(one)])),
  );
}

function connect(config: string, url: string | undefined, file: MapFile | undefined): Promise<Database> {
  if (file) return openFor(file, url);
  const chosen = url ?? environmentFor(config).DATABASE_URL;
  if (!chosen) throw new Error('Give a connection string with --url, or in the variable DATABASE_URL.');
  return openDatabase({ url: chosen, queue: 1, resetAlways: false });
}

export async function init({ config, url, include }: InitOptions): Promise<void> {
  const saved = readTextFile(config);
  const file = saved?.text.trim() ? readForTooling(config, url === undefined) : undefined;
  if (file?.diagnostics.length) throw new MapError(file.diagnostics.map(file.locate));
  const text = file ? saved!.text : NEW_MAP;

  const [all, found] = await withDatabase(
    connect(config, url, file),
    async (database): Promise<[ProcedureName[], Study[]]> => {
      console.error(`Listing the procedures at ${database.address.host}…`);
      const listed = await database.listProcedures();
      const matching = listed
        .filter(({ isFunction }) => !isFunction)
        .filter(matcher(include))
        .sort((a, b) => (identityOf(a).toLowerCase() < identityOf(b).toLowerCase() ? -1 : 1));
      if (matching.length === 0) {
        throw new Error(
          listed.length > 0
            ? `None of the ${listed.length} procedures matches --include.`
            : 'This login sees no procedure. Does the connection string name the right database?',
        );
      }
      const known = file ? alreadyIn(file, text, listed) : new Set();
      const fresh = matching.filter((one) => !known.has(identityOf(one)));
      console.error(`Reading ${count(fresh.length, 'procedure')} of ${listed.length}…`);
      return [
        listed,
        fresh.length > 0
          ? await database.study(await database.readProcedures(fresh), { withoutProbes: true })
          : [],
      ];
    },
  );

  const bindable = found.filter(({ procedure }) => !procedure.problem);
  const names = bindingNames(
    bindable.map(({ procedure }) => procedure),
    Object.keys({ ...file?.map.queries, ...file?.map.mutations }),
  );
  const overloads = groupBy(all, fullName);
  const sections = groupBy(bindable.entries(), ([, one]) => one.readsOnly);
  const entries = (reads: boolean): [string, string][] =>
    (sections.get(reads) ?? []).map(([at, { procedure }]) => [
      names[at]!,
      spell(procedure, overloads.get(fullName(procedure))!.length > 1),
    ]);
  const additions = { queries: entries(true), mutations: entries(false) };

  for (const { procedure } of found)
    if (procedure.problem) console.log(`Left out ${fullName(procedure)}: ${procedure.problem}.`);
  if (bindable.length === 0) return console.log(`Nothing to add to ${config}.`);
  const updated = addBindings(text, config, additions);
  replaceFile(config, file ? saved!.encode(updated) : updated);
  console.log(`${file ? 'Added to' : 'Wrote'} ${config}: ${countBindings(additions)}.`);
  if (readLock(config)) console.log('Next, run "procql pull" to add them to the lock file.');
  else if (file || environmentFor(config).DATABASE_URL) console.log('Next, run "procql serve".');
  else
    console.log(
      'The map holds no secret. Put DATABASE_URL="<the connection string>" in .env or the environment, and run "procql serve".',
    );
}
