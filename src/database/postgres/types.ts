import { groupBy } from '../../values/group-by.js';
import type { Kind, ListType, ScalarType, SqlType, TableColumn, TableType } from '../../values/sql-type.js';

/** Runs a statement of the gateway's own, whose one value is a JSON array of rows. */
export type Query = <Row>(sql: string, values?: readonly string[]) => Promise<Row[]>;

interface TypeRow {
  readonly id: number;
  readonly label: string;
  readonly name: string;
  /** b for base, c composite, d domain, e enum, p pseudo. */
  readonly form: string;
  readonly base: number;
  readonly modifier: number;
  readonly required: boolean;
  readonly element: number | null;
  readonly labels: string[] | null;
}

interface FieldRow {
  readonly owner: number;
  readonly name: string;
  readonly type: number;
  readonly modifier: number;
  /** Its relation is a partition or the server's own, whose rows are text except as a function's result. */
  readonly onlyAsResult: boolean;
}

// With -1, format_type gives `bpchar`. Without it, it gives `character`, which cuts a cast to one letter.
const TYPES = `
SELECT t.oid::int8 AS id, t.typname AS label, t.typtype AS form, t.typbasetype::int8 AS base, t.typtypmod AS modifier,
  t.typnotnull AS required,
  CASE WHEN n.nspname = 'pg_catalog' THEN format_type(t.oid, -1) ELSE format('%I.%I', n.nspname, t.typname) END AS name,
  CASE WHEN t.typinput = 'array_in'::regproc AND t.typdelim = ',' THEN t.typelem::int8 END AS element,
  CASE WHEN t.typtype = 'e' THEN
    ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END AS labels
FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace`;

const ONLY_AS_RESULT = "(c.relispartition OR c.relnamespace = 'pg_catalog'::regnamespace)";

// A database can have thousands of partitions, so only those that a function may return are read.
const FIELDS = `
SELECT c.reltype::int8 AS owner, a.attname AS name, a.atttypid::int8 AS type, a.atttypmod AS modifier,
  ${ONLY_AS_RESULT} AS "onlyAsResult"
FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
WHERE c.reltype <> 0 AND (NOT ${ONLY_AS_RESULT}
  OR c.reltype IN (SELECT prorettype FROM pg_proc UNION SELECT typbasetype FROM pg_type))
ORDER BY c.reltype, a.attnum`;

const PLAIN: Readonly<Record<string, Kind>> = {
  bool: 'boolean',
  int2: 'smallint',
  int4: 'int',
  int8: 'bigint',
  float4: 'real',
  float8: 'float',
  uuid: 'uuid',
  bytea: 'bytes',
  json: 'json',
  jsonb: 'json',
};

function asText({ name, label, columns }: TableType): ScalarType {
  return { kind: 'text', name, label, row: columns, rows: true };
}

/** The database's types by id. Read once, so that no call needs a catalog query. */
export class TypeRegistry {
  private constructor(
    private readonly types: ReadonlyMap<number, TypeRow>,
    private readonly fields: ReadonlyMap<number, readonly FieldRow[]>,
    private readonly moneyScale: number,
  ) {}

  static async read(query: Query): Promise<TypeRegistry> {
    const types = await query<TypeRow>(TYPES);
    const fields = await query<FieldRow>(FIELDS);
    const [money] = await query<{ scale: number }>('SELECT scale(0::money::numeric)');
    return new TypeRegistry(
      new Map(types.map((row) => [row.id, row])),
      groupBy(fields, ({ owner }) => owner),
      money!.scale,
    );
  }

  label(id: number): string | undefined {
    return this.types.get(id)?.label;
  }

  isPseudo(id: number): boolean {
    return this.types.get(id)?.form === 'p';
  }

  /** Undefined unless the type is a composite. */
  columnsOf(id: number): TableColumn[] | undefined {
    return this.fields.get(id)?.[0]?.onlyAsResult ? undefined : this.#fieldsOf(id);
  }

  #fieldsOf(id: number): TableColumn[] | undefined {
    return this.fields.get(id)?.map(({ name, type, modifier }) => {
      const own = this.typeOf(type, modifier);
      return {
        name,
        type: own.kind === 'table' ? asText(own) : own,
        nullable: !this.types.get(type)?.required,
      };
    });
  }

  /** The columns into which a function's result is spread, which it is for a domain over a composite too. */
  resultColumnsOf(id: number): TableColumn[] | undefined {
    const row = this.types.get(id);
    return row?.form === 'd' ? this.resultColumnsOf(row.base) : this.#fieldsOf(id);
  }

  typeOf(id: number, modifier = -1): SqlType {
    const row = this.types.get(id);
    if (!row) return { kind: 'text', name: 'text' };
    const { name } = row;
    if (row.form === 'd') return { ...this.typeOf(row.base, row.modifier), name };
    if (row.element === null) return this.#scalar(row, modifier);
    const columns = this.columnsOf(row.element);
    if (columns) return { kind: 'table', name, label: this.label(row.element)!, columns };
    const element = this.typeOf(row.element, modifier);
    const nested = element.kind === 'list' || element.kind === 'table';
    return {
      kind: 'list',
      name,
      element: nested ? { kind: 'text', name: element.name } : element,
    } satisfies ListType;
  }

  #scalar({ id, label, name, labels }: TypeRow, modifier: number): ScalarType {
    if (labels) return { kind: 'text', name, label, labels };
    const row = this.columnsOf(id);
    if (row) return { kind: 'text', name, label, row };
    const length = modifier < 4 ? undefined : modifier - 4;
    const time = { name, scale: modifier < 0 ? 6 : modifier, extended: true };
    switch (label) {
      case 'numeric':
        if (length === undefined) return { kind: 'decimal', name, extended: true };
        // The scale is a signed number of 11 bits.
        return {
          kind: 'decimal',
          name,
          precision: length >> 16,
          scale: ((length & 0x7ff) ^ 0x400) - 0x400,
          extended: true,
        };
      case 'money':
        return { kind: 'money', name, scale: this.moneyScale };
      case 'varchar':
        return { kind: 'text', name, length };
      case 'bpchar':
        return { kind: 'text', name, length, ignores: ['padding'] };
      case 'name':
        return { kind: 'text', name, length: 63, encoding: 'utf-8' };
      case 'citext':
        return { kind: 'text', name, ignores: ['case'] };
      case 'date':
        return { kind: 'date', name, extended: true };
      case 'time':
        return { kind: 'time', ...time };
      case 'timestamp':
        return { kind: 'datetime2', ...time };
      case 'timestamptz':
        return { kind: 'datetimeoffset', ...time, utc: true };
      default:
        return { kind: Object.hasOwn(PLAIN, label) ? PLAIN[label]! : 'text', name };
    }
  }
}
