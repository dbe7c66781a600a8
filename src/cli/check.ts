import { buildSchema, findBreakingChanges, type GraphQLSchema } from 'graphql';
import { messageOf } from '../database/database-error.js';
import { formatProblem } from '../map/diagnostics.js';
import { lockPathOf, readLock } from '../map/lock.js';
import { readTextFile } from '../map/text-file.js';
import { checkEngine, driftOf, openFor } from '../project/planning.js';
import {
  type ConfigOption,
  count,
  countBindings,
  planProject,
  readForTooling,
  withDatabase,
} from './project.js';
import { sdlOf } from './schema.js';

interface CheckOptions extends ConfigOption {
  readonly against?: string;
  readonly offline?: boolean;
  readonly strict?: boolean;
}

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

export async function check({ config, against, offline, strict }: CheckOptions): Promise<void> {
  const lock = readLock(config);
  if (offline && !lock) throw new Error('--offline needs a lock file; write one with "procql pull".');
  const file = readForTooling(config, !offline);
  const { plan, warnings, untyped } = await planProject(file);
  const problems = [...warnings, ...(strict ? untyped : [])].map((one) => formatProblem(file.locate(one)));

  if (lock && !offline) {
    const drift = await withDatabase(openFor(file), (database) => {
      checkEngine(file, lock, database);
      return driftOf(lock, database);
    });
    const hint = 'if the change is meant, run "procql pull"';
    problems.push(...drift.map((message) => formatProblem({ file: lockPathOf(config), message, hint })));
  }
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

  for (const one of strict ? [] : untyped) console.log(`warning: ${formatProblem(file.locate(one))}`);
  if (problems.length > 0) throw new Error(`${problems.join('\n')}\n${count(problems.length, 'problem')}.`);
  console.log(`No problems in ${countBindings(plan)}.`);
}
