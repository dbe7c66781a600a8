import { buildSchema, findBreakingChanges, type GraphQLSchema } from 'graphql';
import type { Database } from '../database/database.js';
import { messageOf } from '../database/database-error.js';
import { type Diagnostic, formatProblem } from '../map/diagnostics.js';
import { type Lock, lockPathOf, readLock } from '../map/lock.js';
import type { MapFile } from '../map/read-map.js';
import { readTextFile } from '../map/text-file.js';
import { makePlan } from '../plan/make-plan.js';
import { learnProject } from '../project/learning.js';
import { checkEngine, driftOf, openFor } from '../project/planning.js';
import { firstFew } from './report.js';
import type { ConfigOption } from './environment.js';
import { count, countBindings, planProject, readForTooling, withDatabase } from './project.js';
import { sdlOf } from './schema.js';

interface CheckOptions extends ConfigOption {
  readonly against?: string;
  readonly offline?: boolean;
  readonly strict?: boolean;
  readonly all?: boolean;
}

const MANY = 20;

// A subgraph's SDL uses directives that it does not define.
const fromSdl = (sdl: string): GraphQLSchema => buildSchema(sdl, { assumeValidSDL: true });

function readEarlier(path: string): GraphQLSchema {
  const file = readTextFile(path);
  if (!file) throw new Error(`${path}: there is no such file`);
  try {
    const earlier = fromSdl(file.text);
    if (Object.keys(earlier.getTypeMap()).some((name) => name === 'Query' || name === 'Mutation'))
      return earlier;
    throw new Error('it has no Query type');
  } catch (error) {
    throw new Error(`${path}: expected a schema as "procql schema" prints it: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

/** What the database adds: how it differs from the lock file, and what only its bodies tell of the map. */
async function inspect(
  file: MapFile,
  lock: Lock | undefined,
  database: Database,
): Promise<{ drift: string[]; notes: readonly Diagnostic[] }> {
  if (lock) checkEngine(file, lock, database);
  const drift = lock ? await driftOf(file, lock, database) : [];
  if (lock?.procedures.some(({ learnt }) => learnt)) return { drift, notes: [] };
  const { find } = await learnProject(file, database, { sampled: lock });
  const { plan, notes } = makePlan(file.map, find, file.skipped);
  const unseen = [...plan.queries, ...plan.mutations].flatMap(({ name, kind, results }): Diagnostic[] => {
    const section = kind === 'query' ? 'queries' : 'mutations';
    if (results.length < 2 || file.map[section][name]!.results) return [];
    return [
      {
        path: [section, name],
        message: `the procedure can send ${results.length} result sets, and only the first is known`,
        hint: 'run "procql pull"',
      },
    ];
  });
  return { drift, notes: [...notes, ...unseen] };
}

export async function check({ config, against, offline, strict, all = false }: CheckOptions): Promise<void> {
  const lock = readLock(config);
  if (offline && !lock) throw new Error('--offline needs a lock file; write one with "procql pull".');
  const file = readForTooling(config, !offline);
  const [{ plan, warnings, untyped, notes }, live] = offline
    ? [await planProject(file), undefined]
    : await withDatabase(
        openFor(file),
        async (database) => [await planProject(file, database), await inspect(file, lock, database)] as const,
      );
  const show = (diagnostics: readonly Diagnostic[]): string[] => [
    ...new Set(diagnostics.map((one) => formatProblem(file.locate(one)))),
  ];
  const hint = 'if the change is meant, run "procql pull"';
  const problems = [
    ...show([...warnings, ...(strict ? untyped : [])]),
    ...(live?.drift ?? []).map((message) => formatProblem({ file: lockPathOf(config), message, hint })),
  ];
  if (against !== undefined) {
    for (const { description } of findBreakingChanges(readEarlier(against), fromSdl(sdlOf(plan)))) {
      problems.push(
        formatProblem({
          file: against,
          message: `breaking change: ${description}`,
          hint: 'clients that use it would fail',
        }),
      );
    }
  }

  const remarks = show([...notes, ...(live?.notes ?? [])]);
  const loose = strict ? [] : show(untyped);
  for (const group of [loose, remarks])
    for (const text of firstFew(
      group.map((one) => `warning: ${one}`),
      all,
    ))
      console.log(text);
  if (problems.length > 0)
    throw new Error([...firstFew(problems, all, MANY), `${count(problems.length, 'problem')}.`].join('\n'));
  const besides = [
    loose.length > 0 && count(loose.length, 'untyped result'),
    remarks.length > 0 && count(remarks.length, 'other warning'),
  ].filter(Boolean);
  console.log(
    `No problems in ${countBindings(plan)}${besides.length > 0 ? `, with ${besides.join(' and ')}` : ''}.`,
  );
}
