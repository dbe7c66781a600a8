import type { DatabaseObject } from '../analysis/catalog.js';
import type { Usage } from '../analysis/usage.js';
import { fullName, type Parameter } from '../database/catalog.js';
import { camelCase } from '../values/names.js';
import { soundsSecret } from '../values/secrets.js';
import { isScalarType } from '../values/sql-type.js';
import { presenceOf } from './arguments.js';
import { isFixed, type Routine, usageOfParameter } from './model.js';
import { overwrittenSecrets } from './warnings.js';

const MAX_TABLES = 4;
const MAX_ERRORS = 3;
const MAX_MESSAGE = 120;
const VERBS = {
  insert: 'Inserts into',
  merge: 'Merges into',
  delete: 'Deletes from',
  update: 'Updates',
} as const;

export function listOf(texts: readonly string[], most = Infinity, joiner = 'and'): string {
  const shown =
    texts.length > most ? [...texts.slice(0, most - 1), `${texts.length - most + 1} more`] : texts;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} ${joiner} ${shown.at(-1)}` : (shown[0] ?? '');
}

function sentence(start: string, list: string): string[] {
  return list ? [`${start} ${list}.`] : [];
}

function aboutTables({ tables }: Usage): string[] {
  const namesOf = (all: readonly DatabaseObject[], most?: number): string =>
    listOf(
      all.map(({ name }) => name),
      most,
    );
  const verbs = Object.keys(VERBS) as (keyof typeof VERBS)[];
  const read = tables.select.filter((table) => !verbs.some((verb) => tables[verb].includes(table)));
  // Whatever loses rows is named.
  return [
    ...verbs.flatMap((verb) =>
      sentence(VERBS[verb], namesOf(tables[verb], verb === 'delete' ? undefined : MAX_TABLES)),
    ),
    ...sentence('Reads', namesOf(read, MAX_TABLES)),
  ];
}

function aboutDefaults(routine: Routine): string[] {
  const defaults = routine.procedure.parameters.flatMap((parameter) => {
    const { name, direction, type } = parameter;
    const { initial } = usageOfParameter(routine, parameter) ?? {};
    const isShown =
      direction === 'in' &&
      name &&
      !soundsSecret(name) &&
      !isFixed(routine, parameter) &&
      !presenceOf(routine, parameter).required;
    if (initial === undefined || initial === null || !isShown) return [];
    return `${camelCase(name)} is ${JSON.stringify(type.kind === 'boolean' ? Boolean(initial) : initial)}`;
  });
  return sentence('By default,', listOf(defaults));
}

function aboutValue({ hints, isQuery }: Routine): string[] {
  const { identity, isRowCount, isOpen } = hints.usage?.result ?? {};
  if (identity) return [`Gives the ${isOpen ? '' : 'new '}${identity}.`];
  return isRowCount && !isQuery ? ['Gives the number of rows that it changed.'] : [];
}

/** A list whose items go into a table from which the call deletes too. */
function replaces(routine: Routine, parameter: Parameter): boolean {
  const { stores = [] } = usageOfParameter(routine, parameter) ?? {};
  const deleted = routine.hints.usage?.tables.delete ?? [];
  return stores.some(
    ({ use, field }) => (field !== undefined || !isScalarType(parameter.type)) && deleted.includes(use.table),
  );
}

/** What a client must know, even where the routine has a comment. */
function aboutLosses(routine: Routine): string[] {
  const { overwrites = [] } = routine.hints.usage ?? {};
  const lists = overwrites.flatMap(({ parameter, field, takesNull }) =>
    field !== undefined && takesNull ? parameter : [],
  );
  const names = routine.procedure.parameters.flatMap(({ name }) =>
    lists.includes(name.toLowerCase()) ? camelCase(name) : [],
  );
  return [
    ...sentence('It overwrites what no query gives:', listOf(overwrittenSecrets(routine))),
    ...sentence('A column is overwritten even where its field is left out of', listOf(names)),
    ...sentence(
      'It may delete the rows that are missing from',
      listOf(
        routine.procedure.parameters
          .filter((one) => replaces(routine, one))
          .map(({ name }) => camelCase(name)),
      ),
    ),
  ];
}

/** Undefined where the database's own description says all. */
export function describe(routine: Routine): string | undefined {
  const { procedure, hints, mode } = routine;
  const { usage } = hints;
  const comment = procedure.description ?? hints.description;
  const losses = aboutLosses(routine);
  // A comment is about all modes at once.
  if (comment && !mode)
    return losses.length === 0 && procedure.description ? undefined : [comment, ...losses].join(' ');
  const tables = usage ? aboutTables(usage) : [];
  const errors =
    usage?.errors.filter(({ length }) => length <= MAX_MESSAGE).map((message) => `"${message.trim()}"`) ?? [];
  return [
    ...(tables.length > 0 ? tables : [`Calls ${fullName(procedure)}.`]),
    ...losses,
    ...aboutValue(routine),
    ...sentence('Can fail with', listOf(errors, MAX_ERRORS, 'or')),
    ...aboutDefaults(routine),
  ].join(' ');
}
