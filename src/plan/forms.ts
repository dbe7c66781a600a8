import type { LearntColumn } from '../database/learnt.js';
import type { Path } from '../map/diagnostics.js';
import { camelCase, claimName, upperFirst, wordsOf } from '../values/names.js';
import { compositeOf, type EnumType, shapeOf, type SqlType } from '../values/sql-type.js';
import type { Form } from './plan.js';
import type { Planner } from './planner.js';
import type { TypeSource } from './type-use.js';

// An empty label, or one of symbols only, has no words.
function valueNames(labels: readonly string[]): string[] {
  const taken = new Set<string>();
  return labels.map((label, at) => {
    const name = wordsOf(label).join('_').toUpperCase() || `VALUE_${at + 1}`;
    return claimName(/^\d/.test(name) ? `_${name}` : name, taken);
  });
}

/** How the database's types look in the schema, where the map says nothing. */
export class Forms {
  readonly #enums = new Map<string, EnumType>();

  constructor(
    private readonly planner: Planner,
    private readonly types: TypeSource,
  ) {}

  #enumOf(label: string, labels: readonly string[]): EnumType {
    const key = JSON.stringify([label, labels]);
    if (!this.#enums.has(key)) {
      const name = this.planner.freeTypeName(upperFirst(camelCase(label)) || 'Choice');
      this.#enums.set(key, { name, labels, names: valueNames(labels) });
    }
    return this.#enums.get(key)!;
  }

  ofType(own: SqlType, path: Path): Form {
    const type = this.planner.typeOf(own);
    const shape = shapeOf(type);
    if (!this.planner.hasRichTypes) return shape;
    const composite = compositeOf(type);
    // GraphQL has no object without a field, and no enum without a value.
    if (composite?.fields.length) return this.types.ofComposite(composite, path);
    const item = type.kind === 'list' ? type.element : type;
    if (item.kind === 'table' || !item.labels?.length || item.label === undefined) return shape;
    return { ...shape, enum: this.#enumOf(item.label, item.labels) };
  }

  /** `typeName` is for the objects of a column that holds JSON of a known shape. */
  ofColumn({ type, json }: LearntColumn, typeName: string, path: Path): Form {
    if (!json || !this.planner.defaults.everySet) return this.ofType(type, path);
    const nested = this.types.useUnnamed(typeName, { path, known: json.columns, isLearnt: true });
    return { scalar: 'JSON', list: json.list, nested, root: json.root };
  }
}
