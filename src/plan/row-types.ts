import type { Column } from '../database/catalog.js';
import type { Path } from '../map/diagnostics.js';
import type { ColumnMap, TypeMap } from '../map/schema.js';
import { camelCase, generatedNames } from '../values/names.js';
import { type Scalar, SCALARS, type Shape, shapeOf } from '../values/sql-type.js';
import { isMiss, matchName } from './matching.js';
import type { Relation, RowColumn, RowType } from './plan.js';
import type { Planner } from './planner.js';

/** A row type while it is being planned: results refer to it before its columns are known. */
export interface Draft extends RowType {
  columns: RowColumn[];
  relations: Relation[];
  entity: Relation | undefined;
}

interface Use {
  readonly path: Path;
  readonly known: readonly Column[] | undefined;
}

export interface WrittenType {
  readonly name: string;
  readonly list: boolean;
  readonly required: boolean;
}

/** For a list, `required` is about its items. */
export function readType(text: string): WrittenType {
  const list = text.startsWith('[');
  return {
    name: text.replace(/[[\]!]/g, ''),
    list,
    required: list ? text.includes('!]') : text.endsWith('!'),
  };
}

export function isScalarName(name: string): name is Scalar {
  return (SCALARS as readonly string[]).includes(name);
}

const CARRIES: Partial<Record<Scalar, string>> = {
  Int: 'number',
  BigInt: 'number',
  Decimal: 'number',
  Float: 'number',
  Boolean: 'number',
  String: 'text',
  UUID: 'text',
};

/** False where no value of one could ever be a value of the other. */
export function mayConvert(from: Shape, to: Shape): boolean {
  if (to.scalar === 'JSON' || from.scalar === 'JSON') return true;
  return from.list === to.list && (CARRIES[from.scalar] ?? from.scalar) === (CARRIES[to.scalar] ?? to.scalar);
}

export class RowTypes {
  readonly #drafts = new Map<string, { readonly draft: Draft; readonly uses: Use[] }>();

  constructor(private readonly planner: Planner) {}

  /** Notes that a result has this type. `known` is what the catalog says of that result. */
  use(name: string, path: Path, known: readonly Column[] | undefined): RowType {
    let entry = this.#drafts.get(name);
    if (!entry) {
      const description = this.declared(name)?.description;
      entry = { draft: { name, description, columns: [], relations: [], entity: undefined }, uses: [] };
      this.#drafts.set(name, entry);
      this.planner.reserveType(this.declared(name) ? ['types', name] : path, name);
    }
    entry.uses.push({ path, known });
    return entry.draft;
  }

  declared(name: string): TypeMap | undefined {
    return Object.hasOwn(this.planner.map.types, name) ? this.planner.map.types[name] : undefined;
  }

