import { groupBy } from '../values/group-by.js';
import type { Analysis } from './analyze.js';
import type { DatabaseObject } from './catalog.js';
import type { Step } from './flow.js';
import { type Mode, stepsUnder } from './modes.js';
import type { Use, UseOf } from './pass/use.js';
import { argumentsIn } from './pass/uses.js';
import { OTHER, type Origin } from './pass/value.js';
import { type ReturnValue, returnValueOf } from './return-value.js';
import { type Constant, type Known, knownOf, mayTake, OPAQUE } from './terms.js';
import type { JsonField, Write } from './tree.js';

/** How a body, with all that it calls, uses one of its parameters. */
export interface ParameterUsage {
  readonly isUsed: boolean;
  /** It is read before it is set. */
  readonly isInput: boolean;
  /** The body tests it for NULL, other than to refuse that. */
  readonly isNullTested: boolean;
  readonly takesNull: boolean;
  /** A call that leaves it out would overwrite a column, or change more rows. */
  readonly wipes: boolean;
  /** A condition on it can fail the call. */
  readonly isChecked: boolean;
  /** The columns that it is compared with, apart from those conditions, and in them. */
  readonly filters: readonly Origin[];
  readonly checks: readonly Origin[];
  readonly stores: readonly Origin[];
  /** Its default, where that is a constant. */
  readonly initial: Constant | undefined;
  /** The shape of the JSON that it must hold. */
  readonly json:
    | { readonly isList: boolean; readonly fields: readonly (JsonField & { readonly isRequired: boolean })[] }
    | undefined;
}

export interface Usage {
  /** By their names in lower case. */
  readonly parameters: ReadonlyMap<string, ParameterUsage>;
  readonly writes: boolean;
  readonly tables: Readonly<Record<Write['verb'] | 'select', readonly DatabaseObject[]>>;
  /** The first table that it writes to, or else reads. */
  readonly subject: DatabaseObject | undefined;
  /** The columns that an UPDATE fills from an argument. */
  readonly overwrites: readonly {
    readonly parameter: string;
    readonly field?: string;
    readonly column: Origin;
    readonly isNullable: boolean;
  }[];
  /** The constant messages of the errors that it raises. */
  readonly errors: readonly string[];
  readonly returnValue: ReturnValue | undefined;
}

function only<Kind extends Use['kind']>(uses: readonly Use[], kind: Kind): UseOf<Kind>[] {
  return uses.filter((use): use is UseOf<Kind> => use.kind === kind);
}

