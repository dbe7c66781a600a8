import { groupBy } from '../values/group-by.js';
import { wordsOf } from '../values/names.js';
import type { Analysis } from './analyze.js';
import type { Step } from './flow.js';
import { type Mode, stepsUnder } from './modes.js';
import { only, type Use, type UseOf } from './pass/use.js';
import { argumentsIn } from './pass/uses.js';
import { COLUMN, type Origin, pathOf } from './pass/value.js';
import { type Constant, type Known, knownOf, mayTake, OPAQUE } from './terms.js';
import type { JsonField } from './tree.js';

/** A column that meets a parameter, or one `field` of its items. */
export type Meeting = Origin & { readonly field?: string };

/** How a body, with all that it calls, uses one of its parameters. */
export interface ParameterUsage {
  readonly isUsed: boolean;
  /** It is read before it is set. */
  readonly isInput: boolean;
  /** The body tests it for NULL, other than to refuse that. */
  readonly isNullTested: boolean;
  readonly takesNull: boolean;
  /** The body refuses NULL, or may store it in a column that takes none. */
  readonly failsOnNull: boolean;
  /** A call that leaves it out would put NULL into a column that takes none. */
  readonly isNeeded: boolean;
  /** A call that leaves it out would overwrite a column, or change more rows. */
  readonly wipes: boolean;
  /** NULL can make an UPDATE or a DELETE reach more rows. */
  readonly widens: boolean;
  /** A condition on it can fail the call. */
  readonly isChecked: boolean;
  /** The columns that it is compared with, apart from those conditions, and in them. */
  readonly filters: readonly Meeting[];
  readonly checks: readonly Meeting[];
  readonly stores: readonly Meeting[];
  /** Its default, where that is a constant. */
  readonly initial: Constant | undefined;
  /** The shape of the JSON that it must hold. */
  readonly json:
    | { readonly isList: boolean; readonly fields: readonly (JsonField & { readonly isRequired: boolean })[] }
    | undefined;
}

export function isNullable({ use: { table }, column }: Origin): boolean {
  return table.columns.some((one) => one.name === column && one.nullable);
}

/** False where an UPDATE may keep what the column has, as with `ISNULL(@Notes, Notes)`. */
export function overwrites({ isUpdate, column, value }: UseOf<'store'>): boolean {
  return isUpdate && !value.mayBe.has(COLUMN + pathOf(column));
}

function refusesNull({ column, value }: UseOf<'store'>): boolean {
  return value.mayBe.size === 1 && !isNullable(column);
}

/** Every change is meant to overwrite it. */
function isStamp({ column }: Origin): boolean {
  const words = wordsOf(column).join(' ');
  return (
    /modif|updat|revis|chang|edit|last/.test(words) &&
    /(?:date|time|on|at|utc|stamp|modified|updated)$/.test(words)
  );
}

