import { fullName, identityOf, type ProcedureName } from '../database/catalog.js';
import { commentedProcedures } from '../map/entries.js';
import type { MapFile } from '../map/read-map.js';
import { procedureNamesIn } from '../plan/make-plan.js';
import { isMiss, ProcedureIndex } from '../plan/matching.js';

export interface Globs {
  readonly include?: readonly string[];
  readonly exclude?: readonly string[];
}

// SQL Server Management Studio puts these into any database whose diagrams were opened.
const DIAGRAM_SUPPORT =
  /^(?:sp_(?:alter|create|drop|help|rename|upgrad)diagram(?:s|definition)?|fn_diagramobjects)$/i;

function matcher(globs: readonly string[]): (procedure: ProcedureName) => boolean {
  const patterns = globs.map(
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
    patterns.some((pattern) => pattern.test(fullName(procedure)) || pattern.test(procedure.name));
}

/** The procedures that the command line asks for, in the order of their names. Throws where there is none. */
export function choose(listed: readonly ProcedureName[], { include, exclude = [] }: Globs): ProcedureName[] {
  if (listed.length === 0)
    throw new Error('This login sees no procedure. Does the connection string name the right database?');
  const isIncluded = include
    ? matcher(include)
    : ({ name }: ProcedureName): boolean => !DIAGRAM_SUPPORT.test(name);
  const isExcluded = matcher(exclude);
  const included = listed.filter(isIncluded);
  if (included.length === 0) throw new Error(`None of the ${listed.length} procedures matches --include.`);
  const chosen = included.filter((one) => !isExcluded(one));
  if (chosen.length === 0) throw new Error('--exclude leaves no procedure.');
  return chosen.sort((a, b) => (identityOf(a).toLowerCase() < identityOf(b).toLowerCase() ? -1 : 1));
}

/** The identities of the procedures that the map binds, and of those in a binding that was commented out. */
export function namedIn(
  file: MapFile | undefined,
  text: string,
  all: readonly ProcedureName[],
): Record<'bound' | 'commented', Set<string>> {
  const index = new ProcedureIndex(all, '');
  const identities = (names: readonly string[]): Set<string> =>
    new Set(names.map((name) => index.find(name)).flatMap((one) => (isMiss(one) ? [] : [identityOf(one)])));
  return {
    bound: identities(file ? procedureNamesIn(file.map) : []),
    commented: identities(commentedProcedures(text)),
  };
}
