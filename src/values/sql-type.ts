export type { Value } from './json.js';

export const SCALARS = [
  'Boolean',
  'Int',
  'BigInt',
  'Decimal',
  'Float',
  'String',
  'UUID',
  'Date',
  'LocalTime',
  'LocalDateTime',
  'DateTime',
  'Bytes',
  'JSON',
] as const;
export type Scalar = (typeof SCALARS)[number];

export const SCALAR_OF_KIND = {
  boolean: 'Boolean',
  tinyint: 'Int',
  smallint: 'Int',
  int: 'Int',
  bigint: 'BigInt',
  decimal: 'Decimal',
  money: 'Decimal',
  smallmoney: 'Decimal',
  real: 'Float',
  float: 'Float',
  text: 'String',
  uuid: 'UUID',
  date: 'Date',
  time: 'LocalTime',
  datetime: 'LocalDateTime',
  smalldatetime: 'LocalDateTime',
  datetime2: 'LocalDateTime',
  datetimeoffset: 'DateTime',
  bytes: 'Bytes',
  json: 'JSON',
  variant: 'JSON',
} as const satisfies Record<string, Scalar>;
export type Kind = keyof typeof SCALAR_OF_KIND;

/** What the server overlooks when it compares two texts. */
export type Leniency = 'case' | 'accent' | 'width' | 'padding';

/** Plain data, because the lock file stores it as it is. */
export interface ScalarType {
  readonly kind: Kind;
  /** The engine's name for the type. */
  readonly name: string;
  /** Absent where there is no limit. */
  readonly length?: number;
  readonly precision?: number;
  readonly scale?: number;
  /** `utf-16` counts code units, a code page counts bytes, and none counts characters. */
  readonly encoding?: string;
  readonly ignores?: readonly Leniency[];
  /** The only texts allowed: the labels of an enum. */
  readonly labels?: readonly string[];
  /** The names that a version 2 schema has given those labels, where their order would now give others. */
  readonly names?: readonly string[];
  /** The plain name of an enum or a composite. */
  readonly label?: string;
  /** The fields of a composite, whose value is its text form. */
  readonly row?: readonly TableColumn[];
  /** The text form is that of an array of those composites. */
  readonly rows?: boolean;
  /** The value is held in UTC, and any offset on input is converted. */
  readonly utc?: boolean;
  /** The type also holds `infinity`, `NaN` or `24:00:00`. */
  readonly extended?: boolean;
  /** The value of a key in a JSON document, which may take any scalar's form. */
  readonly inDocument?: boolean;
}

export interface ListType {
  readonly kind: 'list';
  readonly name: string;
  readonly element: ScalarType;
}

export interface TableColumn {
  readonly name: string;
  readonly type: ScalarType | ListType;
  readonly nullable: boolean;
  /** How the server fills a cell that is left out. Only a `default` cell may also be given. */
  readonly filled?: 'default' | 'identity' | 'falling identity' | 'computed';
}

export interface TableType {
  readonly kind: 'table';
  /** Quoted and qualified, as SQL needs it. */
  readonly name: string;
  readonly label: string;
  readonly columns: readonly TableColumn[];
}

export type SqlType = ScalarType | ListType | TableType;

/** How a type looks in the schema. */
export interface Shape {
  readonly scalar: Scalar;
  readonly list: boolean;
  /** Its texts are those of an enum. */
  readonly enum?: EnumType;
  /** The texts that stand for true and for false. */
  readonly boolean?: readonly [string, string];
  /** Its texts lose their padding. */
  readonly trim?: boolean;
}

export interface EnumType {
  readonly name: string;
  /** The database's labels, and their names in the schema, in the same order. */
  readonly labels: readonly string[];
  readonly names: readonly string[];
  readonly descriptions?: readonly (string | undefined)[];
}

/** A composite, or an array of them, in any of the forms that a type has for that. */
export interface Composite {
  readonly label: string;
  readonly fields: readonly TableColumn[];
  readonly list: boolean;
}

export function compositeOf(type: SqlType): Composite | undefined {
  if (type.kind === 'table') return { label: type.label, fields: type.columns, list: true };
  const { label = '', row, rows = false } = type.kind === 'list' ? type.element : type;
  return row && !(rows && type.kind === 'list')
    ? { label, fields: row, list: rows || type.kind === 'list' }
    : undefined;
}

export function isScalarType(type: SqlType): type is ScalarType {
  return type.kind !== 'list' && type.kind !== 'table';
}

export function isWritable(column: TableColumn): boolean {
  return column.filled === undefined || column.filled === 'default';
}

export function shapeOf(type: SqlType): Shape {
  if (type.kind === 'table') return { scalar: 'JSON', list: true };
  if (type.kind === 'list') return { scalar: shapeOf(type.element).scalar, list: true };
  return { scalar: type.utc ? 'DateTime' : SCALAR_OF_KIND[type.kind], list: false };
}

/** The type as `database.utc` sees it: date-times without a zone are instants in UTC. */
export function inUtc<T extends SqlType>(type: T): T {
  if (type.kind === 'list') return { ...type, element: inUtc(type.element) };
  if (type.kind === 'table') {
    return { ...type, columns: type.columns.map((column) => ({ ...column, type: inUtc(column.type) })) };
  }
  if (type.row) return { ...type, row: type.row.map((field) => ({ ...field, type: inUtc(field.type) })) };
  return SCALAR_OF_KIND[type.kind] === 'LocalDateTime' ? { ...type, utc: true } : type;
}

export function describeType(type: SqlType): string {
  if (type.kind === 'table') {
    return `${type.label}(${type.columns.map((c) => `${c.name} ${describeType(c.type)}`).join(', ')})`;
  }
  if (type.kind === 'list') return `${describeType(type.element)}[]`;
  const sizes = [type.length, type.precision, type.scale].filter((size) => size !== undefined);
  return sizes.length > 0 ? `${type.name}(${sizes.join(',')})` : type.name;
}