/** The uses of one parameter. */
export class ParameterUses {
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
    if (stores.some(refusesNull)) return false;
    // What a routine does itself counts for more than what it passes on.
    const nearest = reads.reduce((least, { depth }) => Math.min(least, depth), Infinity);
    const isNearest = ({ depth }: Use): boolean => depth === nearest;
    if (tests.some(isNearest)) return true;
    const picked = only(this.uses, 'write').flatMap(({ tests: own = [] }) => own);
    // Where it is an optional reference in the routine's main write, looking up that other row needs no value.
    const main = only(this.analysis.uses, 'write').find(({ table }) => table)?.table;
    const isReference = stores.some(({ column }) => column.use.table === main);
    const checks = this.#refusals.flatMap(({ tests: own }) => own);
    const picksRows = only(this.uses, 'comparison').some(
      (one) =>
        isNearest(one) &&
        (!isNullable(one.column) || picked.includes(one)) &&
        (!isReference || one.column.use.table === main || checks.includes(one)) &&
        this.#reaches(one, null),
    );
    return !picksRows && (tests.length > 0 || stores.some(({ column }) => isNullable(column)));
  }

  /** The UPDATEs and DELETEs that a call with this argument can get to. */
  #changes(argument: Known): UseOf<'write'>[] {
    return only(this.analysis.uses, 'write').filter(
      (one) => one.verb !== undefined && one.verb !== 'insert' && this.#reaches(one, argument),
    );
  }

  /** True where such a change is, or follows, a filter with one of these uses. */
  #steers(uses: readonly Use[], argument: Known): boolean {
    const { uses: all } = this.analysis;
    const first = uses.find((one) => one.within === 'filter' && this.#reaches(one, argument));
    const last = first && this.#changes(argument).at(-1);
    return last !== undefined && all.indexOf(first!) < all.indexOf(last);
  }

  /** As in `WHERE @Id IS NULL OR Id = @Id`, and in `IF @Id IS NULL DELETE`. */
  #widens(): boolean {
    const tests = only(this.uses, 'null test');
    if (tests.length === 0) return false;
    const picksForDelete = only(this.uses, 'write').some(({ verb }) => verb === 'delete');
    const isForNull = (one: UseOf<'write'>): boolean =>
      !this.#reaches(one, OPAQUE) || (picksForDelete && !this.uses.includes(one));
    return (
      this.#steers(tests, null) || this.#changes(null).some((one) => one.verb === 'delete' && isForNull(one))
    );
  }

  /** `absent` is what it holds where it is left out. */
  #wipes(absent: Known, hasDefault: boolean): boolean {
    const stores = only(this.uses, 'store');
    const overwritten = stores.some((one) => {
      const isAsGiven = this.#stores.includes(one);
      // Only NULL makes `ISNULL(@Notes, Notes)` keep the column.
      const isLost = absent === null ? overwrites(one) : one.isUpdate && isAsGiven;
      return isLost && !(isStamp(one.column) && one.value.mayBe.size > 1) && this.#reaches(one, absent);
    });
    // Its items replace the rows that the call deletes.
    const deleted = this.#changes(absent).flatMap(({ verb, table }) => (verb === 'delete' ? table : []));
    const replaces = stores.some(
      ({ column, value }) =>
        deleted.includes(column.use.table) && argumentsIn(value).some(({ field }) => field),
    );
    if (overwritten || replaces) return true;
    const reads = only(this.uses, 'read');
    return absent === null
      ? this.#widens() || (!hasDefault && this.#nullTests().length > 0 && this.#steers(reads, null))
      : this.#steers(only(this.uses, 'wildcard test'), absent);
  }

  #json(): ParameterUsage['json'] {
    const all = only(this.uses, 'json');
    if (all.length === 0 || this.#stores.length > 0 || all.some(({ fields }) => !fields)) return undefined;
    const stores = only(this.uses, 'store');
    const comparisons = only(this.uses, 'comparison');
    const changed = only(this.analysis.uses, 'write').flatMap(({ verb, table }) =>
      verb === 'insert' ? [] : table,
    );
    const listed = all.flatMap(({ fields }) => fields!);
    // Without WITH, the items are plain values only where a column is compared with them.
    const { column: item } = comparisons.find(({ field }) => field === 'value') ?? {};
    const isBare = listed.some(({ type }) => type === '');
    const usesKeys =
      stores.some(({ value }) => value.mayBe.has(`@${this.name}.key`)) ||
      comparisons.some(({ field }) => field === 'key');
    if (isBare && (!item || usesKeys)) return undefined;
    const fields = [...groupBy(listed, ({ key }) => key).values()].map(([first]) => {
      const field = first!.name.toLowerCase();
      const own = stores.filter(({ value }) => value.mayBe.has(`@${this.name}.${field}`));
      const picksRow =
        own.length === 0 &&
        comparisons.some(
          (one) => one.field === field && !isNullable(one.column) && changed.includes(one.column.use.table),
        );
      const type = first!.type || item!.use.table.columns.find(({ name }) => name === item!.column)!.type;
      return { ...first!, type, isRequired: picksRow || own.some(refusesNull) };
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
      failsOnNull:
        this.#stores.some(refusesNull) ||
        (this.#nullTests().length === 0 && only(uses, 'null test').length > 0),
      isNeeded:
        initial === null &&
        this.#stores.some((one) => refusesNull(one) && one.isSure) &&
        only(uses, 'null test').length === 0,
      widens: this.#widens(),
      wipes: this.#wipes(
        !hasDefault ? null : initial === undefined ? undefined : knownOf(initial),
        hasDefault,
      ),
      isChecked: this.#refusals.some(
        (one) => !this.#refusesNull(one) || only(one.tests, 'null test').length === 0,
      ),
      filters: comparisons
        .filter((one) => !inChecks.has(one))
        .map(({ column, field }) => ({ ...column, field })),
      checks: comparisons
        .filter((one) => inChecks.has(one))
        .map(({ column, field }) => ({ ...column, field })),
      stores: only(uses, 'store').flatMap(({ column, value }) =>
        argumentsIn(value).flatMap(({ parameter, field }) =>
          parameter === name ? { ...column, field } : [],
        ),
      ),
      initial,
      json: this.#json(),
    };
  }
}
