import SchemaBuilder from '@pothos/core';
import type { Form } from '../../plan/plan.js';
import type { EnumType } from '../../values/sql-type.js';
import type { Resolver } from './resolvers.js';
import { CUSTOM_SCALARS } from './scalars.js';

// Pothos infers types from code. Here they come from a map at run time, so they go by name, and the casts
// that this needs are kept in this one file.

export interface TypeUse {
  readonly name: string;
  readonly list?: boolean;
  readonly nullable?: boolean;
  readonly nullableItems?: boolean;
  readonly choices?: EnumType;
}

export interface InputSpec {
  readonly type: TypeUse;
  readonly description?: string;
  readonly defaultValue?: number;
}

export interface FieldSpec {
  readonly type: TypeUse;
  readonly resolve: Resolver;
  readonly subscribe?: () => never;
  readonly extensions?: { readonly isBinding: true };
  readonly args?: Inputs;
  readonly description?: string;
  readonly deprecationReason?: string;
}

export type Fields = Readonly<Record<string, FieldSpec>>;
export type Inputs = Readonly<Record<string, InputSpec>>;

export function useOf({ scalar, list, enum: choices, nested }: Form, nullable: boolean): TypeUse {
  return {
    name: nested?.name ?? choices?.name ?? scalar,
    list,
    nullable,
    nullableItems: true,
    choices,
  };
}

function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  change: (value: From) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

function inputOptions({ type: { name, list, nullable, nullableItems }, ...rest }: InputSpec): never {
  return {
    ...rest,
    type: list ? [name] : name,
    required: list ? { list: !nullable, items: !nullableItems } : !nullable,
  } as never;
}

export class Builder {
  readonly pothos = new SchemaBuilder({});
  readonly #defined = new Set<string>();

  /** False where a type of this name is already defined. */
  #claim(name: string): boolean {
    return !this.#defined.has(name) && Boolean(this.#defined.add(name));
  }

  /** A scalar or an enum joins the schema when it is first used. */
  #use({ name, choices }: TypeUse): void {
    if (choices && this.#claim(name)) this.enum(name, choices.names, choices.descriptions);
    const scalar = CUSTOM_SCALARS.find((one) => one.name === name);
    if (scalar && this.#claim(name)) this.pothos.addScalarType(name as never, scalar);
  }

  object(name: string, fields: Fields, description?: string, interfaces?: readonly string[]): void {
    if (!this.#claim(name)) return;
    for (const { type, args = {} } of Object.values(fields))
      for (const use of [type, ...Object.values(args).map((arg) => arg.type)]) this.#use(use);
    const options = {
      description,
      interfaces,
      fields: (t: PothosSchemaTypes.ObjectFieldBuilder<never, never>) =>
        mapValues(
          fields,
          ({ type: { name: type, list, nullable = false, nullableItems = false }, args = {}, ...rest }) =>
            t.field({
              ...rest,
              type: list ? [type] : type,
              nullable: list ? { list: nullable, items: nullableItems } : nullable,
              args: mapValues(args, (arg) => t.arg(inputOptions(arg))),
            } as never),
        ),
    } as never;
    if (name === 'Query') this.pothos.queryType(options);
    else if (name === 'Mutation') this.pothos.mutationType(options);
    else if (name === 'Subscription') this.pothos.subscriptionType(options);
    else this.pothos.objectType(name as never, options);
  }

  /** An input type can hold itself, so its fields are made only once. */
  input(name: string, makeFields: () => Inputs): void {
    if (!this.#claim(name)) return;
    const fields = makeFields();
    for (const { type } of Object.values(fields)) this.#use(type);
    this.pothos.inputType(name, {
      fields: (t) => mapValues(fields, (field) => t.field(inputOptions(field))),
    });
  }

  enum(name: string, names: readonly string[], descriptions?: EnumType['descriptions']): void {
    const values = Object.fromEntries(
      names.map((value, at) => [value, { value, description: descriptions?.[at] }]),
    );
    this.pothos.enumType(name, { values });
  }

  nodeInterface(resolveType: (value: never) => string): void {
    const fields = (t: PothosSchemaTypes.InterfaceFieldBuilder<never, never>): object => ({
      id: t.field({ type: 'ID', nullable: false } as never),
    });
    this.pothos.interfaceType(
      'Node' as never,
      { description: 'A row with a global id.', fields, resolveType } as never,
    );
  }

  union(name: string, members: readonly string[], resolveType: (value: never) => string): void {
    this.pothos.unionType(name, { types: members, resolveType } as never);
  }
}
