import type { Kind, ScalarType } from '../../values/sql-type.js';
import type { Collation } from './tds/collation.js';

/** A type as the catalog views give it, with an alias already resolved. */
export interface Declaration {
  readonly name: string;
  /** In bytes; -1 for max. */
  readonly maxLength: number;
  readonly precision: number;
  readonly scale: number;
}

const PLAIN: Readonly<Record<string, Kind>> = {
  bit: 'boolean',
  tinyint: 'tinyint',
  smallint: 'smallint',
  int: 'int',
  bigint: 'bigint',
  money: 'money',
  smallmoney: 'smallmoney',
  real: 'real',
  float: 'float',
  uniqueidentifier: 'uuid',
  date: 'date',
  datetime: 'datetime',
  smalldatetime: 'smalldatetime',
  image: 'bytes',
  json: 'json',
  sql_variant: 'variant',
};

/** Undefined for a type that procql does not know. */
export function typeOf(
  { name, maxLength, precision, scale }: Declaration,
  { encoding, ignores }: Omit<Collation, 'bytes'>,
): ScalarType | undefined {
  const bytes = maxLength < 0 ? undefined : maxLength;
  switch (name) {
    case 'decimal':
    case 'numeric':
      return { kind: 'decimal', name, precision, scale };
    case 'time':
    case 'datetime2':
    case 'datetimeoffset':
      return { kind: name, name, scale };
    case 'char':
    case 'varchar':
    case 'text':
      return { kind: 'text', name, length: name === 'text' ? undefined : bytes, encoding, ignores };
    case 'nchar':
    case 'nvarchar':
    case 'ntext':
      return {
        kind: 'text',
        name,
        length: name === 'ntext' ? undefined : bytes && bytes / 2,
        encoding: 'utf-16',
        ignores,
      };
    case 'sysname':
      return { kind: 'text', name: 'nvarchar', length: 128, encoding: 'utf-16', ignores };
    // The server turns it from and into a JSON array in text, for a driver that does not announce the type.
    case 'vector':
      return NVARCHAR_MAX;
    case 'xml':
      return { kind: 'text', name, encoding: 'utf-16' };
    case 'binary':
    case 'varbinary':
      return { kind: 'bytes', name, length: bytes };
    case 'timestamp':
    case 'rowversion':
      return { kind: 'bytes', name: 'binary', length: 8 };
    default:
      return Object.hasOwn(PLAIN, name) ? { kind: PLAIN[name]!, name } : undefined;
  }
}

/** The type as a DECLARE spells it. */
export function declarationOf({ kind, name, length, precision, scale }: ScalarType): string {
  if (kind === 'decimal') return `${name}(${precision},${scale})`;
  if (scale !== undefined) return `${name}(${scale})`;
  // A variable cannot have one of the old large types.
  const modern = { text: 'varchar', ntext: 'nvarchar', image: 'varbinary' }[name] ?? name;
  return /^(?:n?(?:var)?char|(?:var)?binary)$/.test(modern) ? `${modern}(${length ?? 'max'})` : name;
}

export const NVARCHAR_MAX: ScalarType = { kind: 'text', name: 'nvarchar', encoding: 'utf-16' };
