import type { Lineage } from '../analysis/lineage.js';
import { signatureOf } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import type { TypeMap } from '../map/schema.js';
import { partition } from '../values/group-by.js';
import { remembered } from '../values/remembered.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { type Composite, SCALARS } from '../values/sql-type.js';
import { ColumnPlanner, type DraftColumn } from './columns.js';
import { Forms } from './forms.js';
import { guardedForm } from './hidden-results.js';
import { columnIn, Hidden } from './hidden.js';
import { isMiss } from './matching.js';
import type { Form, Relation, RowType } from './plan.js';
import type { Planner } from './planner.js';
import { findColumn } from './shapes.js';
import type { TypeSource, Use } from './type-use.js';

/** A row type while it is being planned: results refer to it before its columns are known. */
export interface Draft extends RowType {
  columns: DraftColumn[];
  relations: Relation[];
  entity: Relation | undefined;
  inputName: string | undefined;
  inputColumns: DraftColumn[];
}

interface Entry {
  readonly draft: Draft;
  readonly uses: Use[];
}

export class RowTypes implements TypeSource {
  readonly forms: Forms;
  readonly hidden = new Hidden();
  readonly #entries = new Map<string, Entry>();
  readonly #composites = new Map<string, RowType>();
  /** Composites wait until the map's own types are known, since they may be one of those. */
  readonly #waiting: (() => void)[] = [];
  /** The columns and outputs that give each composite. */
  readonly #holders = new Map<RowType, Lineage[]>();
  readonly #inputs: Form[] = [];

  constructor(private readonly planner: Planner) {
    this.forms = new Forms(planner, this);
  }

  declared(name: string): TypeMap | undefined {
    return Object.hasOwn(this.planner.map.types, name) ? this.planner.map.types[name] : undefined;
  }

  /** The keys of a type's columns, where the map lists them. */
  listedColumns(name: string): string[] | undefined {
    const entries = Object.entries(this.declared(name)?.columns ?? {});
    return entries.some(([, { type }]) => type) ? entries.map(([key]) => key) : undefined;
  }