function isNullable({ use: { table }, column }: Origin): boolean {
  return table.columns.some((one) => one.name === column && one.nullable);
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

/** The uses of one parameter. */
class ParameterUses {
  readonly #refusals: readonly UseOf<'refusal'>[];
  readonly #stores: readonly UseOf<'store'>[];
  readonly #steps = new Map<Known, ReadonlySet<Step>>();

  constructor(
    private readonly analysis: Analysis,
    private readonly mode: Mode | undefined,
    private readonly name: string,
    private readonly uses: readonly Use[],
  ) {
    this.#refusals = only(uses, 'refusal');
    this.#stores = only(uses, 'store').filter(({ value }) => value.mayBe.has(`@${name}`));
  }

  /** True where a call with this argument can get to a use. */
  #reaches({ step }: Use, argument: Known): boolean {
    if (!this.#steps.has(argument))
      this.#steps.set(argument, stepsUnder(this.analysis, this.mode, { [this.name]: argument }));
    return this.#steps.get(argument)!.has(step);
  }

  #refusesNull({ condition, holds, tests }: UseOf<'refusal'>): boolean {
    if (condition === undefined)
      return only(tests, 'null test').some(({ parameter }) => parameter === this.name);
    return !mayTake(condition, !holds, ({ parameter }) => (parameter === this.name ? null : undefined));
  }

  /** Those that do not only refuse a NULL. */
  #nullTests(): UseOf<'null test'>[] {
    const refusing = this.#refusals.filter((one) => (one.isSure || this.mode) && this.#refusesNull(one));
    return refusing.length > 0 ? [] : only(this.uses, 'null test');
  }

  #takesNull(): boolean {
    const tests = this.#nullTests();
    if (this.analysis.body.isStrict || (tests.length === 0 && only(this.uses, 'null test').length > 0))
      return false;
    const reads = only(this.uses, 'read');
    if (reads.length === 0) return true;
    const stores = this.#stores.filter((one) => this.#reaches(one, null));
    if (stores.some(({ column, value }) => value.mayBe.size === 1 && !isNullable(column))) return false;
    // What a routine does itself counts for more than what it passes on.
    const nearest = reads.reduce((least, { depth }) => Math.min(least, depth), Infinity);
    const isNearest = ({ depth }: Use): boolean => depth === nearest;
    if (tests.some(isNearest)) return true;
    const picked = only(this.uses, 'write').flatMap(({ tests: own = [] }) => own);
    const picksRows = only(this.uses, 'comparison').some(
      (one) =>
        isNearest(one) && (!isNullable(one.column) || picked.includes(one)) && this.#reaches(one, null),
    );
    return !picksRows && (tests.length > 0 || stores.some(({ column }) => isNullable(column)));
  }

  #wipes(initial: Constant | undefined): boolean {
    const absent = initial === undefined ? undefined : knownOf(initial);
    const isTested = only(this.uses, 'null test').length > 0;
    const overwrites = only(this.uses, 'store').some(
      (one) =>
        one.isUpdate &&
        ((this.#stores.includes(one) && !one.value.mayBe.has(OTHER)) || (initial === null && !isTested)) &&
        this.#reaches(one, absent),
    );
    if (overwrites || initial !== null || !isTested) return overwrites;
    // `WHERE @Id IS NULL OR Id = @Id`, and `IF @Value IS NULL DELETE`.
    return this.analysis.uses.some(
      (one) =>
        one.kind === 'write' &&
        (one.verb === 'delete' || one.verb === 'update') &&
        this.#reaches(one, null) &&
        ((one.verb === 'delete' && !this.#reaches(one, OPAQUE)) ||
          only(one.tests ?? [], 'null test').some(({ parameter }) => parameter === this.name)),
    );
  }

  #json(): ParameterUsage['json'] {
    const all = only(this.uses, 'json');
    if (all.length === 0 || this.#stores.length > 0 || all.some(({ fields }) => !fields)) return undefined;
    const listed = all.flatMap(({ fields }) => fields!);
    const fields = [...groupBy(listed, ({ key }) => key).values()].map((same) => {
      const isField = ({ value }: UseOf<'store'>): boolean =>
        value.mayBe.size === 1 &&
        same.some(({ name }) => value.mayBe.has(`@${this.name}.${name.toLowerCase()}`));
      return {
        ...same[0]!,
        isRequired: only(this.uses, 'store').some((one) => isField(one) && !isNullable(one.column)),
      };
    });
    return { isList: all.some(({ isList }) => isList), fields };
  }

  usage(): ParameterUsage {
    const { uses, name } = this;
    const initial = this.analysis.defaults.get(name);
    const hasDefault = this.analysis.body.parameters.some((one) => one.name === name && one.initial);
    const reads = only(uses, 'read');
    const inChecks = new Set(this.#refusals.flatMap(({ tests }) => tests));
    const comparisons = only(uses, 'comparison');
    return {
      isUsed: reads.length > 0,
      isInput: reads.some(({ isSure }) => isSure) || comparisons.length > 0 || this.#stores.length > 0,
      isNullTested: this.#nullTests().length > 0 && !this.analysis.body.isStrict,
      takesNull: this.#takesNull(),
      wipes: this.#wipes(hasDefault ? initial : null),
      isChecked: this.#refusals.some(
        (one) => !this.#refusesNull(one) || only(one.tests, 'null test').length === 0,
      ),
      filters: comparisons.filter((one) => !inChecks.has(one)).map(({ column }) => column),
      checks: comparisons.filter((one) => inChecks.has(one)).map(({ column }) => column),
      stores: only(uses, 'store').flatMap(({ column, value }) =>
        argumentsIn(value).some(({ parameter }) => parameter === name) ? column : [],
      ),
      initial,
      json: this.#json(),
    };
  }
}

export function usageOf(analysis: Analysis, mode?: Mode): Usage {
  const steps = stepsUnder(analysis, mode);
  const uses = analysis.uses.filter(({ step }) => steps.has(step));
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
    subject: tablesOf([
      ...writes.filter(({ depth }) => depth === 0),
      ...writes,
      ...only(uses, 'select').filter(({ table }) => table.kind === 'table'),
    ])[0],
    overwrites: only(uses, 'store').flatMap(({ isUpdate, column, value }) =>
      isUpdate && !value.mayBe.has(OTHER)
        ? argumentsIn(value).map((argument) => ({ ...argument, column, isNullable: isNullable(column) }))
        : [],
    ),
    errors: [...new Set(only(uses, 'raise').map(({ message }) => message))],
    returnValue: returnValueOf(only(uses, 'return'), analysis.body),
  };
}
