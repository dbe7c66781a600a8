import { type Body, readBody } from './body.js';

export interface TableColumnInfo {
  readonly name: string;
  /** In any form that changes when the type does. */
  readonly type: string;
  readonly nullable: boolean;
  readonly isIdentity: boolean;
}

export interface UniqueKey {
  readonly columns: readonly string[];
  readonly isPrimary: boolean;
}

export interface ForeignKey {
  readonly columns: readonly string[];
  readonly table: DatabaseObject;
  readonly references: readonly string[];
}

export interface DatabaseObject {
  readonly schema: string;
  readonly name: string;
  readonly kind: 'table' | 'view' | 'procedure' | 'function' | 'synonym';
  /** Absent where this login cannot read it. */
  readonly definition: string | undefined;
  readonly columns: readonly TableColumnInfo[];
  readonly keys: readonly UniqueKey[];
  readonly foreignKeys: readonly ForeignKey[];
}

/** What one database holds, by name. */
export class Library {
  readonly #byName = new Map<string, DatabaseObject[]>();
  readonly #bodies = new Map<DatabaseObject, Body | undefined>();

  constructor(readonly objects: readonly DatabaseObject[]) {
    for (const object of objects) {
      const key = object.name.toLowerCase();
      if (!this.#byName.get(key)?.push(object)) this.#byName.set(key, [object]);
    }
  }

  /** The objects of a name, in any schema. */
  named(name: string): readonly DatabaseObject[] {
    return this.#byName.get(name.toLowerCase()) ?? [];
  }

  /** Resolves a name as a routine of the schema `home` does. A name in another database gives none. */
  find(parts: readonly string[], home: string | undefined): DatabaseObject | undefined {
    const [name = '', schema] = parts.toReversed();
    const named = parts.length > 2 ? [] : this.named(name);
    for (const wanted of schema ? [schema] : [home ?? 'dbo', 'dbo']) {
      const matches = named.filter((one) => one.schema.toLowerCase() === wanted.toLowerCase());
      // Only a case-sensitive database has two.
      if (matches.length > 0) return matches.find((one) => one.name === name) ?? matches[0];
    }
    return undefined;
  }

  bodyOf(object: DatabaseObject): Body | undefined {
    if (!this.#bodies.has(object))
      this.#bodies.set(object, object.definition ? readBody(object.definition, object.schema) : undefined);
    return this.#bodies.get(object);
  }
}
