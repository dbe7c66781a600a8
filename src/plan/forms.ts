import type { Lineage } from '../analysis/lineage.js';
import type { LearntColumn } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import { lookalikeLabels, namesByLabel, namesByOrder, spellsLabel } from '../values/enum-names.js';
import { camelCase, upperFirst } from '../values/names.js';
import { compositeOf, type EnumType, type ScalarType, shapeOf, type SqlType } from '../values/sql-type.js';
import type { Form } from './plan.js';
import type { Planner } from './planner.js';
import type { TypeSource } from './type-use.js';

/** How the database's types look in the schema, where the map says nothing. */
export class Forms {
  readonly #enums = new Map<string, EnumType>();

  constructor(
    private readonly planner: Planner,
    private readonly types: TypeSource,
  ) {}

  #valuesOf({ name, labels = [], names: pinned }: ScalarType, path: Path): Omit<EnumType, 'name'> {
    if (!this.planner.defaults.enumNamesByLabel) return { labels, names: pinned ?? namesByOrder(labels) };
    for (const group of lookalikeLabels(labels))
      this.planner.notes.push({
        path,
        message: `the labels ${group.map((label) => JSON.stringify(label)).join(' and ')} of ${name} would have one name, so each name ends in a digest of its label`,
        hint: 'for plain names, change a label with ALTER TYPE … RENAME VALUE',
      });
    const names = namesByLabel(labels);
    const descriptions = labels.map((label, at) => (spellsLabel(names[at]!, label) ? undefined : label));
    return { labels, names, descriptions };
  }

  #enumOf(label: string, type: ScalarType, path: Path): EnumType {
    const key = JSON.stringify([label, type.labels]);
    if (!this.#enums.has(key)) {
      const name = this.planner.freeTypeName(upperFirst(camelCase(label)) || 'Choice');
      this.#enums.set(key, { name, ...this.#valuesOf(type, path) });
    }
    return this.#enums.get(key)!;
  }

  /** `holder` is the column or output that has the type. */
  ofType(own: SqlType, path: Path, holder?: Lineage): Form {
    const type = this.planner.typeOf(own);
    const shape = shapeOf(type);
    if (!this.planner.hasRichTypes) return shape;
    const composite = compositeOf(type);
    // GraphQL has no object without a field, and no enum without a value.
    if (composite?.fields.length) return this.types.ofComposite(composite, path, holder);
    const item = type.kind === 'list' ? type.element : type;
    if (item.kind === 'table' || !item.labels?.length || item.label === undefined) return shape;
    return { ...shape, enum: this.#enumOf(item.label, item, path) };
  }

  /** `typeName` is for the objects of a column that holds JSON of a known shape. */
  ofColumn(column: LearntColumn, typeName: string, path: Path): Form {
    const { type, json } = column;
    if (!json || !this.planner.defaults.everySet) return this.ofType(type, path, column);
    const nested = this.types.useUnnamed(typeName, { path, known: json.columns, isLearnt: true });
    return { scalar: 'JSON', list: json.list, nested, root: json.root };
  }
}
