import { sameColumn } from '../analysis/set-facts.js';
import type { Parameter } from '../database/catalog.js';
import type { Entry } from '../map/entries.js';
import { fold } from '../plan/matching.js';
import { parameterNames } from '../plan/planner.js';
import { camelCase, claimName } from '../values/names.js';
import { isWritable, shapeOf } from '../values/sql-type.js';
import { parametersOf, type Surroundings } from './arguments.js';
import { describe } from './descriptions.js';
import { type DraftSet, type Routine, usageOfParameter } from './model.js';
import { plural } from './nouns.js';
import { lookupOf } from './queries.js';
import { returnEntries } from './status.js';
import { warningsOf } from './warnings.js';

const PAYLOAD_FIELDS = [
  'returnValue',
  'output',
  'status',
  'messages',
  'rowsAffected',
  'edges',
  'pageInfo',
  'totalCount',
];
const PAGE = /^(?:page(?:index|number|num|no)?|currentpage)$/;
const OFFSET = /^(?:offset|skip|startrow(?:index)?|startindex)$/;
const SIZE = /^(?:pagesize|(?:rows|records|items)?perpage|limit|take|maximumrows|maxrows)$/;

function resultName({ scalar, many, type, learnt }: DraftSet, isAlone: boolean): string {
  if (scalar)
    return (!isAlone && !learnt.format && camelCase(learnt.columns![0]!.name)) || (many ? 'values' : 'value');
  if (isAlone || !type) return many || !type ? 'recordset' : 'record';
  return many ? plural(type.name) : camelCase(type.name);
}

function resultsOf({ sets, procedure, mode }: Routine): Entry[] {
  if (mode && sets.length === 0) return [{ key: 'results', value: {} }];
  const unknown = sets.filter(({ type, scalar }) => !type && !scalar);
  // Without results, a later sample or a changed body can still type them.
  if (unknown.length === sets.length || procedure.returns === 'value') return [];
  const taken = new Set(PAYLOAD_FIELDS);
  const pairs = sets.map((set) => {
    const item = set.type?.name ?? set.scalar;
    return [
      claimName(resultName(set, sets.length === 1), taken),
      item && !set.many ? item : [item ?? 'JSON'],
    ] as const;
  });
  return [
    {
      key: 'results',
      value: Object.fromEntries(pairs),
      note: unknown[0] && `untyped at ${unknown[0].learnt.unknown}`,
    },
  ];
}

function pagingOf({ procedure, hints, sets: [first], isQuery }: Routine): Entry[] {
  const counts = procedure.parameters.filter(
    ({ type, direction }) => direction === 'in' && /^(?:Big)?Int$/.test(shapeOf(type).scalar),
  );
  const named = (name: string | undefined): Parameter | undefined =>
    procedure.parameters.find((one) => one.name.toLowerCase() === name);
  const like = (pattern: RegExp): string | undefined =>
    counts.find(({ name }) => pattern.test(fold(name)))?.name;
  if (
    !isQuery ||
    !first?.many ||
    parameterNames(procedure).some((name) => name === 'first' || name === 'after')
  )
    return [];
  const valueOf = (
    start: string,
    size: string,
    firstPage: number | undefined,
    total: Parameter | undefined,
  ): object => ({
    ...(firstPage === undefined ? { offset: start, limit: size } : { page: start, size, firstPage }),
    total: total && total.direction !== 'in' ? total.name : undefined,
  });
  const { paging } = hints;
  if (paging)
    return [
      {
        key: 'paging',
        value: valueOf(
          named(paging.start)!.name,
          named(paging.size)!.name,
          paging.firstPage,
          named(paging.total),
        ),
      },
    ];
  const [page, offset, size] = [like(PAGE), like(OFFSET), like(SIZE)];
  if (!size || !(page ?? offset)) return [];
  const total = procedure.parameters.find(
    ({ name, direction }) => direction !== 'in' && /total|count/i.test(name),
  );
  const firstPage = page === undefined ? undefined : Number(!/index/i.test(page));
  return [
    {
      key: 'paging',
      value: valueOf((page ?? offset)!, size, firstPage, total),
      isOff: true,
      note: 'likely; check how the body counts',
    },
  ];
}

/** A query of the same rows that takes a list in the place of this one's key, and all else alike. */
function batchOf({ sets: [first], procedure }: Routine): Entry[] {
  const lookup = first?.type && lookupOf(first);
  const [key, ...more] = lookup?.keys ?? [];
  const column =
    key &&
    first!.columns.find(
      ({ origin }) => origin?.use === key.origin.use && origin.column === key.origin.column,
    );
  if (!key || !column || more.length > 0) return [];
  const othersOf = (all: readonly Parameter[], own: Parameter): string =>
    all
      .flatMap((one) => (one === own || one.role ? [] : [fold(one.name)]))
      .sort()
      .join();
  for (const { routine } of first!.type!.uses) {
    const list = routine.procedure.parameters.find(({ type }) => {
      const [item, ...rest] =
        type.kind === 'table'
          ? type.columns.filter(isWritable).map((one) => one.type)
          : type.kind === 'list'
            ? [type.element]
            : [];
      return item && rest.length === 0 && shapeOf(item).scalar === shapeOf(key.parameter.type).scalar;
    });
    const isAboutKey =
      list && usageOfParameter(routine, list)?.filters.some((one) => sameColumn(one, key.origin));
    if (
      isAboutKey &&
      routine.isQuery &&
      !routine.mode &&
      othersOf(routine.procedure.parameters, list) === othersOf(procedure.parameters, key.parameter)
    )
      return [
        {
          key: 'batch',
          value: { procedure: routine.spelt, parameter: list.name, key: column.key },
          isOff: true,
          note: 'if it gives the same rows',
        },
      ];
  }
  return [];
}

/** A text that is spliced into SQL is safe once the map lists what it may be. */
function withheldEntry({ name: key, spelt, withheld: note, hints }: Routine): Entry {
  const entries = hints.injectableParameters.map((name) => ({
    key: name,
    value: { values: [] },
    note: 'list each text that is safe, and run "procql pull"',
  }));
  if (entries.length === 0) return { key, value: spelt, isOff: true, note };
  return {
    key,
    isOff: true,
    note,
    entries: [
      { key: 'procedure', value: spelt },
      { key: 'parameters', entries },
    ],
  };
}

export function bindingEntry(routine: Routine, surroundings: Surroundings): Entry {
  const { name: key, spelt, withheld, sets } = routine;
  if (withheld) return withheldEntry(routine);
  const description = describe(routine);
  const paging = pagingOf(routine);
  const results = resultsOf(routine);
  const entries = [
    ...(description ? [{ key: 'description', value: description }] : []),
    ...parametersOf(
      routine,
      surroundings,
      paging.some(({ isOff }) => !isOff),
    ),
    ...results,
    ...returnEntries(routine),
    ...paging,
    ...(paging.length > 0 ? [] : batchOf(routine)),
  ];
  const unknown =
    results.length === 0 ? sets.find(({ learnt }) => !learnt.columns)?.learnt.unknown : undefined;
  const notes = [
    ...warningsOf(routine).map(({ note }) => `warning: ${note}`),
    ...(unknown ? [`untyped at ${unknown}`] : []),
  ];
  const note = notes.join('; ');
  return entries.length > 0
    ? { key, note, entries: [{ key: 'procedure', value: spelt }, ...entries] }
    : { key, note, value: spelt };
}