  #add(name: string, use: Use): RowType {
    const description = this.declared(name)?.description;
    const draft = {
      name,
      description,
      columns: [],
      relations: [],
      entity: undefined,
      inputName: undefined,
      inputColumns: [],
    };
    this.#entries.set(name, { draft, uses: [use] });
    return draft;
  }

  use(name: string, use: Use): RowType {
    const entry = this.#entries.get(name);
    entry?.uses.push(use);
    if (entry) return entry.draft;
    this.planner.reserveType(this.declared(name) ? ['types', name] : use.path, name);
    return this.#add(name, use);
  }

  /** For a type that the map does not ask for. It may still adjust it, under the wanted name. */
  useUnnamed(wanted: string, use: Use): RowType {
    const earlier = this.#entries.get(wanted)?.uses.find(({ known }) => known)?.known;
    const isSame = earlier ? signatureOf(earlier) === signatureOf(use.known!) : this.declared(wanted);
    if (isSame && !this.listedColumns(wanted)) return this.use(wanted, use);
    return this.#add(this.planner.freeTypeName(wanted), use);
  }

  ofComposite({ label, fields, list }: Composite, path: Path, holder?: Lineage): Form {
    const form = { scalar: 'JSON' as const, list, nested: undefined as RowType | undefined };
    const known = fields.map(({ name, type, nullable }) => ({ name, type, nullable }));
    const key = JSON.stringify([label, known]);
    this.#waiting.push(() => {
      if (!this.#composites.has(key))
        this.#composites.set(
          key,
          this.useUnnamed(upperFirst(camelCase(label)) || 'Row', { path, known, isLearnt: false }),
        );
      form.nested = this.#composites.get(key);
      if (holder) remembered(this.#holders, form.nested!, () => []).push(holder);
    });
    return form;
  }

  /** Notes that an argument has this form, so that its objects get input types. */
  takeAsInput(form: Form): Form {
    this.#inputs.push(form);
    return form;
  }

  #nameInputs({ nested }: Form): void {
    const draft = nested as Draft | undefined;
    if (!draft || draft.inputName) return;
    draft.inputName = this.planner.freeTypeName(`${draft.name}Input`);
    for (const { shape } of draft.inputColumns) this.#nameInputs(shape);
  }

  /** The uses that decide a type's shape. */
  #deciding(uses: readonly Use[]): readonly Use[] {
    if (this.planner.defaults.everySet || !uses.some(({ known, isLearnt }) => known && !isLearnt))
      return uses;
    return uses.map((use) => (use.isLearnt ? { ...use, known: undefined } : use));
  }

  /** False where the type has a problem. */
  #fill({ draft, uses }: Entry): boolean {
    const { planner } = this;
    const { name } = draft;
    const known = this.#deciding(uses).find((use) => use.known)?.known;
    const entries = Object.entries(this.declared(name)?.columns ?? {});
    const errors = planner.errors.length;
    const columns = new ColumnPlanner(planner, this, name);
    if (this.listedColumns(name)) draft.columns = columns.listed(entries, known);
    else if (known) draft.columns = columns.adjusted(entries, known, uses[0]!.path);
    else if (!planner.broken.has(name)) this.#shapeless(name, uses[0]!);
    draft.inputColumns = draft.columns;
    return (known !== undefined || draft.columns.length > 0) && planner.errors.length === errors;
  }

  /** Takes out what any use of a type derives from a hidden column. False where nothing is left. */
  #hide({ draft, uses: all }: Entry): boolean {
    const { hidden } = this;
    const holders = this.#holders.get(draft) ?? [];
    const isComposite = [...this.#composites.values()].includes(draft);
    // A composite's fields have the lineage that the columns which hold it give them.
    const traced = holders.map(({ keys, derivedFrom }): Use => {
      const isTraced = derivedFrom?.length === 0;
      const known = all[0]!.known?.map((field) =>
        isTraced ? { ...field, keys, derivedFrom: keys?.[field.name.toLowerCase()] ?? [] } : field,
      );
      return { ...all[0]!, known, keys };
    });
    const uses = [
      ...traced,
      ...all.slice(isComposite && traced.length > 0 ? 1 : 0).filter(({ isInput }) => !isInput),
    ];
    const isOnlyInput = isComposite && holders.length === 0 && all.length === 1;
    if (hidden.names.size > 0 && !isOnlyInput)
      draft.columns = draft.columns.flatMap((column) => {
        const { source, shape, hiddenAs } = column;
        const given = uses.map((use) => columnIn(use, source, hiddenAs));
        if (hiddenAs !== undefined && given.some((one) => hidden.holds(one))) return [];
        return Object.assign(column, { shape: guardedForm(hidden, shape, given) });
      });
    if (draft.columns.length === 0)
      this.planner.error(all[0]!.path, `every column of ${draft.name} is hidden`, 'leave this result out');
    return draft.columns.length > 0;
  }

  /** A column is only promised where every use of its type promises it. */
  #promise({ draft, uses }: Entry): void {
    const promises = this.#deciding(uses)
      .filter(({ isInput }) => !isInput)
      .map(({ known = [], isLearnt }) => {
        const names = known.map(({ name }) => name);
        const generated = generatedNames(names);
        const spell = (name: string): string => (isLearnt ? name.toLowerCase() : name);
        const firsts = new Map(known.toReversed().map(({ name, nullable }) => [spell(name), nullable]));
        return (source: string, name: string): boolean => {
          // Names can repeat, so this asks the column that a row will be read from.
          const position = findColumn(source, names, generated);
          if (isMiss(position) || known[position]!.nullable !== false) return false;
          // Earlier versions also ask the first column of the name, and their schemas gain no promise.
          return this.planner.defaults.typesAll || firsts.get(spell(name)) === false;
        };
      });
    for (const column of draft.columns) {
      const { source, promisedAs: name } = column;
      if (name !== undefined) column.nullable = !promises.every((promised) => promised(source, name));
    }
  }

  /** Gives each type its columns, once every result is planned. Columns may bring in more types. */
  finish(): Draft[] {
    const { planner } = this;
    const filled: Entry[] = [];
    const settle = (): void => {
      for (const next of this.#waiting.splice(0)) next();
    };
    settle();
    for (const { draft, uses } of this.#entries.values()) this.hidden.note(this.declared(draft.name), uses);
    for (const entry of this.#entries.values()) {
      this.hidden.note(this.declared(entry.draft.name), entry.uses);
      if (this.#fill(entry)) filled.push(entry);
      else planner.broken.add(entry.draft.name);
      settle();
    }
    const [whole, emptied] = partition(filled, (entry) => this.#hide(entry));
    for (const { draft } of emptied) planner.broken.add(draft.name);
    for (const entry of whole) {
      this.#promise(entry);
      const columns = new ColumnPlanner(planner, this, entry.draft.name);
      for (const use of entry.uses) columns.compare(entry.draft.columns, use);
    }
    for (const form of this.#inputs) this.#nameInputs(form);
    // An unused type is checked too, as far as it can be.
    for (const [name, { columns = {} }] of Object.entries(planner.map.types)) {
      const typed = Object.entries(columns).filter(([, { type }]) => type);
      if (!this.#entries.has(name)) new ColumnPlanner(planner, this, name).listed(typed, undefined);
    }
    return whole.map(({ draft }) => draft);
  }

  #shapeless(name: string, { path, unknown }: Use): void {
    const { planner } = this;
    const cure = unknown
      ? `give the binding a sample and run "procql pull" (${unknown})`
      : 'run "procql pull"';
    const hint = `list them under types.${name}.columns, or ${cure}`;
    if (this.declared(name))
      return planner.error(
        ['types', name],
        'neither the map nor the catalog gives the columns of this type',
        hint,
      );
    const before = planner.errors.length;
    planner.unknown(path, 'a scalar, or a type whose columns are known', name, [
      ...Object.keys(planner.map.types),
      ...SCALARS,
    ]);
    const error = planner.errors[before];
    if (error && !error.hint.startsWith('did')) planner.errors[before] = { ...error, hint };
  }
}