  /** Gives each type its columns, once every use of it is known. */
  finish(): Draft[] {
    // An unused type is checked too, as far as it can be.
    for (const [name, { columns }] of Object.entries(this.planner.map.types)) {
      if (!this.#drafts.has(name))
        this.#typed(
          name,
          Object.entries(columns ?? {}).filter(([, { type }]) => type),
          undefined,
        );
    }
    return [...this.#drafts.values()].flatMap(({ draft, uses }) => {
      const { name } = draft;
      const known = uses.find((use) => use.known)?.known;
      const entries = Object.entries(this.declared(name)?.columns ?? {});
      const errors = this.planner.errors.length;
      if (entries.some(([, { type }]) => type)) draft.columns = this.#typed(name, entries, known);
      else if (known) draft.columns = this.#fromCatalog(name, entries, known, uses);
      else if (!this.planner.broken.has(name)) this.#shapeless(name, uses[0]!.path);
      if (draft.columns.length === 0 || this.planner.errors.length > errors) {
        this.planner.broken.add(name);
        return [];
      }
      for (const use of uses) this.#compare(draft, use);
      return [draft];
    });
  }

  #shapeless(name: string, use: Path): void {
    const hint = `list them under types.${name}.columns, or give the binding a sample and run "procql pull"`;
    if (this.declared(name))
      return this.planner.error(
        ['types', name],
        'neither the map nor the catalog gives the columns of this type',
        hint,
      );
    const before = this.planner.errors.length;
    this.planner.unknown(use, 'a scalar, or a type whose columns are known', name, [
      ...Object.keys(this.planner.map.types),
      ...SCALARS,
    ]);
    const error = this.planner.errors[before];
    if (error && !error.hint.startsWith('did')) this.planner.errors[before] = { ...error, hint };
  }

  #shapeOf({ type }: Column): Shape {
    return shapeOf(this.planner.typeOf(type));
  }

  #column(
    path: Path,
    source: string,
    name: string,
    setting: ColumnMap,
    shape: Shape,
    nullable: boolean,
  ): RowColumn {
    const allow = this.planner.allow(path, setting.allow, 'anyone');
    return { name: setting.name ?? name, source, description: setting.description, shape, nullable, allow };
  }

  #typed(
    type: string,
    entries: readonly [string, ColumnMap][],
    known: readonly Column[] | undefined,
  ): RowColumn[] {
    const generated = generatedNames(entries.map(([key]) => key));
    const pathOf = (key: string): Path => ['types', type, 'columns', key];
    const columns = entries.flatMap(([key, setting], position) => {
      const path = pathOf(key);
      const found = known && matchColumn(key, known);
      const twin = found === undefined || isMiss(found) ? undefined : known?.[found];
      const name = generated[position]!;
      if (!setting.type) {
        if (twin) return [this.#column(path, key, name, setting, this.#shapeOf(twin), twin.nullable ?? true)];
        return (
          this.planner.error(
            path,
            'neither the map nor the catalog gives the type of this column',
            'add type',
          ) ?? []
        );
      }
      const { name: scalar, list } = readType(setting.type);
      if (!isScalarName(scalar)) return this.planner.unknown(path, 'a scalar', scalar, SCALARS) ?? [];
      return [this.#column(path, key, name, setting, { scalar, list }, !setting.type.endsWith('!'))];
    });
    this.planner.distinct(
      columns.map(({ name, source }) => [name, pathOf(source)]),
      'column',
    );
    return columns;
  }

  /** Entries without a type only adjust what the catalog gives. */
  #fromCatalog(
    type: string,
    entries: readonly [string, ColumnMap][],
    known: readonly Column[],
    uses: readonly Use[],
  ): RowColumn[] {
    const names = known.map(({ name }) => name);
    const generated = generatedNames(names);
    const settings = new Map<number | undefined, [ColumnMap, Path]>();
    for (const [key, setting] of entries) {
      const path = ['types', type, 'columns', key];
      settings.set(this.planner.match(path, key, names, generated, `column of ${type}`), [setting, path]);
    }
    const pathOf = (index: number): Path => settings.get(index)?.[1] ?? uses[0]!.path;
    const columns = known.map((column, index) => {
      const source =
        camelCase(column.name) === generated[index] || (column.name && !camelCase(column.name))
          ? column.name
          : generated[index]!;
      // A column is only promised where every procedure that gives this type promises it.
      const nullable = uses.some(
        (use) => use.known?.find(({ name }) => name === column.name)?.nullable ?? true,
      );
      return this.#column(
        pathOf(index),
        source,
        generated[index]!,
        settings.get(index)?.[0] ?? {},
        this.#shapeOf(column),
        nullable,
      );
    });
    this.planner.distinct(
      columns.map(({ name }, index) => [name, pathOf(index)]),
      'column',
    );
    return columns;
  }

  /** Only a warning, since a procedure's branches may differ from the one that the catalog describes. */
  #compare({ name, columns }: Draft, { path, known }: Use): void {
    for (const { source, shape } of known ? columns : []) {
      const found = matchColumn(source, known!);
      if (isMiss(found)) {
        this.planner.warnings.push({
          path,
          message: `this result has no one column for ${name}.${source}`,
          hint: found.hint,
        });
        continue;
      }
      const own = this.#shapeOf(known![found]!);
      if (mayConvert(own, shape) || mayConvert(shapeOf(known![found]!.type), shape)) continue;
      this.planner.warnings.push({
        path,
        message: `${name}.${source} is ${shape.scalar}, but this result gives ${known![found]!.type.name}`,
        hint: `declare it as ${own.scalar}`,
      });
    }
  }
}

export function matchColumn(source: string, columns: readonly Column[]): ReturnType<typeof matchName> {
  const names = columns.map(({ name }) => name);
  return matchName(source, names, generatedNames(names), 'column');
}
