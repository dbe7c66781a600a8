import { groupBy } from '../values/group-by.js';
import type { Analysis } from './analyze.js';
import type { DatabaseObject } from './catalog.js';
import { isDecidedBy, type Mode, stepsUnder } from './modes.js';
import { isNullable, overwrites, type ParameterUsage, ParameterUses } from './parameter-usage.js';
import { only, type Use } from './pass/use.js';
import { argumentsIn } from './pass/uses.js';
import type { Origin } from './pass/value.js';
import { type ReturnValue, returnValueOf } from './return-value.js';
import type { Write } from './tree.js';

export interface Usage {
  /** By their names in lower case. */
  readonly parameters: ReadonlyMap<string, ParameterUsage>;
  readonly writes: boolean;
  readonly tables: Readonly<Record<Write['verb'] | 'select', readonly DatabaseObject[]>>;
  readonly calls: readonly DatabaseObject[];
  /** The first table that it writes to, or else reads. */
  readonly subject: DatabaseObject | undefined;
  /** The columns that an UPDATE fills from an argument. */
  readonly overwrites: readonly {
    readonly parameter: string;
    readonly field?: string;
    readonly column: Origin;
    readonly takesNull: boolean;
  }[];
  /** The constant messages of the errors that it raises. */
  readonly errors: readonly string[];
  readonly returnValue: ReturnValue | undefined;
  /** The same for its results of one column. */
  readonly result: ReturnValue | undefined;
}

function parametersOf(use: Use): string[] {
  if ('parameter' in use) return [use.parameter];
  if (use.kind === 'store') {
    const sources = [...use.value.sources].flatMap((source) =>
      source.startsWith('@') ? source.slice(1) : [],
    );
    return [...new Set([...sources, ...argumentsIn(use.value).map(({ parameter }) => parameter)])];
  }
  return 'tests' in use ? [...new Set(use.tests?.flatMap(parametersOf))] : [];
}

export function usageOf(analysis: Analysis, mode?: Mode): Usage {
  const steps = stepsUnder(analysis, mode);
  const uses = analysis.uses.filter(
    (use) => steps.has(use.step) && !(mode && use.kind !== 'write' && isDecidedBy(mode, use)),
  );
  const byParameter = groupBy(
    uses.flatMap((use) => parametersOf(use).map((name) => [name, use] as const)),
    ([name]) => name,
  );
  const writes = only(uses, 'write');
  const tablesOf = (all: readonly { readonly table?: DatabaseObject }[]): DatabaseObject[] => [
    ...new Set(all.flatMap(({ table }) => table ?? [])),
  ];
  const written = (verb: Write['verb']): DatabaseObject[] =>
    tablesOf(writes.filter((one) => one.verb === verb));
  const parameters = analysis.body.parameters.map(({ name }) => {
    const own = byParameter.get(name)?.map(([, use]) => use) ?? [];
    return [name, new ParameterUses(analysis, mode, name, own).usage()] as const;
  });
  const returned = (isResult: boolean): ReturnValue | undefined =>
    returnValueOf(
      only(uses, 'return').filter((one) => one.isResult === isResult),
      analysis.body,
    );
  return {
    parameters: new Map(parameters),
    writes: writes.length > 0,
    tables: {
      select: tablesOf(only(uses, 'select')),
      insert: written('insert'),
      update: written('update'),
      delete: written('delete'),
      merge: written('merge'),
    },
    calls: [...new Set(only(uses, 'call').map(({ routine }) => routine))],
    subject: tablesOf([
      ...writes.filter(({ depth }) => depth === 0),
      ...writes,
      ...only(uses, 'select').filter(({ table }) => table.kind === 'table'),
    ])[0],
    overwrites: only(uses, 'store')
      .filter(overwrites)
      .flatMap(({ column, value }) =>
        argumentsIn(value).map((argument) => ({
          ...argument,
          column,
          takesNull: isNullable(column) || value.mayBe.size > 1,
        })),
      ),
    errors: [...new Set(only(uses, 'raise').map(({ message }) => message))],
    returnValue: returned(false),
    result: returned(true),
  };
}
