import { groupBy } from '../values/group-by.js';
import type { Body } from './tree.js';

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
  readonly kind: 'table' | 'view' | 'procedure' | 'function' | 'synonym' | 'type' | 'operator';
  /** Absent where this login cannot read it, or it is not written in SQL. */
  readonly definition: string | undefined;
  readonly columns: readonly TableColumnInfo[];
  readonly keys: readonly UniqueKey[];
  readonly foreignKeys: readonly ForeignKey[];
  /** The table of which it is a partition or a child, and which shows its rows too. */
  readonly parent?: DatabaseObject;
  /** What PostgreSQL's catalog says of a function. */
  readonly routine?: {
    readonly isVolatile: boolean;
    /** It belongs to the server or to an extension. */
    readonly isBuiltIn: boolean;
    readonly isAggregate: boolean;
    readonly returnsSet: boolean;
  };
}

/** Turns one dialect's text into the tree. */
export interface Parser {
  /** Undefined where the text is no routine or view. */
  definition(text: string, object: DatabaseObject): Body | undefined;
  /** Dynamic SQL that `caller` runs. T-SQL declares its parameters in a text of their own. */
  dynamic(text: string, declarations: string, caller: Body): Body;
}

/** What one database holds, by name. */
export class SchemaCatalog {
  readonly #byName: ReadonlyMap<string, DatabaseObject[]>;
  readonly #bodies = new Map<DatabaseObject, Body | undefined>();

  constructor(
    readonly objects: readonly DatabaseObject[],
    readonly parser: Parser,
    private readonly database?: string,
  ) {
    this.#byName = groupBy(objects, ({ name }) => name.toLowerCase());
  }

  /** The objects of a name, in any schema. */
  named(name: string): readonly DatabaseObject[] {
    return this.#byName.get(name.toLowerCase()) ?? [];
  }

  /** The table, view or procedure of a name, as a body with these schemas finds it. None for another database. */
  find(
    parts: readonly string[],
    schemas: readonly string[],
    // PostgreSQL's functions have names of their own.
    test = ({ routine }: DatabaseObject): boolean => !routine,
  ): DatabaseObject | undefined {
    const [name = '', schema, ...rest] = parts.toReversed();
    const isHere = rest.length === 0 || rest.join('.').toLowerCase() === this.database?.toLowerCase();
    const named = isHere ? this.named(name).filter(test) : [];
    for (const wanted of schema ? [schema] : schemas) {
      const matches = named.filter((one) => one.schema.toLowerCase() === wanted.toLowerCase());
      // Only a case-sensitive database has two.
      if (matches.length > 0) return matches.find((one) => one.name === name) ?? matches[0];
    }
    return undefined;
  }

  /** Each routine that a call may reach. On PostgreSQL that depends on types, and on the caller's search path. */
  routines(parts: readonly string[], { dialect, schemas }: Body): DatabaseObject[] {
    if (dialect === 'tsql') return [this.find(parts, schemas)].filter((one) => one !== undefined);
    const [name = '', schema] = parts.toReversed();
    return this.named(name).filter(
      (one) => one.routine && one.name === name && (!schema || one.schema === schema),
    );
  }

  bodyOf(object: DatabaseObject): Body | undefined {
    if (!this.#bodies.has(object))
      this.#bodies.set(
        object,
        object.definition ? this.parser.definition(object.definition, object) : undefined,
      );
    return this.#bodies.get(object);
  }
}
