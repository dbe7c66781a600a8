import { chunkedDocument } from '../database/catalog.js';
import type { LearntColumn } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import type { ColumnMap } from '../map/schema.js';
import { camelCase, generatedNames, upperFirst } from '../values/names.js';
import { compositeOf, SCALARS, shapeOf } from '../values/sql-type.js';
import type { Forms } from './forms.js';
import type { Hidden } from './hidden.js';
import { isMiss } from './matching.js';
import type { Form, RowColumn } from './plan.js';
import type { Planner } from './planner.js';
import type { TypeSource, Use } from './type-use.js';
import { isScalarName, matchColumn, mayConvert, readType } from './shapes.js';

/** A column while it is being planned: a later use of its type can take back the promise of a value. */
export interface DraftColumn extends RowColumn {
  nullable: boolean;
  /** Its name in the catalog, where the catalog decides whether it can be NULL. */
  readonly promisedAs: string | undefined;
  /** Its name in the catalog, unless the map says whether it is hidden. */
  readonly hiddenAs?: string;
}

type Entries = readonly (readonly [key: string, setting: ColumnMap])[];

/** Plans the columns of one row type. */
export class ColumnPlanner {
  constructor(
    private readonly planner: Planner,
    private readonly types: TypeSource & { readonly forms: Forms; readonly hidden: Hidden },
    private readonly type: string,
  ) {}

  #pathOf(key: string): Path {
    return ['types', this.type, 'columns', key];
  }

  #learntForm(column: LearntColumn, name: string, path: Path): Form {
    return this.types.forms.ofColumn(column, this.type + upperFirst(name), path);
  }

  #writtenForm(written: string, twin: LearntColumn | undefined, path: Path): Form | undefined {
    const { name, list } = readType(written);
    if (isScalarName(name)) return { scalar: name, list };
    const fields = twin && compositeOf(twin.type)?.fields;
    const known = twin?.json?.columns ?? fields?.map((field) => ({ ...field, nullable: true }));
    if (!known && !this.types.declared(name))
      return this.planner.unknown(path, 'a scalar or a type', name, [
        ...SCALARS,
        ...Object.keys(this.planner.map.types),
      ]);
    const nested = this.types.use(name, { path, known, isLearnt: true, keys: twin?.keys });
    return { scalar: 'JSON', list, nested, root: twin?.json?.root };
  }

  #column(
    path: Path,
    source: string,
    name: string,
    setting: ColumnMap,
    form: Form,
  ): Omit<DraftColumn, 'nullable' | 'promisedAs'> {
    const allow = this.planner.allow(path, setting.allow, 'anyone');
    const { boolean, trim, description } = setting;
    if (trim && (form.scalar !== 'String' || form.enum))
      this.planner.error(
        [...path, 'trim'],
        `expected a text column, found ${form.enum?.name ?? form.scalar}`,
        'take out trim',
      );
    const shape: Form = boolean
      ? { scalar: 'Boolean', list: form.list, boolean }
      : trim
        ? { ...form, trim }
        : form;
    return { name: setting.name ?? name, source, description, shape, allow };
  }

  /** The map lists the columns. An entry without a type takes that of the catalog. */
  listed(entries: Entries, known: readonly LearntColumn[] | undefined): DraftColumn[] {
    const generated = generatedNames(entries.map(([key]) => key));
    const columns = entries.flatMap(([key, setting], position): DraftColumn[] => {
      const path = this.#pathOf(key);
      const found = known && matchColumn(key, known);
      const twin = found === undefined || isMiss(found) ? undefined : known?.[found];
      const name = generated[position]!;
      if (setting.hidden) return [];
      const form = setting.type
        ? this.#writtenForm(setting.type, twin, path)
        : twin
          ? this.#learntForm(twin, name, path)
          : this.planner.error(
              path,
              'neither the map nor the catalog gives the type of this column',
              'add type',
            );
      if (!form) return [];
      const nullable =
        setting.nullable ?? (setting.type ? !setting.type.endsWith('!') : (twin!.nullable ?? true));
      return [{ ...this.#column(path, key, name, setting, form), nullable, promisedAs: undefined }];
    });
    this.planner.distinct(
      columns.map(({ name, source }) => [name, this.#pathOf(source)]),
      'column',
    );
    return columns;
  }

  /** The catalog gives the columns, and the entries only adjust them. */
  adjusted(entries: Entries, known: readonly LearntColumn[], usedAt: Path): DraftColumn[] {
    const names = known.map(({ name }) => name);
    const generated = generatedNames(names);
    const settings = new Map<number | undefined, [ColumnMap, Path]>();
    for (const [key, setting] of entries) {
      const path = this.#pathOf(key);
      settings.set(this.planner.match(path, key, names, generated, `column of ${this.type}`), [
        setting,
        path,
      ]);
    }
    const named: [string, Path][] = [];
    const columns = known.flatMap((column, index): DraftColumn | DraftColumn[] => {
      const [setting, path] = settings.get(index) ?? [{}, usedAt];
      if (setting.hidden ?? (this.types.hidden.holds(column) && Boolean(column.from ?? column.derivedFrom)))
        return [];
      const name = generated[index]!;
      const own = camelCase(column.name);
      const isFirstOfName = column.name !== '' && names.indexOf(column.name) === index;
      const source = own === name || (isFirstOfName && !own) ? column.name : name;
      named.push([setting.name ?? name, path]);
      return {
        ...this.#column(path, source, name, setting, this.#learntForm(column, name, path)),
        nullable: setting.nullable ?? true,
        promisedAs: setting.nullable === undefined ? column.name : undefined,
        hiddenAs: setting.hidden === undefined ? column.name : undefined,
      };
    });
    this.planner.distinct(named, 'column');
    return columns;
  }

  /** Only a warning, since a procedure's branches may differ from the one that the catalog describes. */
  compare(columns: readonly RowColumn[], { path, known, isLearnt }: Use): void {
    const { planner } = this;
    if (!known || isUntypedDocument(known, columns)) return;
    // What is learnt must not make a version 1 map fail its check.
    const findings = isLearnt && !planner.defaults.everySet ? planner.notes : planner.warnings;
    for (const { source, shape } of columns) {
      const found = matchColumn(source, known);
      if (isMiss(found)) {
        findings.push({
          path,
          message: `this result has no one column for ${this.type}.${source}`,
          hint: found.hint,
        });
        continue;
      }
      const { type } = known[found]!;
      const own = shapeOf(planner.typeOf(type));
      if (mayConvert(own, shape) || mayConvert(shapeOf(type), shape)) continue;
      findings.push({
        path,
        message: `${this.type}.${source} is ${shape.scalar}, but this result gives ${type.name}`,
        hint: `declare it as ${own.scalar}`,
      });
    }
  }
}

/** One column of JSON, whose keys only the map knows. */
function isUntypedDocument(known: readonly LearntColumn[], columns: readonly RowColumn[]): boolean {
  if (known.length !== 1 || columns.every(({ source }) => !isMiss(matchColumn(source, known)))) return false;
  return (
    known[0]!.type.kind === 'json' || chunkedDocument(known) === 'JSON' || /^(?:json)?$/.test(known[0]!.name)
  );
}
